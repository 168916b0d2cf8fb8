"""Small JSON files: written whole or not at all, and read with a limit."""

import json
import os
import secrets
from contextlib import suppress
from pathlib import Path
from typing import Any

from geomarket.errors import FormatError, InputError
from geomarket.nesting import parse_json

_MAX_SIZE = 1024 * 1024


def write_json(path: Path, content: dict[str, Any], *, private: bool) -> None:
    write_whole(path, json.dumps(content, indent=2).encode() + b"\n", private=private)


def write_whole(path: Path, content: bytes, *, private: bool) -> None:
    require_file_place(path)
    partial = path.with_name(f".{path.name[:50]}.{secrets.token_hex(4)}")
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
    try:
        with os.fdopen(os.open(partial, flags, 0o600 if private else 0o644), "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None
    _sync_folder(path.parent)


def require_file_place(path: Path) -> None:
    """For use before money is spent on what the file will hold."""
    if path.is_symlink() or (path.exists() and not path.is_file()):
        raise InputError(f"{path} is a folder, link or device: name a plain file")
    if not path.parent.is_dir():
        raise InputError(f"the folder of {path} does not exist: make it, or choose another place")


def _sync_folder(folder: Path) -> None:
    # A new key must be on the disk before ether is sent to it. Not every file system can say so.
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def read_json(path: Path, what: str, limit: int = _MAX_SIZE) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = parse_json(
                file.read(min(limit, os.fstat(file.fileno()).st_size or _MAX_SIZE))
            )
    except OSError as error:
        raise InputError(
            f"cannot read the {what} {path}: {error.strerror}; check the path"
        ) from None
    except ValueError:
        content = None
    if not isinstance(content, dict):
        raise FormatError(f"{path} is not a {what} (a JSON object under 1 MiB): name another")
    return content


def require_version(content: dict[str, Any], known: int, what: str) -> None:
    found = content.get("version")
    if not isinstance(found, int):
        raise FormatError(f"this is not a {what}, as it has no format version: name another")
    if found != known:
        raise FormatError(
            f"the {what} has format version {found}, and this geomarket reads {known}: upgrade it"
        )


def field(content: dict[str, Any], name: str, kind: type, what: str, default: Any = ...) -> Any:
    value = content.get(name, default)
    if value is ... or (value is not default and type(value) is not kind):
        raise FormatError(f"the {what} needs {name!r} as {kind.__name__}: name another, or mend it")
    return value
