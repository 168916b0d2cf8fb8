"""Writes a bought object under the seller's name, which can neither escape nor overwrite."""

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
    """One plain, visible file name on any system."""
    last = re.split(r"[/\\]", name)[-1]
    plain = "".join(
        "_" if unicodedata.category(c)[0] == "C" or c in '<>:"|?*\u2028\u2029' else c for c in last
    )
    plain = plain.encode()[-_MAX_NAME_BYTES:].decode(errors="ignore").lstrip(". -").rstrip(". ")
    if _DEVICE.fullmatch(plain):
        return f"_{plain}"
    return plain or "object"


def save(folder: Path, name: str, content: Iterable[bytes], label: str) -> Path:
    """Saving the same content again finds the first copy. `label` tells equal names apart."""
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
        return next(path for path in paths if _claim(partial, path))
    finally:
        partial.unlink(missing_ok=True)


def _claim(partial: Path, path: Path) -> bool:
    try:
        try:
            os.link(partial, path)
        except FileExistsError:
            raise
        except OSError:  # a file system without links
            path.touch(exist_ok=False)
            partial.replace(path)
    except FileExistsError:
        return (
            not path.is_symlink() and path.is_file() and filecmp.cmp(partial, path, shallow=False)
        )
    return True
