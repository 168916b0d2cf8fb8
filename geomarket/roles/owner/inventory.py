"""An owner's private knowledge of what it has listed.

Each batch also has a record in the store, sealed for its owner, so that a backup restores a home.

record   version, whether the deposit is kept, then for each object: header, period, extent, source
"""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from weakref import WeakKeyDictionary

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from geomarket.chain.records import PREFIX_SIZE, BatchRecord, object_id, parse_object_id
from geomarket.crypto import card, curve
from geomarket.crypto.delivery import Handover
from geomarket.crypto.envelope import Header
from geomarket.crypto.manifest import Manifest
from geomarket.crypto.terms import Period
from geomarket.crypto.wire import Reader
from geomarket.errors import VerificationError
from geomarket.geo.box import BOX_SIZE, Box
from geomarket.geo.precision import square_around
from geomarket.geo.tag import GeoTag
from geomarket.legacy.listings import PIECE_NAMES, is_unrecorded_row, unrecorded_extent
from geomarket.party.party import Party
from geomarket.readers.objects.fingerprints import FINGERPRINT_SIZE
from geomarket.roles.owner import clues

SOURCE_SIZE = 16

_RECORD_VERSION = 1
_FIXED_NONCE = bytes(12)  # each key seals one record
_NO_PERIOD = Period(1, 0)
_PERIOD_SIZE = 16
_AT_ONCE = 500
_ALL_RECORDED_AT: WeakKeyDictionary[Party, object] = WeakKeyDictionary()


class Notes(NamedTuple):
    """What an owner must remember of an object, beyond its header."""

    period: Period | None = None
    """The period that its card shows."""
    extent: Box | None = None
    """A box around every place in the object, if that was recorded."""
    source: bytes = bytes(SOURCE_SIZE)
    """The start of the SHA-256 of the file that it was made from. Zeros if it is that file."""

    def to_bytes(self) -> bytes:
        """The bytes have a fixed length, so that a record's size tells nothing."""
        extent = bytes(1 + BOX_SIZE) if self.extent is None else b"\1" + self.extent.to_bytes()
        return (self.period or _NO_PERIOD).to_bytes() + extent + self.source

    @classmethod
    def read(cls, reader: Reader) -> "Notes":
        period = Period.from_bytes(reader.take(_PERIOD_SIZE))
        has_extent = reader.number(1)
        extent = Box.from_bytes(reader.take(BOX_SIZE))
        return cls(
            period=None if period == _NO_PERIOD else period,
            extent=extent if has_extent else None,
            source=reader.take(SOURCE_SIZE),
        )

    def __repr__(self) -> str:
        return "Notes()"


class Record(NamedTuple):
    """One batch as its owner knows it."""

    objects: Sequence[tuple[Header, Notes]]
    keeps_deposit: bool = False

    def sealed(self, key: bytes) -> bytes:
        parts = [bytes([_RECORD_VERSION, self.keeps_deposit])]
        parts += [header.to_bytes() + notes.to_bytes() for header, notes in self.objects]
        return AESGCM(key).encrypt(_FIXED_NONCE, b"".join(parts), None)

    @classmethod
    def unseal(cls, key: bytes, sealed: bytes) -> "Record":
        try:
            reader = Reader(AESGCM(key).decrypt(_FIXED_NONCE, sealed, None), "owner's record")
        except InvalidTag:
            raise VerificationError("the batch's record does not open") from None
        reader.version(_RECORD_VERSION)
        keeps_deposit = bool(reader.number(1))
        objects = []
        while not reader.at_end:
            objects.append((Header.read(reader), Notes.read(reader)))
        return cls(objects, keeps_deposit)


class OwnObject(NamedTuple):
    """An object that this owner has listed, with its private name and geo-tag."""

    batch: BatchRecord
    slot: int
    header: Header
    notes: Notes
    path: bytes | None
    """The path of the file that it came from, if this home listed it."""

    @property
    def id(self) -> str:
        return object_id(self.batch.id, self.slot)

    @property
    def is_clean_copy(self) -> bool:
        return any(self.notes.source) and not self.is_cut

    @property
    def is_cut(self) -> bool:
        return clues.is_cut(self.header.name)

    @property
    def is_piece(self) -> bool:
        """Whether it is named as the pieces of a track are."""
        return self.is_cut and self.header.name.startswith(PIECE_NAMES)

    @property
    def origin(self) -> bytes | None:
        """The start of its file's SHA-256. None for a row or piece that has no record of it."""
        if any(self.notes.source):
            return self.notes.source
        is_row = is_unrecorded_row(self.header.name, self.path)
        if self.is_cut and (is_row or not self.notes.extent):
            return None
        return self.header.sha256[:SOURCE_SIZE]

    @property
    def file(self) -> str | None:
        """The name of the file that it was made from, if this home knows it."""
        if self.origin and not any(self.notes.source):
            return self.header.name
        name = Path(os.fsdecode(self.path)).name if self.path else None
        return name and name.encode(errors="replace").decode()

    @property
    def label(self) -> str:
        """Its name for its owner. That of a clean copy is its original's, where this home knows."""
        return (self.is_clean_copy and self.file) or self.header.name

    @property
    def is_on_sale(self) -> bool:
        return self.batch.sells(self.slot)


class Entry(NamedTuple):
    """What the inventory keeps of one object."""

    header: Header
    notes: Notes = Notes()
    path: bytes | None = None
    fingerprints: Sequence[bytes] = ()
    places: Sequence[Box] | None = None


def _bonded(batches: list[BatchRecord]) -> list[BatchRecord]:
    return [batch for batch in batches if batch.bonded]


def _slots_on_sale(batches: list[BatchRecord]) -> dict[bytes, int]:
    return {batch.prefix: batch.on_sale for batch in batches}


def _by_prefix(batches: list[BatchRecord]) -> dict[bytes, tuple[int, BatchRecord]]:
    """Each batch with its number in the order of the chain."""
    return {batch.prefix: (at, batch) for at, batch in enumerate(batches)}


def _notes(stored: bytes | None) -> Notes:
    return Notes.read(Reader(stored, "notes")) if stored else Notes()


def path_key(path: Path) -> bytes:
    return os.fsencode(path.resolve())


class Inventory:
    """An owner's listings, and the keys of their objects."""

    def __init__(self, party: Party) -> None:
        self._party = party
        self._state = party.state
        self._batches = party.market.ledger.owners_batches(party.address)

    def object_key(self, nonce: bytes, slot: int) -> bytes:
        return self._party.key("object", nonce, bytes([slot]))

    def card_keys(self, manifest: Manifest) -> list[bytes]:
        return [card.key_of(self.object_key(manifest.nonce, at)) for at in manifest.card_slots]

    def record_key(self, nonce: bytes) -> bytes:
        return self._party.key("record", nonce)

    def sealing_pair(self) -> tuple[bytes, bytes]:
        return curve.key_pair(self._party.key("sealing"))

    def batches(self) -> list[BatchRecord]:
        return self._batches.records()

    def among(self, ids: Collection[bytes]) -> list[BatchRecord]:
        """The batches with these ids, in the order of the chain."""
        batches = self._batches.summary(_by_prefix) if ids else {}
        found = sorted(batches[id_[:PREFIX_SIZE]] for id_ in ids if id_[:PREFIX_SIZE] in batches)
        return [batch for _, batch in found]

    def bonded(self) -> list[BatchRecord]:
        """The batches with a deposit, in the order in which their locks end."""
        return self._batches.summary(_bonded)

    def unrecorded(self) -> list[BatchRecord]:
        """The batches with unknown objects. None can come until the owner's batches change."""
        edition = self._batches.edition()
        if _ALL_RECORDED_AT.get(self._party) == edition:
            return []
        recorded = {row[0] for row in self._state.rows("SELECT id FROM batches")}
        unknown = [batch for batch in self.batches() if batch.id not in recorded]
        if not unknown:
            _ALL_RECORDED_AT[self._party] = edition
        return unknown

    def is_recorded(self, batch: bytes) -> bool:
        return bool(self._state.value("SELECT 1 FROM batches WHERE id = ?", batch))

    def objects(self) -> list[OwnObject]:
        return [own for batch in self.batches() for own in self.objects_in(batch).values()]

    def on_sale(self) -> list[OwnObject]:
        return [own for own in self.objects() if own.is_on_sale]

    def objects_in(self, batch: BatchRecord, slots: Sequence[int] = ()) -> dict[int, OwnObject]:
        """A batch's objects by slot, without those that a restored home has yet to recover."""
        among = f"AND slot IN ({', '.join('?' * len(slots))})" if slots else ""
        query = f"""SELECT slot, name, tag, sha256, notes, path FROM objects
            WHERE batch = ? {among} ORDER BY 1"""
        return {
            slot: OwnObject(
                batch, slot, Header(name, GeoTag.from_bytes(tag), sha256), _notes(notes), path
            )
            for slot, name, tag, sha256, notes, path in self._state.rows(query, batch.id, *slots)
        }

    def with_ids(self, ids: Iterable[str]) -> list[OwnObject]:
        """Those of these objects that are known, on sale or not, in the order of the chain."""
        return self._in_slots(map(parse_object_id, ids))

    def known_slots(self) -> dict[bytes, int]:
        """The objects on sale that this home knows, as a mask for each batch's prefix."""
        masks = dict(self._batches.summary(_slots_on_sale))
        for batch in self.unrecorded():
            masks[batch.prefix] &= sum(1 << slot for slot in self.objects_in(batch))
        return masks

    def with_clues(self, wanted: Iterable[bytes]) -> list[OwnObject]:
        """The objects that have any of these clues, on sale or not, in the order of the chain."""
        self._index_older_objects()
        distinct, places = iter(set(wanted)), set()
        while some := list(islice(distinct, _AT_ONCE)):
            query = f"SELECT batch, slot FROM clues WHERE clue IN ({', '.join('?' * len(some))})"
            places.update(self._state.rows(query, *some))
        return self._in_slots(places)

    def placed(self, first: bytes, last: bytes) -> list[tuple[BatchRecord, int, clues.Placed]]:
        """Batch, slot and place of the objects in a range of clues, in the order of the chain."""
        self._index_older_objects()
        batches = self._batches.summary(_by_prefix)
        query = "SELECT batch, slot, clue FROM clues WHERE clue >= ? AND clue < ?"
        rows = self._state.rows(query, first, last)
        found = sorted((batches[at][0], slot, at, clue) for at, slot, clue in rows if at in batches)
        return [(batches[at][1], slot, clues.Placed.from_clue(clue)) for _, slot, at, clue in found]

    def manifests(self, objects: Iterable[OwnObject]) -> dict[bytes, Manifest]:
        batches = {own.batch.id: own.batch for own in objects}
        return {id_: self._party.manifest(batch) for id_, batch in batches.items()}

    def handovers(self, batch: BatchRecord) -> list[Handover]:
        nonce = self._party.manifest(batch).nonce
        objects = self.objects_in(batch).items()
        return [Handover(self.object_key(nonce, slot), own.header.tag) for slot, own in objects]

    def square_of(self, own: OwnObject, manifest: Manifest) -> Box | None:
        """The finest square in which a search can place the object. None if it is on no grid."""
        issuer = self._party.market.ledger.issuer(own.batch.issuer)
        if issuer is None or not issuer.grid.region.contains(own.header.tag):
            return None
        return square_around(issuer.grid, own.header.tag, manifest.precision or issuer.grid.depth)

    def extent_of(self, own: OwnObject) -> Box:
        """A box around every place in the object."""
        return own.notes.extent or unrecorded_extent(
            self._party.market.ledger.issuer(own.batch.issuer),
            own.header.tag,
            self._party.manifest(own.batch).objects[own.slot].media_type,
        )

    def add(self, batch: bytes, manifest: Manifest, entries: Mapping[int, Entry]) -> None:
        """Keeps a batch's manifest, and its `entries` by slot."""
        with self._state.transaction():
            self._party.keep_manifest(batch, manifest)
            for slot, (header, notes, path, fingerprints, places) in entries.items():
                self._state.write(
                    "INSERT OR IGNORE INTO objects VALUES (?, ?, ?, ?, ?, ?, ?)",
                    *(batch, slot, header.name, header.tag.to_bytes(), header.sha256),
                    *(notes.to_bytes(), path),
                )
                self._index(batch, slot, header, notes, manifest.precision)
                if fingerprints:
                    self.keep_fingerprints(batch, slot, header, fingerprints)
                if places is not None:
                    self.keep_places(batch, slot, places)
            known = self._state.value("SELECT count(*) FROM objects WHERE batch = ?", batch)
            if known == len(manifest.objects):
                statement = "INSERT OR IGNORE INTO batches (id, done, epoch) VALUES (?, 0, ?)"
                self._state.write(statement, batch, manifest.epoch)

    def keep_fingerprints(
        self, batch: bytes, slot: int, header: Header, fingerprints: Sequence[bytes]
    ) -> None:
        with self._state.transaction():
            self._index_older_objects()
            statement = "INSERT OR REPLACE INTO fingerprints VALUES (?, ?, ?)"
            self._state.write(statement, batch, slot, b"".join(fingerprints))
            self._drop_clues(batch, slot, clues.of_unread_object(header))
            self._keep_clues(batch, slot, clues.of_read_object(header, fingerprints))

    def fingerprints_of(self, own: OwnObject) -> list[bytes]:
        """Those of the object's rows or track points. Empty if this home has not seen any."""
        query = "SELECT data FROM fingerprints WHERE batch = ? AND slot = ?"
        data = self._state.value(query, own.batch.id, own.slot) or b""
        return [data[at : at + FINGERPRINT_SIZE] for at in range(0, len(data), FINGERPRINT_SIZE)]

    def keep_places(self, batch: bytes, slot: int, places: Sequence[Box]) -> None:
        boxes = b"".join(box.to_bytes() for box in places)
        self._state.write("INSERT OR REPLACE INTO places VALUES (?, ?, ?)", batch, slot, boxes)

    def places_of(self, own: OwnObject) -> list[Box] | None:
        """Every place that the object holds. None if this home has not looked into it."""
        query = "SELECT boxes FROM places WHERE batch = ? AND slot = ?"
        data = self._state.value(query, own.batch.id, own.slot)
        starts = range(0, len(data or b""), BOX_SIZE)
        return [Box.from_bytes(data[at : at + BOX_SIZE]) for at in starts] or None

    def keep_deposits(self, batches: Iterable[bytes]) -> None:
        self._state.write_many("INSERT OR IGNORE INTO kept_deposits VALUES (?)", zip(batches))

    def kept_deposits(self) -> set[bytes]:
        """The batches whose deposit stays behind them while they are on sale."""
        return {row[0] for row in self._state.rows("SELECT batch FROM kept_deposits")}

    def _in_slots(self, places: Iterable[tuple[bytes, int]]) -> list[OwnObject]:
        slots = defaultdict(set)
        for prefix, slot in places:
            slots[prefix].add(slot)
        found = (self.objects_in(batch, [*slots[batch.prefix]]) for batch in self.among(slots))
        return [own for some in found for own in some.values()]

    def _index(
        self, batch: bytes, slot: int, header: Header, notes: Notes, precision: int | None
    ) -> None:
        """Indexes an object as one whose fingerprints are not known yet."""
        known = clues.of_object(header, notes.source, precision)
        self._keep_clues(batch, slot, [*known, *clues.of_unread_object(header)])

    def _index_older_objects(self) -> None:
        if not self._state.value("SELECT 1 FROM clues WHERE clue = ? LIMIT 1", clues.UNINDEXED):
            return
        query = """SELECT batch, slot, name, tag, sha256, notes FROM objects
            WHERE (substr(batch, 1, ?), slot) IN (SELECT batch, slot FROM clues WHERE clue = ?)"""

        @cache
        def precision_of(batch: bytes) -> int | None:
            data = self._state.value("SELECT data FROM manifests WHERE batch = ?", batch)
            return Manifest.from_bytes(data).precision if data else None

        with self._state.transaction():
            for batch, slot, *row in self._state.rows(query, PREFIX_SIZE, clues.UNINDEXED):
                header = Header(row[0], GeoTag.from_bytes(row[1]), row[2])
                self._index(batch, slot, header, _notes(row[3]), precision_of(batch))
            self._state.write("DELETE FROM clues WHERE clue = ?", clues.UNINDEXED)

    def _keep_clues(self, batch: bytes, slot: int, some: Iterable[bytes]) -> None:
        rows = [(clue, batch[:PREFIX_SIZE], slot) for clue in some]
        self._state.write_many("INSERT OR IGNORE INTO clues VALUES (?, ?, ?)", rows)

    def _drop_clues(self, batch: bytes, slot: int, some: Iterable[bytes]) -> None:
        rows = [(clue, batch[:PREFIX_SIZE], slot) for clue in some]
        self._state.write_many("DELETE FROM clues WHERE (clue, batch, slot) = (?, ?, ?)", rows)
