"""Shows an owner what buyers would get from a planned sale, before anything is spent."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from geomarket.errors import InputError
from geomarket.geo.geo_object import GeoObject
from geomarket.notices import Notice, change, give, named
from geomarket.party.party import Party
from geomarket.readers.objects.choices import Cut, Reason
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.listing.objects import Content, HashedObject
from geomarket.roles.owner.sale_plan import LIST_AGAIN, SalePlan
from geomarket.store.saved_files import save

_READ_SIZE = 1 << 20
_FILES_NAMED = 5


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
