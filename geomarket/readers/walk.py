"""Which files a list of paths stands for."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

_SYSTEM_FILES = {"thumbs.db", "desktop.ini", "__macosx", "@eadir"}


class Entry(NamedTuple):
    """A file to read, or a path that could not be looked at."""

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
            stack += [Entry(child, named=False) for child in children if not is_hidden(child)]
        except OSError as error:
            yield entry._replace(error=error)


def is_hidden(path: Path) -> bool:
    return path.name.startswith(".") or path.name.lower() in _SYSTEM_FILES
