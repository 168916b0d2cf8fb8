"""Which files of a folder only describe another, and what they say of it."""

import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from geomarket.errors import InputError
from geomarket.readers.formats import MEDIA_SUFFIXES, TAKEOUT, XMP, Format, load, sniff
from geomarket.readers.media.metadata import Metadata
from geomarket.readers.options import ReadOptions

_OF_MEDIA = (".json", ".srt", ".aae", ".xmp")
"""In the order in which they are laid over a file's own metadata."""
_READ_OF_SHAPEFILES = (".dbf", ".prj", ".cpg")
_OF_SHAPEFILES = (".shx", *_READ_OF_SHAPEFILES, ".sbn", ".sbx", ".qix", ".qmd")
_TAKEOUT_ENDING = ".supplemental-metadata"
_TAKEOUT_CUT = 46
"""Takeout cuts a sidecar's name to this many characters before `.json`."""
_COPY_NUMBER = re.compile(r"(.*?)(\(\d+\))?", re.DOTALL)
_EDITED = re.compile(r"-(edited|bearbeitet|modifié|editado|modificato|bewerkt|edytowane|編集済み)$")


def may_be_sidecar(path: Path) -> bool:
    """Whether adding or removing `path` can change how the files beside it are read."""
    return path.suffix.lower() in (*_OF_MEDIA, *_OF_SHAPEFILES)


def read_sidecar(path: Path, options: ReadOptions) -> Metadata:
    form = XMP if path.suffix.lower() == ".xmp" else sniff(path, options.encoding)
    if not form.sidecar_reader:
        return Metadata()
    metadata: Metadata = load(form.sidecar_reader)(path, options)
    return metadata


class Sidecars:
    """Pairs `IMG.jpg` with `IMG.jpg.xmp`, `IMG.xmp` and the like. Each folder is listed once."""

    def __init__(self) -> None:
        self._listed: set[Path] = set()
        self._sidecars: dict[Path, list[Path]] = defaultdict(list)
        self._subjects: dict[Path, Path] = {}

    def of(self, path: Path) -> list[Path]:
        self._list(path.parent)
        return self._sidecars.get(path, [])

    def read_with(self, path: Path) -> list[Path]:
        """Every file on which the reading of `path` can depend. Some may not exist."""
        suffixes = (spelling for each in _READ_OF_SHAPEFILES for spelling in (each, each.upper()))
        return [path, *self.of(path), *map(path.with_suffix, suffixes)]

    def subject(self, sidecar: Path) -> Path | None:
        """The file that `sidecar` describes, if it is beside it."""
        self._list(sidecar.parent)
        return self._subjects.get(sidecar)

    def _list(self, folder: Path) -> None:
        if folder in self._listed:
            return
        self._listed.add(folder)
        try:
            paths = sorted(path for path in folder.iterdir() if path.is_file())
        except OSError:
            return
        by_name = defaultdict(list)
        for path in filter(may_be_sidecar, paths):
            by_name[_described_name(path), path.suffix.lower()].append(path)
        for path in paths if by_name else ():
            for suffix in _suffixes_beside(path):
                names = _names_for(path, suffix)
                found = [each for name in names for each in by_name.get((name, suffix), [])]
                self._pair(path, [each for each in found if _describes(each, path)])

    def _pair(self, path: Path, found: list[Path]) -> None:
        """The first is used. Of two whose names differ in case only, it is the closer one."""
        if not found:
            return
        twins = [each for each in found if each.name.casefold() == found[0].name.casefold()]
        used = next((each for each in twins if each.stem in (path.name, path.stem)), found[0])
        if used.suffix.lower() in _OF_MEDIA:
            self._sidecars[path].append(used)
        for sidecar in found:
            self._subjects.setdefault(sidecar, path)


def _suffixes_beside(path: Path) -> tuple[str, ...]:
    if path.suffix.lower() in MEDIA_SUFFIXES:
        return _OF_MEDIA
    return _OF_SHAPEFILES if path.suffix.lower() == ".shp" else (".xmp",)


def _names_for(path: Path, suffix: str) -> list[str]:
    """What a sidecar of `path` may be named after, the best first."""
    name, stem = path.name.casefold(), path.stem.casefold()
    if suffix in _OF_SHAPEFILES:
        return [stem]
    if path.suffix.lower() not in MEDIA_SUFFIXES:
        return [name]
    if suffix != ".json":
        return [name, stem]
    # Takeout numbers IMG(1).jpg's as IMG.jpg(1).json. An edited copy has none of its own, and
    # neither has the video of a live photo.
    original, number = _split_number(_EDITED.sub("", stem))
    endings = (path.suffix.casefold(), ".heic", ".jpg", ".jpeg", "")
    is_movie = path.suffix.lower() in (".mov", ".mp4")
    names = [original + ending for ending in endings if is_movie or ending in (endings[0], "")]
    return [name, name[:_TAKEOUT_CUT], *(each[:_TAKEOUT_CUT] + number for each in names)]


def _described_name(sidecar: Path) -> str:
    stem = sidecar.stem.casefold()
    if sidecar.suffix.lower() != ".json":
        return stem
    stem, number = _split_number(stem)
    name, dot, ending = stem.rpartition(".")
    is_ending = dot and _TAKEOUT_ENDING.startswith(dot + ending)
    return (name if is_ending else stem) + number


def _split_number(stem: str) -> tuple[str, str]:
    match = _COPY_NUMBER.fullmatch(stem)
    return (match[1], match[2] or "") if match else (stem, "")


def _describes(sidecar: Path, path: Path) -> bool:
    """`ride.json` beside `ride.mp4` may be data in its own right, so its content decides."""
    suffix = sidecar.suffix.lower()
    if suffix not in (".json", ".srt") or sidecar.stem.casefold() == path.name.casefold():
        return True
    with suppress(InputError, OSError):
        form: Format = sniff(sidecar)
        return form is TAKEOUT if suffix == ".json" else bool(form.sidecar_reader)
    return False
