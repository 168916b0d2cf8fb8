"""The things that parties sign off chain, as EIP-712 messages."""

from dataclasses import dataclass
from typing import NamedTuple

from geomarket.crypto import curve
from geomarket.crypto.hashes import keccak, word
from geomarket.errors import VerificationError
from geomarket.geo.box import Box

_DOMAIN = b"EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"


class Message(NamedTuple):
    """`body` is the struct's hash. A wallet signs 0x1901, `domain` and `body`."""

    domain: bytes
    body: bytes

    @property
    def digest(self) -> bytes:
        return keccak(b"\x19\x01" + self.domain + self.body)

    def verify(self, signer: bytes, signature: bytes, what: str) -> None:
        if curve.signer_of(self.digest, signature) != signer:
            raise VerificationError(f"the {what} is not signed by 0x{signer.hex()}")


@dataclass(frozen=True)
class Messages:
    """Messages that count in one market only, named by its chain and fee contract."""

    chain_id: int
    fees: bytes

    def voucher(self, payer: bytes, issuer: bytes, round_: int, total: int) -> Message:
        kind = b"Voucher(address payer,address issuer,uint24 round,uint96 total)"
        return self._message(kind, payer, issuer, round_, total)

    def receipt(self, buyer: bytes, area: Box, horizon: int) -> Message:
        kind = b"Receipt(address buyer,bytes16 area,uint48 horizon)"
        return self._message(kind, buyer, area.to_bytes().ljust(32, b"\0"), horizon)

    def parcels(self, batch: bytes, mandate: bytes, body: bytes) -> Message:
        kind = b"Parcels(bytes32 batch,bytes32 mandate,bytes body)"
        return self._message(kind, batch, mandate, keccak(body))

    def request(self, issuer: bytes, route: str, body: bytes) -> Message:
        kind = b"Request(address issuer,string route,bytes body)"
        return self._message(kind, issuer, keccak(route.encode()), keccak(body))

    def wanted(self, issuer: bytes, body: bytes) -> Message:
        return self._message(b"Wanted(address issuer,bytes body)", issuer, keccak(body))

    def _message(self, kind: bytes, *fields: int | bytes) -> Message:
        name, version = keccak(b"geomarket fees"), keccak(b"1")
        return Message(
            _struct(_DOMAIN, name, version, self.chain_id, self.fees), _struct(kind, *fields)
        )


def _struct(kind: bytes, *fields: int | bytes) -> bytes:
    return keccak(keccak(kind) + b"".join(map(word, fields)))
