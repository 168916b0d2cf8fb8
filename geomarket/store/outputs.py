"""Where a command may write a file that the user names."""

import re
import secrets
from fnmatch import fnmatch
from pathlib import Path

from geomarket.errors import InputError
from geomarket.notices import change
from geomarket.store.json_files import require_file_place

_HOMES_OWN = ("home.json*", "settings.json", "*.sqlite*", "*lock", "blocks", "downloads", "spare")
_KEY_OR_STATE = rb'SQLite format|\s*\{.*("(key|secret)": *"[0-9a-f]{64}"|"ciphertext":|"sealed":)'
"""How a database, home file, backup, keystore, case file or settings file begins."""
_GEOJSON = rb'\s*\{\s*"type": *"FeatureCollection"'
"""Its properties are a seller's columns, which may have any name."""
_START_BYTES = 8192


def require_output_place(
    path: Path, home: Path | None, own_start: bytes | None = None, *, is_replaceable: bool = False
) -> None:
    """Refuses a path at which writing would destroy a home's file, a key or a backup.

    `own_start` is a pattern for how this kind of output begins. With it, nothing in the home is
    written, and only an earlier output is replaced. `is_replaceable` vouches for what is there.
    """
    require_file_place(path)
    if home and path.resolve().is_relative_to(home := home.resolve()):
        name = path.resolve().relative_to(home).parts[0]
        if own_start or any(fnmatch(name, own) for own in _HOMES_OWN):
            raise InputError(f"{path} is inside your home, {home}: choose another place")
    if is_replaceable or not path.exists():
        return
    try:
        with path.open("rb") as file:
            start = file.read(_START_BYTES)
    except OSError as error:
        raise InputError(f"cannot check {path}: {error.strerror}; name a new file") from None
    if re.match(_KEY_OR_STATE, start, re.DOTALL) and not re.match(_GEOJSON, start):
        raise InputError(f"{path} is a key, a backup or a database: name a new file")
    if own_start and start and not re.match(own_start, start, re.DOTALL):
        raise InputError(f"{path} exists, and this command did not write it: name a new file")


def require_folder(folder: Path, setting: str) -> None:
    """Makes the folder that `setting` names, and checks that files can be written there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe = folder / f".{secrets.token_hex(4)}"
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}", change(setting)) from None
