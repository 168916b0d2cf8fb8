"""Finds what an owner has on sale that holds a place in a hidden zone."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from geomarket.errors import FormatError, StoreError, VerificationError
from geomarket.geo.box import WORLD, Box
from geomarket.notices import Notice, named, run
from geomarket.party.party import Party
from geomarket.roles.owner.inventory import Inventory, OwnObject
from geomarket.roles.owner.listing.objects import as_boxes
from geomarket.roles.owner.recovery import content_of, reachable, recover
from geomarket.roles.owner.things.grouping import describe

_ROW_BYTES = 4096


def on_sale_in(party: Party, zone: Box) -> list[OwnObject]:
    party.market.sync(party.progress)
    recover(party)
    return reaching_into(party, Inventory(party).on_sale(), [zone])


def still_on_sale(party: Party, ids: Sequence[str]) -> Notice:
    """For a new zone whose listings were not withdrawn."""
    cause = "the zone is hidden from later sales, but this is still on sale in it"
    remedy = run("withdraw", purpose="to take it off sale")
    return Notice(f"{cause}: {describe(party, ids)}", remedy)


def reaching_into(party: Party, objects: list[OwnObject], zones: Sequence[Box]) -> list[OwnObject]:
    """The objects that hold a place in a zone, or a place that cannot be read.

    One that this home did not list is read back once. If no store has it, its extent decides.
    """
    inventory = Inventory(party)
    places = {own.id: inventory.places_of(own) for own in objects if zones}
    unknown = reachable(party, [own for own in objects if zones and places[own.id] is None])
    for done, own in enumerate(unknown, 1):
        with suppress(FormatError, StoreError, VerificationError):
            places[own.id] = found = _read_back(party, own)
            inventory.keep_places(own.batch.id, own.slot, found)
        party.progress("reading what is listed", done, len(unknown))
    return [
        own
        for own in objects
        for boxes in [zones and (places[own.id] or [inventory.extent_of(own)])]
        if any(box.overlaps(zone) for zone in zones for box in boxes)
    ]


def originals_notice(party: Party, objects: list[OwnObject] | None = None) -> Notice | None:
    """A warning that names the files among `objects`, or all on sale, that are sold as they are."""
    originals = [
        own.header.name
        for own in (Inventory(party).on_sale() if objects is None else objects)
        if not any(own.notes.source) and not own.is_cut
    ]
    if not originals:
        return None
    cause = "on sale with all of their metadata, which may hold places that were not found"
    remedy = run("withdraw", purpose="and sell them again as clean copies")
    return Notice(f"{cause}: {named(originals)}", remedy)


def _read_back(party: Party, own: OwnObject) -> list[Box]:
    from geomarket.readers.files import ReadOptions, read_paths

    with TemporaryDirectory(prefix="reading-", dir=party.folder) as folder:
        path = Path(folder, "object" + Path(own.header.name).suffix[:16])
        with path.open("wb") as file:
            file.writelines(content_of(party, own)[1])
        [reading] = read_paths([path], ReadOptions(at=own.header.tag))
        if not reading.points or (reading.whole and reading.whole.has_unread_places):
            return [Inventory(party).extent_of(own) if _is_made(own, path) else WORLD]
    tags = (own.header.tag, *reading.points, *reading.other_places)
    return as_boxes(tags)


def _is_made(own: OwnObject, path: Path) -> bool:
    """Whether it is a clean copy or was cut from a file, so that its extent holds its places.

    A row whose owner had to name its columns is not read again, but shows its listed latitude.
    """
    with path.open("rb") as file:
        start = file.read(_ROW_BYTES).replace(b",", b".")
    latitude = f"{abs(own.header.tag.degrees[0]):.7f}"[:-4].rstrip("0").encode()
    return any(own.notes.source) or (path.suffix == ".csv" and latitude in start)
