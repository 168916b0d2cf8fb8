"""Encodes calls and decodes results, events and errors by the compiled ABI. Addresses are bytes."""

import json
from collections.abc import Sequence
from functools import cache, cached_property
from importlib.resources import files
from typing import Any

from geomarket.crypto.hashes import keccak, word
from geomarket.errors import ChainError

Entry = dict[str, Any]


@cache
def compiled() -> dict[str, Any]:
    contracts: dict[str, Any] = json.loads(
        files(__package__).joinpath("contracts.json").read_text()
    )
    return contracts


class Abi:
    """The functions, events and errors of some of the compiled contracts."""

    def __init__(self, *contracts: str) -> None:
        self._contracts = contracts

    def call(self, name: str, *arguments: object) -> bytes:
        entry = self._named[name]
        return _hash(entry)[:4] + _encode(entry["inputs"], arguments)

    def function_called(self, data: bytes) -> str | None:
        return self._functions.get(data[:4])

    def arguments(self, name: str, *arguments: object) -> bytes:
        return _encode(self._named[name]["inputs"], arguments)

    def result(self, name: str, data: bytes) -> Any:
        return _decode(self._named[name]["outputs"], data)[0]

    def event(self, topics: Sequence[bytes], data: bytes) -> tuple[str, dict[str, Any]] | None:
        entry = self._events.get(topics[0]) if topics else None
        if entry is None:
            return None
        indexed = [field for field in entry["inputs"] if field["indexed"]]
        others = [field for field in entry["inputs"] if not field["indexed"]]
        values = [*_decode(indexed, b"".join(topics[1:])), *_decode(others, data)]
        return entry["name"], {f["name"]: v for f, v in zip(indexed + others, values, strict=True)}

    def error(self, data: bytes) -> tuple[str, dict[str, Any]] | None:
        for entry in self._entries:
            if entry["type"] == "error" and _hash(entry)[:4] == data[:4]:
                names = [field["name"] for field in entry["inputs"]]
                values = _decode(entry["inputs"], data[4:])
                return entry["name"], dict(zip(names, values, strict=True))
        return None

    @cached_property
    def _entries(self) -> list[Entry]:
        return [entry for contract in self._contracts for entry in compiled()[contract]]

    @cached_property
    def _named(self) -> dict[str, Entry]:
        return {str(entry.get("name", entry["type"])): entry for entry in self._entries}

    @cached_property
    def _functions(self) -> dict[bytes, str]:
        return {_hash(e)[:4]: e["name"] for e in self._entries if e["type"] == "function"}

    @cached_property
    def _events(self) -> dict[bytes, Entry]:
        return {_hash(entry): entry for entry in self._entries if entry["type"] == "event"}


MARKET = Abi("market")
FEES = Abi("fees")
EVERYTHING = Abi("market", "fees", "verifier")


def _hash(entry: Entry) -> bytes:
    return keccak(f"{entry['name']}({','.join(map(_type, entry['inputs']))})".encode())


def _type(field: Entry) -> str:
    kind: str = field["type"]
    if not kind.startswith("tuple"):
        return kind
    return f"({','.join(map(_type, field['components']))}){kind.removeprefix('tuple')}"


def _raw_types(fields: Sequence[Entry]) -> list[str]:
    # A stranger's string need not be UTF-8, and must not be able to break the reading of events.
    return [_type(field).replace("string", "bytes") for field in fields]


def _encode(fields: Sequence[Entry], values: Sequence[object]) -> bytes:
    # eth-abi takes a third of a warm search to import, and that needs only a channel's state.
    addresses = [value for value in values if isinstance(value, bytes) and len(value) == 20]
    if _raw_types(fields) == ["address"] * len(addresses) and len(addresses) == len(values):
        return b"".join(map(word, addresses))
    from eth_abi.abi import encode

    return encode(_raw_types(fields), values)


def _decode(fields: Sequence[Entry], data: bytes) -> list[Any]:
    if _raw_types(fields) == ["(uint96,uint96,uint40,uint24)"] and len(data) == 128:
        return [tuple(int.from_bytes(data[at : at + 32]) for at in range(0, 128, 32))]
    from eth_abi.abi import decode
    from eth_abi.exceptions import DecodingError

    try:
        return [_plain(value) for value in decode(_raw_types(fields), data)]
    except (DecodingError, OverflowError):
        raise ChainError(
            "the node's answer does not fit the contract: check the market file's node and address"
        ) from None


def _plain(value: object) -> object:
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    return bytes.fromhex(value[2:]) if isinstance(value, str) else value
