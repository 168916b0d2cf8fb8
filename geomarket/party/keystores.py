"""An account's key as it is stored: in clear on a dev market, and else under a passphrase."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from geomarket.crypto import curve
from geomarket.errors import FormatError, InputError
from geomarket.notices import run
from geomarket.store.json_files import field, read_json

Passphrase = Callable[[], str]
"""Called only when one is needed."""


def read_keystore(path: Path, passphrase: Passphrase) -> bytes:
    """A Web3 secret storage file, as Ape, Geth and Foundry write them."""
    return _decrypt(read_json(path, "keystore file"), passphrase())


def unlock(content: dict[str, Any], passphrase: Passphrase, what: str) -> bytes:
    if "keystore" in content:
        return _decrypt(content["keystore"], passphrase())
    try:
        key = bytes.fromhex(field(content, "key", str, what))
    except ValueError:
        key = b""
    return _checked(key)


def _checked(key: bytes) -> bytes:
    if len(key) != 32 or not 0 < int.from_bytes(key) < curve.ORDER:
        raise FormatError("the stored key is damaged", run("restore", purpose="with a good backup"))
    return key


def encrypt(key: bytes, passphrase: str) -> dict[str, Any]:
    from eth_account import Account

    if not passphrase:
        raise InputError("the passphrase is empty: choose one")
    return dict(Account.encrypt(key, passphrase))


def _decrypt(keystore: dict[str, Any], passphrase: str) -> bytes:
    from eth_account import Account

    try:
        return _checked(bytes(Account.decrypt(keystore, passphrase)))
    except (ValueError, KeyError, TypeError, AttributeError, NotImplementedError) as error:
        if "MAC mismatch" in str(error):
            raise InputError("the passphrase is wrong: try again") from None
        raise FormatError("the keystore is damaged or not of version 3: use another copy") from None
