"""A party's folder, with its key, its market and its state, and the backup of all three."""

import base64
import binascii
import secrets
import sqlite3
import zlib
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from geomarket.chain.signers import KeySigner
from geomarket.crypto import curve
from geomarket.crypto.hashes import derive, market_domain
from geomarket.crypto.wire import Reader
from geomarket.errors import FormatError, GeomarketError, InputError, StoreError
from geomarket.market.market import Market
from geomarket.market.market_file import MarketFile
from geomarket.notices import change, run
from geomarket.party import signed
from geomarket.party.issuer_links import Transport
from geomarket.party.party import Party
from geomarket.party.settings import MAX_SETTINGS_SIZE, SETTINGS_FILE, Settings
from geomarket.party.state import open_state
from geomarket.progress import Progress, silent
from geomarket.store.json_files import field, read_json, require_version, write_json, write_whole
from geomarket.store.stores import absolute, is_folder, open_store

_VERSION = 1
_WHAT = "home file or backup"
_CACHE = "cache.sqlite"
_STATE = "state.sqlite"
_DATABASES = (_STATE, _CACHE)
_OWN_BLOCKS = "blocks"
_MAX_BACKUP_SIZE = 4 * 10**9
_DEV_BALANCE = 100 * 10**18
_STATE_VERSION = 1
_FIXED_NONCE = bytes(12)  # safe, as each key seals one copy
_ISSUERS_TABLES = {"vouchers", "accepted", "hosted_batches"}

Passphrase = Callable[[], str]
"""Gives the user's passphrase. It is called only when one is needed."""


class Home:
    """A party's folder. The key in its `home.json` is the one secret."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._file = folder / "home.json"

    @property
    def exists(self) -> bool:
        return self._file.exists()

    @property
    def encrypted(self) -> bool:
        return "keystore" in self._content()

    def create(
        self,
        market_path: Path,
        passphrase: Passphrase,
        key: bytes | None = None,
        store: str | None = None,
    ) -> bytes:
        """Makes the home, with a new account unless `key` is given. Returns its address."""
        self._require_empty()
        market = MarketFile.read(market_path)
        node = Market(market).node
        own_store = _own_store(market, store)
        # A key that was brought along may hold real money elsewhere, so it is never kept in clear.
        in_clear = market.dev and key is None
        key = key or curve.key_pair(secrets.token_bytes(32))[0]
        address = curve.address_of(key)
        stored = {"key": key.hex()} if in_clear else {"keystore": _encrypt(key, passphrase())}
        if market.dev:
            node.request("anvil_setBalance", "0x" + address.hex(), hex(_DEV_BALANCE))
            node.request("evm_mine")  # a dev market saves its chain after a block
        self._require_empty()  # again, since the passphrase may have taken a while
        self._write({**stored, "store": own_store}, market, market_path)
        return address

    def restore(
        self,
        backup: Path,
        market_path: Path | None,
        passphrase: Passphrase,
        store: str | None = None,
    ) -> bytes:
        """Restores a backup, and returns its key. The party's damaged files are set aside."""
        content = read_json(backup, _WHAT, _MAX_BACKUP_SIZE)
        require_version(content, _VERSION, _WHAT)
        key = _stored_key(content, passphrase)
        market, path = self._current_market(content, market_path)
        settings = field(content, "settings", dict, _WHAT, None)
        sealed_state = field(content, "state", str, _WHAT, None)
        state = sealed_state and unseal_state(sealed_state, key)
        transactions = signed.from_backup(field(content, "transactions", list, _WHAT, []))
        if self.exists and not self._is_intact(key, market, passphrase):
            _set_aside(self._file)
        for name in _DATABASES:
            if _is_damaged(self.folder / name):
                _set_aside(self.folder / name)
        is_new = not self.exists
        stored: dict[str, Any] = {"key": content.get("key"), "keystore": content.get("keystore")}
        if is_new or store is not None:
            self._require_folder()
            stored["store"] = _own_store(market, store)
            self._make_folder()
        if state and not (self.folder / _STATE).exists():
            write_whole(self.folder / _STATE, state, private=True)
        Settings.restore(self.folder, _settings_key(key, market), settings)
        if is_new:
            (self.folder / _CACHE).unlink(missing_ok=True)  # nothing says which market it is of
        if is_new or store is not None:
            self._write(stored, market, path)
        if transactions:
            signed.keep(open_state(self.folder / _STATE), transactions)
        return key

    def backup(self, path: Path, passphrase: Passphrase) -> bool:
        """Writes a backup. Returns whether it holds an issuer's state, which goes out of date."""
        content = self._content()
        if path.exists():
            raise InputError(f"{path} exists: name a new file")
        if (self.folder / SETTINGS_FILE).exists():
            content["settings"] = read_json(
                self.folder / SETTINGS_FILE, "settings file", MAX_SETTINGS_SIZE
            )
        if found := _issuers_state(self.folder / _STATE):
            state, point = found
            content["state"] = _seal_state(state, point or _backup_keys(self.unlock(passphrase))[1])
        if transactions := signed.for_backup(self.folder / _STATE):
            content["transactions"] = transactions
        write_json(path, content, private=True)
        return found is not None

    def market_file(self, override: Path | None = None) -> MarketFile:
        """The home's market, from its market file or, once that is gone, from the last copy."""
        content = self._content()
        market, path = self._current_market(content, override)
        if (market.to_json(), str(path)) != (content["market"], content["market_path"]):
            self._write(content, market, path)
        store = field(content, "store", str, _WHAT, None)
        if store is None:
            return market
        if not is_folder(store):
            return replace(market, store=store)
        folder = str(self.folder.resolve() / store)
        return replace(market, store=folder, has_own_folder=folder != market.store)

    def unlock(self, passphrase: Passphrase) -> bytes:
        return _stored_key(self._content(), passphrase)

    def party(
        self,
        market: MarketFile,
        key: bytes,
        transport: Transport,
        progress: Progress = silent,
        *,
        may_be_offline: bool = False,
    ) -> Party:
        connected = Market(market, self.folder / _CACHE, may_be_offline=may_be_offline)
        party = party_with_key(connected, key, transport, self.folder, progress)
        if not party.state.value("SELECT 1 FROM settings WHERE name = 'backup'"):
            point = _backup_keys(key)[1].hex()
            party.state.write("INSERT OR IGNORE INTO settings VALUES ('backup', ?)", point)
        return party

    def _is_intact(self, key: bytes, market: MarketFile, passphrase: Passphrase) -> bool:
        """Whether `home.json` can be read. Raises if it is, or may be, another party's."""
        try:
            content = read_json(self._file, _WHAT)
            if content.get("version", _VERSION) != _VERSION or (
                _stored_key(content, passphrase) != key
                or not market.is_same_market(self._current_market(content, None)[0])
            ):
                self._require_empty()
            require_version(content, _VERSION, _WHAT)
        except FormatError:
            return False
        return True

    def _current_market(
        self, content: dict[str, Any], override: Path | None
    ) -> tuple[MarketFile, Path]:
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

    def _make_folder(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        # A folder with other things in it is not ours to close. Our files are private anyway.
        if not any(self.folder.iterdir()):
            self.folder.chmod(0o700)

    def _write(self, stored: dict[str, Any], market: MarketFile, market_path: Path) -> None:
        self._make_folder()
        stored = {name: value for name, value in stored.items() if value is not None}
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


def _settings_key(key: bytes, market: MarketFile) -> bytes:
    """The same key as `Party.key("settings")`, but derived without a node."""
    domain = market_domain(market.chain_id, market.contract)
    return derive(derive(key, "party"), "settings", domain)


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


def _own_store(market: MarketFile, given: str | None) -> str | None:
    """The store to use in place of the market file's: the given one, or a folder if need be."""
    if given is not None:
        location = absolute(given)
        open_store(location).has_many([bytes(32)])
        return location
    if is_folder(market.store):
        return None if Path(market.store).parent.is_dir() else _OWN_BLOCKS
    try:
        open_store(market.store).has_many([bytes(32)])
    except StoreError:
        return None if market.dev else _OWN_BLOCKS
    return None


def read_keystore(path: Path, passphrase: Passphrase) -> bytes:
    """Reads the key in a Web3 secret storage file, as Ape, Geth and Foundry write them."""
    return _decrypt(read_json(path, "keystore file"), passphrase())


def _stored_key(content: dict[str, Any], passphrase: Passphrase) -> bytes:
    if "keystore" in content:
        return _decrypt(content["keystore"], passphrase())
    try:
        key = bytes.fromhex(field(content, "key", str, _WHAT))
    except ValueError:
        key = b""
    return _valid_key(key)


def _valid_key(key: bytes) -> bytes:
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
        return _valid_key(bytes(Account.decrypt(keystore, passphrase)))
    except (ValueError, KeyError, TypeError, AttributeError, NotImplementedError) as error:
        if "MAC mismatch" in str(error):
            raise InputError("the passphrase is wrong: try again") from None
        raise FormatError("the keystore is damaged or not of version 3: use another copy") from None


def _issuers_state(path: Path) -> tuple[bytes, bytes | None] | None:
    """A snapshot of an issuer's state, and its public backup key. None for other parties."""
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
        has_rows = (copy.execute(f"SELECT 1 FROM {t}").fetchone() for t in tables & _ISSUERS_TABLES)
        if not settings and not any(has_rows):
            return None
        return copy.serialize(), point and bytes.fromhex(point)


def _seal_state(state: bytes, point: bytes) -> str:
    secret, own_point = curve.key_pair(secrets.token_bytes(32))
    cipher = AESGCM(derive(curve.shared_secret(secret, point), "state key"))
    sealed = (
        bytes([_STATE_VERSION])
        + own_point
        + cipher.encrypt(_FIXED_NONCE, zlib.compress(state), None)
    )
    return base64.b64encode(sealed).decode()


def unseal_state(text: str, key: bytes) -> bytes:
    try:
        reader = Reader(base64.b64decode(text), "backup's state")
        reader.version(_STATE_VERSION)
        shared = curve.shared_secret(_backup_keys(key)[0], reader.take(32))
        cipher = AESGCM(derive(shared, "state key"))
        return zlib.decompress(cipher.decrypt(_FIXED_NONCE, reader.rest(), None))
    except (binascii.Error, ValueError, InvalidTag, zlib.error):
        raise FormatError(
            "the issuer's state in this backup is damaged: use another copy"
        ) from None


def _backup_keys(key: bytes) -> tuple[bytes, bytes]:
    """The key pair for a backup's state. Sealing takes the public key, and so no passphrase."""
    return curve.key_pair(derive(key, "backup"))
