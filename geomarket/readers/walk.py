"""Which files a list of paths stands for, and whether they have changed."""

import hashlib
import os
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

_SYSTEM_FILES = {"thumbs.db", "desktop.ini", "__macosx", "@eadir"}
_SETTLED_NS = 2 * 10**9
_COARSE_NS = 10**7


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


def stamp_of(paths: Sequence[Path]) -> bytes | None:
    """A digest that differs once any of these files has changed, come or gone.

    It rests on the time of a file's last change, which no program can set. It is None where that
    could miss a change: for a file that has only just changed, and on Windows, FAT and the like,
    whose times are coarse or are those of creation.
    """
    facts, settled = [], time.time_ns() - _SETTLED_NS
    for path in paths:
        try:
            found = path.stat()
        except FileNotFoundError:
            continue
        except OSError:
            return None
        changed = found.st_ctime_ns
        if os.name != "posix" or changed > settled or changed % _COARSE_NS == 0:
            return None
        facts.append((path.name, found.st_ino, found.st_size, found.st_mtime_ns, changed))
    return hashlib.sha256(ascii(facts).encode()).digest() if facts else None


def is_hidden(path: Path) -> bool:
    return path.name.startswith(".") or path.name.lower() in _SYSTEM_FILES
