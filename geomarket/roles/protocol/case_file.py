"""The file by which a buyer shows one offer to its arbiter."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from geomarket.errors import FormatError, InputError
from geomarket.store import json_files

_VERSION = 1
_WHAT = "case file"


@dataclass(frozen=True)
class CaseFile:
    """An offer's id and one-time secret, and the buyer's reason. Only the arbiter may see it."""

    offer: bytes
    secret: bytes = field(repr=False)
    reason: str

    @classmethod
    def read(cls, path: Path) -> Self:
        content = json_files.read_json(path, _WHAT)
        json_files.require_version(content, _VERSION, _WHAT)

        def word(name: str) -> bytes:
            digits = json_files.field(content, name, str, _WHAT)
            if not re.fullmatch("[0-9a-f]{64}", digits):
                raise FormatError(f"the case file's {name} is malformed")
            return bytes.fromhex(digits)

        return cls(word("offer"), word("secret"), json_files.field(content, "reason", str, _WHAT))

    @classmethod
    def reason_in(cls, path: Path) -> str:
        """The reason in an earlier case file, if there is one."""
        return cls.read(path).reason if path.exists() else ""

    def write(self, path: Path) -> None:
        """Writes the file. It replaces only an earlier case file for the same offer."""
        if path.exists() and json_files.read_json(path, _WHAT).get("offer") != self.offer.hex():
            raise InputError(f"{path} exists: name a new file")
        content = {
            "version": _VERSION,
            "offer": self.offer.hex(),
            "secret": self.secret.hex(),
            "reason": self.reason,
        }
        json_files.write_json(path, content, private=True)
