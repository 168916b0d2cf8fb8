"""What a backup holds beside the key: a party's settings, and an issuer's state."""

import base64
import binascii
import secrets
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from geomarket.crypto import curve
from geomarket.crypto.hashes import derive
from geomarket.crypto.wire import Reader
from geomarket.errors import FormatError

_VERSION = 1
_ONCE = bytes(12)  # each key seals one copy
_ISSUERS_TABLES = ("vouchers", "accepted", "hosted_batches")


def sealing_point(key: bytes) -> bytes:
    """A state is sealed to it, so that a running issuer is backed up with no passphrase."""
    return _key_pair(key)[1]


def issuers_state(path: Path) -> tuple[bytes, bytes | None] | None:
    """A copy as of one moment, and the sealing point if it holds that. None for other parties."""
    if not path.exists():
        return None
    with (
        closing(sqlite3.connect(path, timeout=60)) as live,
        closing(sqlite3.connect(":memory:")) as copy,
    ):
        live.backup(copy)
        tables = {name for (name,) in copy.execute("SELECT name FROM sqlite_master")}
        settings = dict(copy.execute("SELECT * FROM settings")) if "settings" in tables else {}
        point = settings.pop("backup", None)
        used = [
            t
            for t in _ISSUERS_TABLES
            if t in tables and copy.execute(f"SELECT 1 FROM {t}").fetchone()
        ]
        if not settings and not used:
            return None
        return copy.serialize(), point and bytes.fromhex(point)


def seal_state(state: bytes, point: bytes) -> str:
    secret, own_point = curve.key_pair(secrets.token_bytes(32))
    cipher = AESGCM(derive(curve.shared_secret(secret, point), "state key"))
    sealed = bytes([_VERSION]) + own_point + cipher.encrypt(_ONCE, zlib.compress(state), None)
    return base64.b64encode(sealed).decode()


def unseal_state(text: str, key: bytes) -> bytes:
    try:
        reader = Reader(base64.b64decode(text), "backup's state")
        reader.version(_VERSION)
        shared = curve.shared_secret(_key_pair(key)[0], reader.take(32))
        return zlib.decompress(
            AESGCM(derive(shared, "state key")).decrypt(_ONCE, reader.rest(), None)
        )
    except (binascii.Error, ValueError, InvalidTag, zlib.error):
        raise FormatError(
            "the issuer's state in this backup is damaged: use another copy"
        ) from None


def _key_pair(key: bytes) -> tuple[bytes, bytes]:
    return curve.key_pair(derive(key, "backup"))
