"""Remembers what an owner has withdrawn, by its content.

An object's marks are the start of its original's SHA-256, and the hashes of its rows or points.
Those of what was withdrawn for good are among the settings, and so in every later backup.
"""

import base64
from collections.abc import Iterable, Mapping, Sequence

from geomarket.geo.tag import GeoTag
from geomarket.party.party import Party
from geomarket.readers.objects.fingerprints import CELLS, TAG
from geomarket.roles.owner import clues
from geomarket.roles.owner.inventory import Inventory, OwnObject
from geomarket.roles.owner.listing.objects import HashedObject

_MARK_SIZE = 8


def marks_of(each: OwnObject | HashedObject, fingerprints: Sequence[bytes]) -> set[bytes]:
    original = each.notes.source if each.is_clean_copy else each.header.sha256
    return {original[:_MARK_SIZE], *(each[CELLS] for each in fingerprints)}


def banned_marks(party: Party) -> frozenset[bytes]:
    """The marks of all that was withdrawn for good."""
    return frozenset().union(*map(_of, party.settings.read().get("banned", {}).values()))


def ban(party: Party, objects: list[OwnObject], held: Mapping[str, Sequence[bytes]]) -> None:
    """`held` has the fingerprints of those that were cut from a file, by their ids."""
    with party.settings.changed() as settings:
        banned = settings.setdefault("banned", {})
        banned |= {own.id: _text(marks_of(own, held.get(own.id, ()))) for own in objects}


def lift_ban(party: Party, objects: Iterable[HashedObject]) -> None:
    lifted = {mark for each in objects for mark in marks_of(each, each.fingerprints)}
    with party.settings.changed() as settings:
        left = {id_: _of(text) - lifted for id_, text in settings.get("banned", {}).items()}
        settings["banned"] = {id_: _text(rest) for id_, rest in left.items() if rest}


def once_withdrawn(party: Party, planned: list[HashedObject]) -> list[HashedObject]:
    """The planned objects that hold something which was taken off sale, and is not on sale."""
    inventory = Inventory(party)
    hashes = (h for each in planned for h in (each.header.sha256, each.notes.source))
    readings = (fingerprint for each in planned for fingerprint in each.fingerprints)
    objects = inventory.with_clues([*clues.of_contents(hashes), *clues.of_readings(readings)])

    def marks_of_listings(*, on_sale: bool) -> set[bytes]:
        some = [own for own in objects if own.is_on_sale == on_sale]
        return {mark for own in some for mark in _signs_of(own, inventory.fingerprints_of(own))}

    gone = marks_of_listings(on_sale=False)
    found = [each for each in planned if gone & _signs_of(each, each.fingerprints)]
    gone -= marks_of_listings(on_sale=True) if found else set()
    return [each for each in found if gone & _signs_of(each, each.fingerprints)]


def _signs_of(each: OwnObject | HashedObject, fingerprints: Sequence[bytes]) -> set[bytes]:
    """Its marks, and each reading's place and time, which outlast a renamed column."""
    tags = {each[TAG] for each in fingerprints}
    dated = {tag for tag in tags if GeoTag.from_bytes(tag).time_ms is not None}
    return marks_of(each, fingerprints) | dated


def _text(some: set[bytes]) -> str:
    return base64.b64encode(b"".join(sorted(some))).decode()


def _of(text: str) -> set[bytes]:
    data = base64.b64decode(text)
    return {data[at : at + _MARK_SIZE] for at in range(0, len(data), _MARK_SIZE)}
