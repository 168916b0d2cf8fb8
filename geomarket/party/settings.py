"""A party's standing choices. They can show where someone lives, so they are encrypted."""

import json
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from geomarket.errors import FormatError
from geomarket.notices import run
from geomarket.store.database import Mutex
from geomarket.store.json_files import field, read_json, require_version, write_json

SETTINGS_FILE = "settings.json"
MAX_SETTINGS_SIZE = 10**9

_VERSION = 1
_WHAT = "settings file"
_NONCE_SIZE = 12
_STAMP_SIZE = 128
"""The start of the file, which holds the nonce of its latest writing."""


class Settings:
    """A JSON object that outlives the party's state, as each backup holds a copy of it."""

    def __init__(self, folder: Path | None, key: bytes) -> None:
        """With no folder, it lives in memory."""
        self._path = folder and folder / SETTINGS_FILE
        self._cipher = AESGCM(key)
        self._mutex = Mutex(folder and folder / "settings.lock")
        self._in_memory = "{}"

    @classmethod
    def restore(cls, folder: Path, key: bytes, backed_up: dict[str, Any] | None) -> None:
        """Adds a backup's settings to the home's, which win. Sets such as zones are joined."""
        settings = cls(folder, key)
        try:
            earlier = {} if backed_up is None else settings._decrypt(backed_up)
        except FormatError as error:
            raise FormatError(f"the backup's settings cannot be used, as {error.cause}") from None
        try:
            own = settings.read()
        except FormatError:
            path = folder / SETTINGS_FILE
            path.rename(f"{path}.damaged-{secrets.token_hex(4)}")
            own = {}
        for name, value in earlier.items():
            own[name] = (
                value | own.get(name, {}) if isinstance(value, dict) else own.get(name, value)
            )
        if earlier:
            settings._write(own)

    def read(self) -> dict[str, Any]:
        if self._path is None or not self._path.exists():
            return dict(json.loads(self._in_memory))
        try:
            return self._decrypt(read_json(self._path, _WHAT, MAX_SETTINGS_SIZE))
        except FormatError as error:
            # Going on without them could list what the owner has hidden.
            raise FormatError(
                f"{self._path} cannot be used, as {error.cause}",
                run("restore", purpose="with a backup"),
            ) from None

    def stamp(self) -> object:
        """A value that changes whenever the settings do, and is quick to get."""
        if self._path is None or not self._path.exists():
            return self._in_memory
        with self._path.open("rb") as file:
            return file.read(_STAMP_SIZE)

    def _decrypt(self, stored: dict[str, Any]) -> dict[str, Any]:
        require_version(stored, _VERSION, _WHAT)
        try:
            sealed = bytes.fromhex(field(stored, "sealed", str, _WHAT))
            clear = self._cipher.decrypt(sealed[:_NONCE_SIZE], sealed[_NONCE_SIZE:], None)
        except (InvalidTag, ValueError):
            raise FormatError("it is damaged, or is another party's") from None
        return dict(json.loads(clear))

    @contextmanager
    def changed(self) -> Iterator[dict[str, Any]]:
        """Yields the settings under a lock, and saves the changes that are made to them."""
        with self._mutex.held():
            settings = self.read()
            yield settings
            self._write(settings)

    def _write(self, settings: dict[str, Any]) -> None:
        text = json.dumps(settings)
        if self._path is None:
            self._in_memory = text
            return
        nonce = secrets.token_bytes(_NONCE_SIZE)
        sealed = nonce + self._cipher.encrypt(nonce, text.encode(), None)
        write_json(self._path, {"version": _VERSION, "sealed": sealed.hex()}, private=True)
