"""Recognises what an owner has on sale with one issuer, however it was cut when it was listed."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

from geomarket.errors import FormatError, StoreError, VerificationError
from geomarket.geo.geo_object import GeoObject
from geomarket.party.party import Party
from geomarket.readers.objects.rows import TABLE_TYPE, row_hashes
from geomarket.roles.owner.inventory import Inventory, OwnObject
from geomarket.roles.owner.listing.hashing import HashedObject
from geomarket.roles.owner.recovery import content_of, reachable
from geomarket.roles.owner.sale_terms import SaleTerms

_MAX_TABLE_SIZE = 200_000_000


class AlreadyListed:
    """The listings that a new sale must not repeat."""

    def __init__(self, party: Party, terms: SaleTerms) -> None:
        self._party = party
        self._terms = terms
        self._inventory = Inventory(party)
        self._objects = [
            own for own in self._inventory.on_sale() if own.batch.issuer == terms.issuer.address
        ]
        self._manifests = self._inventory.manifests(self._objects)
        self._by_content: dict[bytes, list[OwnObject]] = defaultdict(list)
        self._by_track: dict[bytes, list[OwnObject]] = defaultdict(list)
        for own in self._objects:
            self._by_content[own.header.sha256].append(own)
            if any(own.notes.source):
                self._by_track[own.notes.source].append(own)

    def listings_of(self, hashed: HashedObject) -> list[OwnObject]:
        """Those that hold this object, or part of it."""
        header, source = hashed.header, hashed.source
        identities = [(header.sha256, header.tag)]
        for sha256, tag in [
            *identities,
            *(source.earlier if isinstance(source, GeoObject) else ()),
        ]:
            found = [o for o in self._by_content.get(sha256, ()) if tag in (None, o.header.tag)]
            if found:
                return found[:1]
        pieces = self._by_track.get(hashed.notes.source, [])
        # Pieces of two sizes would overlap, and the finer ones would undo the coarser.
        if other := [own for own in pieces if self._level(own) != self._terms.level]:
            return other
        points = set(source.points) if pieces and isinstance(source, GeoObject) else set()
        return [own for own in pieces if own.header.tag in points]

    def holder_of_row(self, row_hash: bytes) -> OwnObject | None:
        """Of a row that is sold singly, only if the sale groups rows: else its own id is found."""
        if self._terms.group and row_hash in self._by_content:
            return self._by_content[row_hash][0]
        return self._tables_by_row.get(row_hash)

    def differ(self, listings: Iterable[OwnObject]) -> bool:
        """Whether any has another price or precision than this sale would give it."""
        return any(
            self._level(own) != self._terms.level
            or self._manifests[own.batch.id].objects[own.slot].price != self._terms.price
            for own in listings
        )

    def _level(self, own: OwnObject) -> int:
        return self._manifests[own.batch.id].precision or self._terms.issuer.grid.depth

    @cached_property
    def _tables_by_row(self) -> dict[bytes, OwnObject]:
        return tables_by_row(self._party, self._objects)


def tables_by_row(party: Party, objects: list[OwnObject]) -> dict[bytes, OwnObject]:
    """The table of grouped rows that holds each row. A restored home reads its tables back."""
    inventory = Inventory(party)
    manifests = inventory.manifests(objects)
    tables = []
    for own in objects:
        listed = manifests[own.batch.id].objects[own.slot]
        if listed.media_type == TABLE_TYPE and listed.size <= _MAX_TABLE_SIZE:
            tables.append(own)
    for own in reachable(party, [own for own in tables if inventory.rows_of(own) is None]):
        with suppress(FormatError, StoreError, VerificationError):
            content = b"".join(content_of(party, own)[1])
            inventory.keep_rows(own.batch.id, own.slot, row_hashes(content, TABLE_TYPE))
    return {
        row: own
        for own in tables
        for row in inventory.rows_of(own) or ()
        if row != own.header.sha256
    }
