"""Keeps an owner from paying twice for hosting or indexing, when an issuer has lost something.

The home lists what is still to be paid for. So a restored home takes everything as paid.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress

from geomarket.party.gate import Approval, NotAgreedError
from geomarket.party.party import Party
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import Quote, Voucher

Service = tuple[bytes, int]
"""A batch's id, with the slot of an object to host, or with `INDEXING`."""
INDEXING = -1


def mark_unpaid(party: Party, services: Iterable[Service]) -> None:
    party.state.write_many("INSERT OR IGNORE INTO unpaid VALUES (?, ?)", list(services))


def paid_before(party: Party, services: Iterable[Service]) -> set[Service]:
    query = "SELECT 1 FROM unpaid WHERE batch = ? AND slot = ?"
    return {each for each in services if not party.state.value(query, *each)}


def pay_once(
    party: Party,
    client: IssuerClient,
    wanted: set[Service],
    quote_for: Callable[[set[Service]], Quote],
    agreed: Approval,
) -> tuple[Voucher, set[Service]]:
    """Signs for the services that are unpaid and agreed to. Returns those that it covers."""
    repeated = paid_before(party, wanted)
    # A voucher that the issuer never got, or has lost, can be signed again for nothing.
    offers = [(wanted, party.gate.approval(None))] if repeated else []
    for services, approval in [*offers, (wanted - repeated, agreed)]:
        with suppress(NotAgreedError):
            voucher = client.voucher(quote_for(services), approval)
            party.state.write_many("DELETE FROM unpaid WHERE batch = ? AND slot = ?", [*services])
            return voucher, services
    return Voucher(), set()
