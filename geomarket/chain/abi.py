"""Encodes calls and decodes results, events and errors by the compiled ABI. Addresses are bytes."""

import json
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from importlib.resources import files
from typing import Any

from geomarket.crypto.hashes import keccak, word
from geomarket.errors import ChainError

Entry = dict[str, Any]

_WORDS: dict[str, Callable[[bytes], object]] = {
    "address": lambda word: word[12:],
    "bytes32": bytes,
    **{f"uint{bits}": int.from_bytes for bits in range(8, 257, 8)},
}


@cache
def compiled() -> dict[str, Any]:
    return dict(json.loads(files(__package__).joinpath("contracts.json").read_text()))


class Abi:
    """The functions, events and errors of some of the compiled contracts."""

    def __init__(self, *contracts: str) -> None:
        self._contracts = contracts

    def call(self, name: str, *arguments: object) -> bytes:
        entry = self._named[name]
        return _selector(entry) + _encode(entry["inputs"], arguments)

    def function_called(self, data: bytes) -> str | None:
        entry = self._by_selector.get(("function", data[:4]))
        return None if entry is None else str(entry["name"])

    def arguments(self, name: str, *arguments: object) -> bytes:
        return _encode(self._named[name]["inputs"], arguments)

    def result(self, name: str, data: bytes) -> Any:
        return _decode(_raw_types(self._named[name]["outputs"]), data)[0]

    def event(self, topics: Sequence[bytes], data: bytes) -> tuple[str, dict[str, Any]] | None:
        entry = self._by_selector.get(("event", topics[0])) if topics else None
        if entry is None:
            return None
        names, indexed, others = self._layouts[topics[0]]
        values = [*_decode(indexed, b"".join(topics[1:])), *_decode(others, data)]
        return entry["name"], dict(zip(names, values, strict=True))

    def error(self, data: bytes) -> tuple[str, dict[str, Any]] | None:
        entry = self._by_selector.get(("error", data[:4]))
        if entry is None:
            return None
        names = [field["name"] for field in entry["inputs"]]
        return entry["name"], dict(
            zip(names, _decode(_raw_types(entry["inputs"]), data[4:]), strict=True)
        )

    @cached_property
    def _entries(self) -> list[Entry]:
        return [entry for contract in self._contracts for entry in compiled()[contract]]

    @cached_property
    def _named(self) -> dict[str, Entry]:
        return {str(entry.get("name", entry["type"])): entry for entry in self._entries}

    @cached_property
    def _by_selector(self) -> dict[tuple[str, bytes], Entry]:
        return {(e["type"], _selector(e)): e for e in self._entries if "name" in e}

    @cached_property
    def _layouts(self) -> dict[bytes, tuple[list[str], list[str], list[str]]]:
        """For each event, its fields' names, the types in its topics, and those in its data."""
        layouts = {}
        for entry in (each for each in self._entries if each["type"] == "event"):
            indexed = [field for field in entry["inputs"] if field["indexed"]]
            others = [field for field in entry["inputs"] if not field["indexed"]]
            names = [field["name"] for field in indexed + others]
            layouts[_selector(entry)] = names, _raw_types(indexed), _raw_types(others)
        return layouts


MARKET = Abi("market")
FEES = Abi("fees")
EVERYTHING = Abi("market", "fees", "verifier", "from_parts")


def _selector(entry: Entry) -> bytes:
    digest = keccak(f"{entry['name']}({','.join(map(_type, entry['inputs']))})".encode())
    return digest if entry["type"] == "event" else digest[:4]


def _type(field: Entry) -> str:
    kind: str = field["type"]
    if not kind.startswith("tuple"):
        return kind
    return f"({','.join(map(_type, field['components']))}){kind.removeprefix('tuple')}"


def _raw_types(fields: Sequence[Entry]) -> list[str]:
    # Strings are read as bytes, so that one that is not UTF-8 cannot stop the reading of events.
    return [_type(field).replace("string", "bytes") for field in fields]


def _encode(fields: Sequence[Entry], values: Sequence[object]) -> bytes:
    # Importing eth-abi would take a third of a warm search, whose only call is `channelOf`.
    # So here and in `_decode`, that call's types are handled without it.
    addresses = [value for value in values if isinstance(value, bytes) and len(value) == 20]
    if _raw_types(fields) == ["address"] * len(addresses) and len(addresses) == len(values):
        return b"".join(map(word, addresses))
    from eth_abi.abi import encode

    return encode(_raw_types(fields), values)


def _decode(types: list[str], data: bytes) -> list[Any]:
    # Most events are a few plain words, for which eth-abi takes ten times as long.
    if len(data) == 32 * len(types) and all(kind in _WORDS for kind in types):
        return [_WORDS[kind](data[32 * at : 32 * at + 32]) for at, kind in enumerate(types)]
    if types == ["(uint96,uint96,uint40,uint24)"] and len(data) == 128:
        return [tuple(int.from_bytes(data[at : at + 32]) for at in range(0, 128, 32))]
    from eth_abi.abi import decode
    from eth_abi.exceptions import DecodingError

    try:
        return [_addresses_as_bytes(value) for value in decode(types, data)]
    except (DecodingError, OverflowError):
        raise ChainError(
            "the node's answer does not fit the contract: check the market file's node and address"
        ) from None


def _addresses_as_bytes(value: object) -> object:
    if isinstance(value, tuple):
        return tuple(map(_addresses_as_bytes, value))
    return bytes.fromhex(value[2:]) if isinstance(value, str) else value
