"""Leaves, and the commitment that binds a batch of them to one owner in one market."""

from collections.abc import Sequence
from enum import IntEnum
from importlib import import_module
from typing import NamedTuple, Protocol, cast

from geomarket.crypto.hashes import labelled, word
from geomarket.errors import FormatError
from geomarket.geo.tag import GeoTag


class CommitmentScheme(IntEnum):
    """How a batch is committed, numbered as the contract numbers it."""

    MERKLE = 0
    RSA = 1


class Commitment(NamedTuple):
    """What the chain holds of a batch's objects."""

    scheme: int
    objects: int
    value: bytes


class Leaf(NamedTuple):
    """Public, and of no help to someone who guesses the place: the salt is secret."""

    tag_hash: bytes
    key_hash: bytes
    digest: bytes

    @classmethod
    def of(cls, key: bytes, tag: GeoTag, digest: bytes) -> "Leaf":
        return cls(tag_hash(salt_of(key), tag), key_hash(key), digest)


def salt_of(key: bytes) -> bytes:
    """One-way, so that a curator can check a geo-tag and still not open the object."""
    return labelled("salt", key)


def key_hash(key: bytes) -> bytes:
    return labelled("key", key)


def tag_hash(salt: bytes, tag: GeoTag) -> bytes:
    return labelled("tag", salt, tag.to_bytes())


def commit(scheme: int, domain: bytes, owner: bytes, leaves: Sequence[Leaf]) -> Commitment:
    return Commitment(scheme, len(leaves), _vector(scheme).commit(elements(domain, owner, leaves)))


def open_at(scheme: int, domain: bytes, owner: bytes, leaves: Sequence[Leaf], slot: int) -> bytes:
    return _vector(scheme).open_at(elements(domain, owner, leaves), slot)


def batch_id(domain: bytes, owner: bytes, commitment: Commitment) -> bytes:
    scheme, count, value = commitment
    return labelled("batch", domain, word(owner), word(scheme), word(count), value)


def elements(domain: bytes, owner: bytes, leaves: Sequence[Leaf]) -> list[bytes]:
    return [
        labelled("element", domain, word(owner), word(slot), labelled("leaf", *leaf))
        for slot, leaf in enumerate(leaves)
    ]


class _Vector(Protocol):
    """One kind of vector commitment."""

    def commit(self, elements: Sequence[bytes]) -> bytes: ...

    def open_at(self, elements: Sequence[bytes], slot: int) -> bytes: ...


def _vector(scheme: int) -> _Vector:
    if scheme not in list(CommitmentScheme):
        raise FormatError(f"this geomarket does not know commitment scheme {scheme}: upgrade it")
    return cast(_Vector, import_module(f"geomarket.crypto.{CommitmentScheme(scheme).name.lower()}"))
