"""Sees to it that an owner's batches can be found: indexed by their curator, or readable."""

from collections.abc import Sequence

from geomarket.chain.records import BatchRecord, IssuerRecord
from geomarket.chain.units import ether
from geomarket.crypto.commitment import salt_of
from geomarket.crypto.wire import Reader
from geomarket.errors import IssuerError
from geomarket.notices import count, run
from geomarket.party.party import Party
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import (
    MAX_BATCHES,
    Disclosure,
    Indexing,
    Quote,
    Voucher,
    spent,
)


def unconfirmed(party: Party) -> list[BatchRecord]:
    """The batches on sale that have not yet been seen to be findable."""
    ids = {row[0] for row in party.state.rows("SELECT id FROM batches WHERE NOT findable")}
    return [batch for batch in Inventory(party).batches() if batch.id in ids and batch.on_sale]


def announce(party: Party, issuer: IssuerRecord, batches: Sequence[BatchRecord]) -> int:
    """Does what is left to do for `batches`, and returns how many cannot be found yet."""
    findable: list[BatchRecord] = []
    if issuer.is_curator:
        client = IssuerClient(party, issuer)
        for at in range(0, len(batches), MAX_BATCHES):
            findable += _tell_curator(party, client, batches[at : at + MAX_BATCHES])
    else:
        for batch in batches:
            party.market.manifests.get(batch)  # read back as a buyer would
            findable.append(batch)
    party.state.write_many(
        "UPDATE batches SET findable = 1 WHERE id = ?", [(b.id,) for b in findable]
    )
    return len(batches) - len(findable)


def _tell_curator(
    party: Party, client: IssuerClient, batches: Sequence[BatchRecord]
) -> list[BatchRecord]:
    quote, _, states = client.indexing_status([batch.prefix for batch in batches])
    pairs = list(zip(batches, states, strict=True))
    unknown = [batch for batch, state in pairs if state == Indexing.UNKNOWN]
    agreed = [batch for batch in unknown if _is_agreed(party, client, quote, batch)]
    if agreed:
        inventory = Inventory(party)
        disclosures = [
            Disclosure(
                batch.prefix, [(salt_of(key), tag) for key, tag in inventory.handovers(batch)]
            )
            for batch in agreed
        ]
        objects = sum(batch.commitment.objects for batch in agreed)
        voucher = client.pay(quote._replace(fee=quote.fee * objects), reserve=False)
        party.state.write_many(
            "UPDATE batches SET voucher = ? WHERE id = ?",
            [(voucher.to_bytes(), batch.id) for batch in agreed],
        )
        client.disclose(disclosures, voucher)
    if len(agreed) < len(unknown):
        raise IssuerError(
            f"{client.issuer.name} asks {ether(quote.fee)} ether an object to index "
            f"{count(len(unknown) - len(agreed), 'batch')}",
            run("sell", purpose="to agree"),
        )
    return [batch for batch, state in pairs if state == Indexing.PUBLISHED]


def _is_agreed(party: Party, client: IssuerClient, quote: Quote, batch: BatchRecord) -> bool:
    """An agreement pays once, or a curator could forget a batch and be paid for it for ever."""
    query = "SELECT fee_limit, voucher FROM batches WHERE id = ?"
    [(limit, signed)] = party.state.rows(query, batch.id)
    if quote.fee == 0 or signed is None:
        return quote.fee <= int(limit)
    # If the voucher was never counted, the next one starts from the same total and replaces it.
    voucher = Voucher.read(Reader(signed, "voucher"))
    channel = party.market.fees.channel(party.address, client.issuer.address)
    uncounted = channel.round == voucher.round and spent(channel, quote.last) < voucher.total
    return uncounted and quote.fee <= int(limit)
