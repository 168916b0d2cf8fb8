"""Shows an owner what buyers would get from a planned sale, before anything is spent."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from geomarket.errors import InputError
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.periods import FIRST_MS, LAST_MS, iso_time
from geomarket.geo.tag import GeoTag
from geomarket.notices import Notice, change, count, give, named
from geomarket.party.party import Party
from geomarket.readers.objects.choices import Cut, Reason
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.listing.objects import Content, HashedObject
from geomarket.roles.owner.sale_plan import LIST_AGAIN, SalePlan
from geomarket.roles.protocol.cards import kind_of
from geomarket.store.saved_files import save

_READ_SIZE = 1 << 20
_FILES_NAMED = 5
_POINTS_SKETCHED = 100


class PlannedFile(NamedTuple):
    """The objects that one file becomes, in the order of their times."""

    objects: list[HashedObject]

    @property
    def period(self) -> tuple[int, int] | None:
        """The first and the last time in it, in milliseconds."""
        times = [tag.time_ms for each in self.objects for tag in _tags_of(each)]
        known = [time for time in times if time is not None and FIRST_MS <= time <= LAST_MS]
        return (min(known), max(known)) if known else None

    def __str__(self) -> str:
        span = self.period
        days = dict.fromkeys(iso_time(time)[:10] for time in span or ())
        date = " to ".join(days) or "no date"
        return f"{self.objects[0].origin}: {date}, {count(len(self.objects), 'object')}"

    def to_json(self) -> dict[str, Any]:
        first, span, is_one = self.objects[0], self.period, len(self.objects) == 1
        kind = kind_of(first.source.media_type, first.card.kind if first.card else None)
        is_renamed = first.is_clean_copy or (is_one and first.header.name != first.origin)
        return {
            "kind": kind,
            "title": first.card and first.card.title,
            "period": span and [iso_time(time) for time in span],
            "objects": len(self.objects),
            "size": sum(each.size for each in self.objects),
            "place": first.header.tag.degrees if is_one and kind != "track" else None,
            "sold_as": first.header.name if is_renamed else None,
            "clean": first.is_clean_copy,
            "lines": self._course() if kind == "track" else [],
        }

    def _course(self) -> list[list[tuple[float, float]]]:
        """A sketch of what is listed of a ride, as one line."""
        tags = [tag for each in self.objects for tag in _tags_of(each)]
        return [[tag.degrees for tag in tags[:: -(-len(tags) // _POINTS_SKETCHED)]]]


def planned_files(plan: SalePlan) -> dict[bytes | None, PlannedFile]:
    """By the key of each file's path, in the order in which the files were given."""
    found = defaultdict(list)
    for each in plan.objects:
        found[each.path].append(each)
    return {
        path: PlannedFile(sorted(objects, key=lambda each: each.header.tag.time_ms or 0))
        for path, objects in found.items()
    }


def _tags_of(each: HashedObject) -> Sequence[GeoTag]:
    points = each.source.points if isinstance(each.source, GeoObject) else ()
    return points or [each.header.tag]


def giveaway_warnings(plan: SalePlan) -> list[Notice]:
    """One warning for each thing that the sale's originals give away, with their names."""
    files = defaultdict(list)
    for each in plan.objects:
        if isinstance(each.source, GeoObject) and not each.fingerprints and not each.is_clean_copy:
            from geomarket.clean import given_away_by

            for what in given_away_by(each.source):
                files[what].append(each.origin)
    warnings = [
        Notice(f"buyers get {what}, in {named(n, _FILES_NAMED)}") for what, n in files.items()
    ]
    if warnings and not plan.is_clean and any(map(_is_picture, plan.objects)):
        warnings.append(Notice("", give("clean", purpose="to sell photos and videos without that")))
    return warnings


def reasons_left_out(plan: SalePlan, cuts: Sequence[Cut]) -> list[list[Notice]]:
    """For each file of the plan, why some of it is not listed.

    Hidden points and running periods count only where they leave nothing of the file.
    """
    found: dict[object, dict[Notice, None]] = defaultdict(dict)
    deferral = plan.deferral
    for source, why in [*plan.skipped, *((each, deferral) for each in plan.deferred if deferral)]:
        found[_file_key(source)][why] = None
    reasons = []
    for cut, is_finished in zip(cuts, plan.finished, strict=True):
        own = list(found[cut.source or cut.path])
        if cut.left_out[Reason.BANNED] or (cut.objects and not is_finished and not own):
            own.append(Notice("you withdrew it, or some of it, for good", LIST_AGAIN))
        if not cut.objects and not cut.left_out[Reason.LISTED]:
            own += [Notice(f"it is {r.value}") for r in +cut.left_out if r != Reason.BANNED]
        reasons.append(own)
    return reasons


def _file_key(source: Content) -> object:
    """The path of a file that is sold whole, or the hash of one that is cut."""
    assert isinstance(source, GeoObject)
    return source.content if isinstance(source.content, Path) else source.source


def files_behind_copies(party: Party) -> dict[str, str]:
    """The name of each listed clean copy's original, by its id, if this home listed it."""
    return {
        own.id: own.label for own in Inventory(party).objects() if own.is_clean_copy and own.path
    }


def _is_picture(each: HashedObject) -> bool:
    return isinstance(each.source, GeoObject) and each.source.is_picture


def planned_json(each: HashedObject) -> dict[str, Any]:
    lat, lon = each.header.tag.degrees
    return {
        "name": each.header.name,
        "file": each.origin,
        "lat": lat,
        "lon": lon,
        "time": each.header.tag.iso_time,
        "size": each.size,
        "media_type": each.source.media_type,
        "clean": each.is_clean_copy,
    }


def content_of_planned(each: HashedObject) -> Iterator[bytes]:
    """The very bytes that would be sealed."""
    with each.source.open() as content:
        yield from iter(partial(content.read, _READ_SIZE), b"")


def write_planned(plan: SalePlan, folder: Path) -> list[Path]:
    """Saves each object as a buyer would. No file is replaced."""
    try:
        return [
            save(folder, each.header.name, content_of_planned(each), each.header.sha256[:6].hex())
            for each in plan.objects
        ]
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}", change("out")) from None


def check_out_folder(folder: Path, sold: Iterable[Path], *, is_dry_run: bool) -> None:
    if not is_dry_run:
        raise InputError("only a dry run writes files", give("dry_run"))
    if any(folder.resolve().is_relative_to(path.resolve()) for path in sold):
        raise InputError(
            f"{folder} is among what you sell, so its files would be listed too", change("out")
        )
