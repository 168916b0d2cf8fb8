"""Writes files under names that others chose, which can neither escape nor overwrite."""

import filecmp
import itertools
import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

_MAX_NAME_BYTES = 200
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def safe_name(name: str) -> str:
    """A seller's name for a file, made plain and visible, and unable to leave its folder."""
    last = re.split(r"[/\\]", name)[-1]
    plain = "".join(
        "_" if unicodedata.category(c)[0] == "C" or c in '<>:"|?*\u2028\u2029' else c for c in last
    )
    plain = plain.encode()[-_MAX_NAME_BYTES:].decode(errors="ignore").lstrip(". -").rstrip(". ")
    if _DEVICE.fullmatch(plain):
        return f"_{plain}"
    return plain or "object"


def save(folder: Path, name: str, content: Iterable[bytes], label: str) -> Path:
    """Writes a file, overwriting none, or finds an equal one. `label` tells equal names apart."""
    folder.mkdir(parents=True, exist_ok=True)
    partial, wanted = folder / f".{label}.part", Path(safe_name(name))
    partial.unlink(missing_ok=True)
    try:
        with partial.open("xb") as file:
            file.writelines(content)
            file.flush()
            os.fsync(file.fileno())
        # A thousand rows share one name, and each must not be compared with all before it.
        endings = itertools.chain("23", [label], (f"{label}-{n}" for n in itertools.count(2)))
        names = (f"{wanted.stem}-{ending}{wanted.suffix}" for ending in endings)
        paths = (folder / option for option in itertools.chain([wanted.name], names))
        return next(path for path in paths if _take_name(partial, path))
    finally:
        partial.unlink(missing_ok=True)


def _take_name(partial: Path, path: Path) -> bool:
    """Gives a written file its name. False if a file with other content has that name."""
    try:
        try:
            os.link(partial, path)
        except FileExistsError:
            raise
        except OSError:  # a file system without links
            path.touch(exist_ok=False)
            partial.replace(path)
    except FileExistsError:
        is_plain = path.is_file() and not path.is_symlink()
        return is_plain and filecmp.cmp(partial, path, shallow=False)
    return True
