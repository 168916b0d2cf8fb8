"""SQLite files as each release left them. tests/release upgrades whole homes."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from geomarket.chain.outbox import Outbox
from geomarket.errors import FormatError
from geomarket.legacy import migrations
from geomarket.market.cache import open_cache
from geomarket.party.state import open_state


def frozen(name):
    return Path(__file__).with_name(name).read_text()


def released(path, version, script):
    with closing(sqlite3.connect(path)) as file:
        file.executescript(f"{script}; PRAGMA user_version = {version}")
    return path


def layout(database):
    """Each table's columns with their types and keys, and each index's columns."""
    names = database.rows("SELECT type, name FROM sqlite_master WHERE sql IS NOT NULL")
    return {name: database.rows(f"PRAGMA {kind}_info({name})") for kind, name in names}


STATE_2 = re.sub(r"CREATE TABLE outbox.*", "", frozen("state-2.sql"))
MADE_ON_FIRST_USE = "handed_over|object_notes|gas_prices|approvals|table_rows|cards|hosted_\\w+"
BARELY_USED_2 = re.sub(rf"CREATE TABLE ({MADE_ON_FIRST_USE}) .*", "", STATE_2)


@pytest.mark.parametrize(
    ("version", "script"), [(1, frozen("state-1.sql")), (2, STATE_2), (2, BARELY_USED_2)]
)
def test_state__of_each_release__ends_with_the_layout_of_a_new_one(tmp_path, version, script):
    rows = "INSERT INTO ignored VALUES (7); INSERT INTO batches VALUES (x'01', '5', NULL, 1)"
    state = open_state(released(tmp_path / "state", version, script + rows))

    assert layout(state) == layout(open_state(None))
    assert state.rows("SELECT * FROM ignored") == [(7,)]
    assert state.rows("SELECT id, done, approval, hosted, kept, checked FROM batches") == [
        (b"\1", 1, None, None, None, None)
    ]


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("open_file", [open_state, open_cache])
def test_file__whose_release_was_killed_before_it_made_a_table__opens(tmp_path, open_file, version):
    assert layout(open_file(released(tmp_path / "file", version, ""))) == layout(open_file(None))


def test_state__tables_that_version_3_joins__keep_each_value_with_its_row(tmp_path):
    rows = """
    INSERT INTO batches VALUES (x'01', '0', NULL, 1), (x'02', '0', NULL, 0);
    INSERT INTO handed_over VALUES (x'02', x'aa', 1, x'03', 99);
    INSERT INTO objects VALUES (x'01', 0, 'a', x'10', x'20'), (x'01', 1, 'b', x'11', x'21');
    INSERT INTO object_notes VALUES (x'01', 1, x'30', x'40'), (x'02', 0, x'31', x'41');
    INSERT INTO approvals VALUES (x'aa', x'', '1', '2', '3', 4), (x'bb', x'', '5', '6', NULL, 7);
    INSERT INTO gas_prices VALUES (x'bb', '8')"""
    state = open_state(released(tmp_path / "state", 2, STATE_2 + rows))

    assert state.rows("SELECT id, done, approval, hosted, kept, checked FROM batches") == [
        (b"\1", 1, None, None, None, None),
        (b"\2", 0, b"\xaa", 1, b"\3", 99),
    ]
    objects = state.rows("SELECT slot, name, notes, path FROM objects")
    assert objects == [(0, "a", None, None), (1, "b", b"\x30", b"\x40")]
    assert state.rows("SELECT value, gas_price FROM approvals") == [("1", None), ("5", "8")]


def test_state__a_migration_that_fails_midway__leaves_the_file_as_it_was(tmp_path, monkeypatch):
    path = released(tmp_path / "state", 2, STATE_2)
    before = path.read_bytes()
    with monkeypatch.context() as patch:
        patch.setitem(migrations.STATE, 3, migrations.STATE[3] + "; SELECT * FROM nowhere")
        with pytest.raises(sqlite3.OperationalError):
            open_state(path)

    assert path.read_bytes() == before
    assert layout(open_state(path)) == layout(open_state(None))


def test_state__todays_version__is_the_frozen_layout(tmp_path):
    """A change that fails here needs a new version, if this one has been released."""
    state = open_state(released(tmp_path / "state", 3, frozen("state-3.sql")))
    assert layout(state) == layout(open_state(None))
    assert open_state(None).value("PRAGMA user_version") == 3


def test_outbox__of_version_1__has_todays_layout(tmp_path):
    script = re.search(r"CREATE TABLE outbox.*", frozen("state-2.sql"))[0]
    assert layout(Outbox(released(tmp_path / "outbox", 1, script))._file) == layout(Outbox()._file)


@pytest.mark.parametrize(("version", "has_read"), [(1, False), (2, False), (2, True)])
def test_cache__of_each_release__keeps_only_what_is_sure(tmp_path, version, has_read):
    script = """
    CREATE TABLE checkpoints (block INTEGER PRIMARY KEY, hash BLOB);
    CREATE TABLE deployment (domain BLOB, fees BLOB, policy TEXT);
    CREATE TABLE events
        (block INTEGER, name TEXT, subject BLOB, party BLOB, other BLOB, fields TEXT);
    CREATE TABLE manifests (batch BLOB, address BLOB, fault TEXT, epoch INTEGER, locations BLOB,
        data BLOB, UNIQUE (batch, address));
    INSERT INTO events (block) VALUES (5);
    INSERT INTO manifests (batch, fault) VALUES (1, NULL), (2, 'this geomarket reads 1');"""
    if has_read:
        script += """CREATE TABLE reading (settled INTEGER, reached INTEGER, revision INTEGER);
            INSERT INTO reading VALUES (5, 5, 1)"""
    cache = open_cache(released(tmp_path / "cache", version, script))

    assert layout(cache) == layout(open_cache(None))
    assert cache.rows("SELECT batch FROM manifests") == [(1,)]
    assert cache.rows("SELECT block FROM events") == [(5,)] * has_read


@pytest.mark.parametrize("open_file", [open_state, open_cache, Outbox])
def test_file__of_a_later_version_or_damaged__is_refused_and_left_alone(tmp_path, open_file):
    later, damaged = released(tmp_path / "later", 77, STATE_2), tmp_path / "damaged"
    damaged.write_bytes(b"not a database" * 20)

    for path, words in ((later, "from a later geomarket.* 77.*upgrade"), (damaged, "damaged")):
        before = path.read_bytes()
        with pytest.raises(FormatError, match=words):
            open_file(path)
        assert path.read_bytes() == before
