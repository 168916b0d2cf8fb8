"""Shows an owner what buyers would get from a planned sale, before anything is spent."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from geomarket.errors import InputError
from geomarket.geo.geo_object import GeoObject
from geomarket.notices import Notice, change, give, named
from geomarket.roles.owner.listing.objects import HashedObject
from geomarket.roles.owner.sale_plan import SalePlan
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
    if warnings and not plan.is_clean:
        warnings.append(Notice("", give("clean", purpose="to sell photos and videos without that")))
    return warnings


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
