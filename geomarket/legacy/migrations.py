"""The steps that bring an earlier release's SQLite files up to date, by the version they make.

Version 2 only added tables, and made many of them on first use, so a file may lack any of those.
"""

STATE = {
    2: "",
    3: """
    CREATE TABLE IF NOT EXISTS batches (id BLOB PRIMARY KEY, fee_limit, voucher, findable INTEGER);
    CREATE TABLE IF NOT EXISTS handed_over (batch, approval, hosted, kept, checked);
    ALTER TABLE batches DROP COLUMN fee_limit;
    ALTER TABLE batches DROP COLUMN voucher;
    ALTER TABLE batches RENAME COLUMN findable TO done;
    ALTER TABLE batches ADD COLUMN approval BLOB;
    ALTER TABLE batches ADD COLUMN hosted INTEGER;
    ALTER TABLE batches ADD COLUMN kept BLOB;
    ALTER TABLE batches ADD COLUMN checked INTEGER;
    ALTER TABLE batches ADD COLUMN reasons TEXT;
    ALTER TABLE batches ADD COLUMN told TEXT;
    ALTER TABLE batches ADD COLUMN epoch INTEGER;
    UPDATE batches SET (approval, hosted, kept, checked) =
        (SELECT approval, hosted, kept, checked FROM handed_over WHERE batch = id);
    DROP TABLE handed_over;

    CREATE TABLE IF NOT EXISTS objects (batch BLOB, position INTEGER, name TEXT, tag BLOB,
        sha256 BLOB, PRIMARY KEY (batch, position));
    CREATE TABLE IF NOT EXISTS object_notes (batch, slot, notes, path);
    ALTER TABLE objects RENAME COLUMN position TO slot;
    ALTER TABLE objects ADD COLUMN notes BLOB;
    ALTER TABLE objects ADD COLUMN path BLOB;
    UPDATE objects SET (notes, path) = (SELECT notes, path FROM object_notes n
        WHERE n.batch = objects.batch AND n.slot = objects.slot);
    DROP TABLE object_notes;
    DROP TABLE IF EXISTS table_rows;

    CREATE TABLE clues
        (clue BLOB, batch BLOB, slot INTEGER, PRIMARY KEY (clue, batch, slot)) WITHOUT ROWID;
    INSERT OR IGNORE INTO clues SELECT x'', substr(batch, 1, 12), slot FROM objects;

    CREATE TABLE unpaid (batch BLOB, slot INTEGER, PRIMARY KEY (batch, slot));
    INSERT INTO unpaid SELECT id, -1 FROM batches WHERE NOT done;
    INSERT INTO unpaid SELECT batch, slot FROM objects JOIN batches ON batch = id WHERE NOT done;

    CREATE TABLE IF NOT EXISTS gas_prices (approval, price);
    CREATE TABLE IF NOT EXISTS approvals
        (id BLOB PRIMARY KEY, issuer BLOB, value TEXT, fee TEXT, funding TEXT, made INTEGER);
    ALTER TABLE approvals ADD COLUMN gas_price TEXT;
    UPDATE approvals SET gas_price = (SELECT price FROM gas_prices WHERE approval = id);
    DROP TABLE gas_prices;

    -- Version 0.2 stored cards without their licence's terms. These are opened afresh.
    CREATE TABLE IF NOT EXISTS cards
        (id TEXT PRIMARY KEY, key BLOB, has_preview INTEGER, card BLOB);
    DELETE FROM cards WHERE instr(card, CAST('LicenseRef-terms-' AS BLOB));
    """,
}

CACHE = {
    2: "",
    # Version 0.1 could leave gaps in its copy of the events, and filed newer manifests as faulty.
    # Both are read again, as is the deployment, which lacked the contracts' version.
    3: """
    CREATE TABLE IF NOT EXISTS reading (settled INTEGER, reached INTEGER, revision INTEGER);
    CREATE TABLE IF NOT EXISTS events
        (block INTEGER, name TEXT, subject BLOB, party BLOB, other BLOB, fields TEXT);
    DELETE FROM events WHERE NOT EXISTS (SELECT 1 FROM reading);
    DROP INDEX IF EXISTS events_by_subject;
    DROP TABLE IF EXISTS checkpoints;
    CREATE TABLE IF NOT EXISTS manifests (batch BLOB, address BLOB, fault TEXT, epoch INTEGER,
        locations BLOB, data BLOB, UNIQUE (batch, address));
    DELETE FROM manifests WHERE fault IS NOT NULL;
    DROP TABLE IF EXISTS deployment
    """,
}
