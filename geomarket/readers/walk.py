"""Which files a list of paths stands for, and which of them are sidecars of others."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from geomarket.readers.formats import MEDIA_SUFFIXES

_SYSTEM_FILES = {"thumbs.db", "desktop.ini", "__macosx", "@eadir"}


class Entry(NamedTuple):
    path: Path
    named: bool
    """Given by the user, not found in a folder."""
    error: OSError | None = None


def walk(paths: Sequence[Path]) -> Iterator[Entry]:
    """Each file once, in sorted order. Inside a folder, links to folders are not followed."""
    seen = set()
    stack = [Entry(path, named=True) for path in reversed(paths)]
    while stack:
        entry = stack.pop()
        path = entry.path
        try:
            real = os.path.realpath(path)
            is_folder = path.is_dir()
            if real in seen or (is_folder and path.is_symlink() and not entry.named):
                continue
            seen.add(real)
            if not is_folder:
                yield entry
                continue
            children = sorted(path.iterdir(), reverse=True)
            stack += [Entry(child, named=False) for child in children if not _is_hidden(child)]
        except OSError as error:
            yield entry._replace(error=error)


def _is_hidden(path: Path) -> bool:
    return path.name.startswith(".") or path.name.lower() in _SYSTEM_FILES


class Sidecars:
    """Pairs `IMG.jpg` with `IMG.jpg.xmp`, or else with `IMG.xmp`. Each folder is listed once."""

    def __init__(self) -> None:
        self._listed: set[Path] = set()
        self._sidecars: dict[Path, Path] = {}
        self._subjects: dict[Path, Path] = {}

    def of(self, path: Path) -> Path | None:
        self._list(path.parent)
        return self._sidecars.get(path)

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
        by_stem = defaultdict(list)
        for path in paths:
            if path.suffix.lower() == ".xmp":
                by_stem[path.stem.casefold()].append(path)
        for path in paths:
            stems = [path.name, path.stem] if path.suffix.lower() in MEDIA_SUFFIXES else [path.name]
            for stem in stems:
                if found := by_stem.get(stem.casefold()):
                    sidecar = next((same for same in found if same.stem == stem), found[0])
                    self._sidecars.setdefault(path, sidecar)
                    self._subjects.setdefault(sidecar, path)
