"""The two ways in which a party signs: with a key from a keystore file, or with an Ape account."""

from typing import Any, Protocol

from geomarket.chain.units import parse_address
from geomarket.crypto import curve
from geomarket.crypto.typed import Message
from geomarket.errors import InputError


class Signer(Protocol):
    """An account that can sign transactions and typed messages."""

    address: bytes

    def sign_transaction(self, fields: dict[str, Any]) -> bytes: ...

    def sign_message(self, message: Message) -> bytes: ...


class KeySigner:
    """A signer that holds its private key in memory."""

    def __init__(self, key: bytes) -> None:
        self._key = key
        self.address = curve.address_of(key)

    def sign_transaction(self, fields: dict[str, Any]) -> bytes:
        from eth_account import Account  # slow to import, and a search sends no transaction

        return bytes(Account.sign_transaction(fields, self._key).raw_transaction)

    def sign_message(self, message: Message) -> bytes:
        return curve.sign(self._key, message.digest)


class ApeSigner:
    """A signer that asks an `ape.api.AccountAPI`, such as a hardware wallet."""

    def __init__(self, account: Any) -> None:
        self._account = account
        self.address = parse_address(account.address)

    def sign_transaction(self, fields: dict[str, Any]) -> bytes:
        ecosystem = self._account.provider.network.ecosystem
        unsigned = ecosystem.create_transaction(sender=self._account.address, **fields)
        return bytes(_approved(self._account.sign_transaction(unsigned)).serialize_transaction())

    def sign_message(self, message: Message) -> bytes:
        from eth_account.messages import SignableMessage

        signable = SignableMessage(b"\x01", message.domain, message.body)
        return bytes(_approved(self._account.sign_message(signable)).encode_rsv())


def _approved(signed: Any) -> Any:
    if signed is None:
        raise InputError("the Ape account did not sign: unlock it, and approve the request")
    return signed
