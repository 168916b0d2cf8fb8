"""A party's folder: its key, the market that it belongs to, and its state."""

import secrets
import sqlite3
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from geomarket.chain.signers import KeySigner
from geomarket.crypto import curve
from geomarket.crypto.hashes import derive
from geomarket.errors import FormatError, GeomarketError, InputError
from geomarket.market.market import Market
from geomarket.market.market_file import MarketFile
from geomarket.notices import change, run
from geomarket.party.party import Party, Transport
from geomarket.progress import Progress, silent
from geomarket.store.json_files import field, read_json, require_version, write_json

Passphrase = Callable[[], str]
"""Called only when one is needed."""

_VERSION = 1
_WHAT = "home file or backup"
_CACHE = "cache.sqlite"
_DATABASES = ("state.sqlite", _CACHE)
_DEV_BALANCE = 100 * 10**18


class Home:
    """A party's folder. A backup is a copy of its `home.json`, whose key is the one secret."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._file = folder / "home.json"

    @property
    def exists(self) -> bool:
        return self._file.exists()

    @property
    def encrypted(self) -> bool:
        return "keystore" in self._content()

    def create(self, market_path: Path, passphrase: Passphrase, key: bytes | None = None) -> bytes:
        """Returns the address. With no `key`, a new account is made."""
        self._require_empty()
        market = MarketFile.read(market_path)
        node = Market(market).node
        # A key that was brought along may hold real money elsewhere, so it is never kept in clear.
        in_clear = market.dev and key is None
        key = key or curve.key_pair(secrets.token_bytes(32))[0]
        address = curve.address_of(key)
        stored = {"key": key.hex()} if in_clear else {"keystore": _encrypt(key, passphrase())}
        if market.dev:
            node.request("anvil_setBalance", "0x" + address.hex(), hex(_DEV_BALANCE))
            node.request("evm_mine")  # a dev market saves its chain after a block
        self._require_empty()  # again, since the passphrase may have taken a while
        self._write(stored, market, market_path)
        return address

    def restore(self, backup: Path, market_path: Path | None, passphrase: Passphrase) -> bytes:
        """Returns the key. In the party's own home, what is damaged is set aside and rebuilt."""
        content = _read(backup)
        key = _unlock(content, passphrase)
        market, path = self._market_of(content, market_path)
        if self.exists and not self._is_intact(key, market, passphrase):
            _set_aside(self._file)
        for name in _DATABASES:
            if _is_damaged(self.folder / name):
                _set_aside(self.folder / name)
        if not self.exists:
            self._require_folder()
            (self.folder / _CACHE).unlink(missing_ok=True)  # nothing says which market it is of
            self._write(content, market, path)
        return key

    def backup(self, path: Path) -> None:
        content = self._content()
        if path.exists():
            raise InputError(f"{path} exists: name a new file")
        write_json(path, content, private=True)

    def market_file(self, override: Path | None = None) -> MarketFile:
        """Follows changes to the market file, and does without it once it is gone."""
        content = self._content()
        market, path = self._market_of(content, override)
        if (market.to_json(), str(path)) != (content["market"], content["market_path"]):
            self._write(content, market, path)
        return market

    def unlock(self, passphrase: Passphrase) -> bytes:
        return _unlock(self._content(), passphrase)

    def party(
        self, market: MarketFile, key: bytes, transport: Transport, progress: Progress = silent
    ) -> Party:
        connected = Market(market, self.folder / _CACHE)
        return party_with_key(connected, key, transport, self.folder, progress)

    def _is_intact(self, key: bytes, market: MarketFile, passphrase: Passphrase) -> bool:
        """Raises if the home is, or may be, someone else's."""
        try:
            content = read_json(self._file, _WHAT)
            if content.get("version", _VERSION) != _VERSION or (
                _unlock(content, passphrase) != key
                or not market.is_same_market(self._market_of(content, None)[0])
            ):
                self._require_empty()
            require_version(content, _VERSION, _WHAT)
        except FormatError:
            return False
        return True

    def _market_of(self, content: dict[str, Any], override: Path | None) -> tuple[MarketFile, Path]:
        known = MarketFile.from_json(field(content, "market", dict, _WHAT), self.folder)
        path = override or Path(field(content, "market_path", str, _WHAT))
        try:
            current = MarketFile.read(path)
            if not current.is_same_market(known):
                raise InputError(
                    f"{path} is not this home's market", change("home", purpose="for it")
                )
        except GeomarketError:
            if override:
                raise
            return known, path
        return replace(current, dev=known.dev), path.resolve()

    def _content(self) -> dict[str, Any]:
        if not self.exists:
            raise InputError(f"{self.folder} holds no party", run("init", purpose="first"))
        try:
            content = read_json(self._file, _WHAT)
        except FormatError:
            raise FormatError(
                f"{self._file} is damaged", run("restore", purpose="with its backup")
            ) from None
        require_version(content, _VERSION, _WHAT)
        return content

    def _require_folder(self) -> None:
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is not a folder", change("home"))

    def _require_empty(self) -> None:
        self._require_folder()
        if self.exists or any((self.folder / name).exists() for name in _DATABASES):
            raise InputError(f"{self.folder} already holds a party", change("home"))

    def _write(self, stored: dict[str, Any], market: MarketFile, market_path: Path) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        # A folder with other things in it is not ours to close. Our files are private anyway.
        if not any(self.folder.iterdir()):
            self.folder.chmod(0o700)
        place = {"market": market.to_json(), "market_path": str(market_path.resolve())}
        write_json(self._file, {"version": _VERSION, **stored, **place}, private=True)


def party_with_key(
    market: Market,
    key: bytes,
    transport: Transport,
    folder: Path | None = None,
    progress: Progress = silent,
) -> Party:
    return Party(market, KeySigner(key), derive(key, "party"), transport, folder, progress)


def read_keystore(path: Path, passphrase: Passphrase) -> bytes:
    """A Web3 secret storage file, as Ape, Geth and Foundry write them."""
    return _decrypt(read_json(path, "keystore file"), passphrase())


def _read(path: Path) -> dict[str, Any]:
    content = read_json(path, _WHAT)
    require_version(content, _VERSION, _WHAT)
    return content


def _is_damaged(database: Path) -> bool:
    if not database.exists():
        return False
    try:
        with closing(sqlite3.connect(database, timeout=60)) as connection:
            return bool(connection.execute("PRAGMA quick_check").fetchone() != ("ok",))
    except sqlite3.OperationalError:
        raise  # busy or out of reach, which says nothing of its content
    except sqlite3.DatabaseError:
        return True


def _set_aside(path: Path) -> None:
    path.rename(path.with_name(f"{path.name}.damaged-{secrets.token_hex(4)}"))


def _unlock(content: dict[str, Any], passphrase: Passphrase) -> bytes:
    if "keystore" in content:
        return _decrypt(content["keystore"], passphrase())
    try:
        key = bytes.fromhex(field(content, "key", str, _WHAT))
    except ValueError:
        key = b""
    return _checked(key)


def _checked(key: bytes) -> bytes:
    if len(key) != 32 or not 0 < int.from_bytes(key) < curve.ORDER:
        raise FormatError("the stored key is damaged", run("restore", purpose="with a good backup"))
    return key


def _encrypt(key: bytes, passphrase: str) -> dict[str, Any]:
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
