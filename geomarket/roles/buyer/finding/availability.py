"""What has become of found objects since their search, by the chain and by their issuers."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache

from geomarket.chain.records import BatchRecord, IssuerRecord, parse_object_id
from geomarket.errors import FormatError, IssuerError
from geomarket.notices import Notice, named
from geomarket.party.issuer_links import Transport
from geomarket.party.party import Party
from geomarket.roles.buyer.finding.results import Gone, Result
from geomarket.roles.buyer.opened_offer import Owned
from geomarket.roles.protocol.couriers import slots_dealt
from geomarket.roles.protocol.issuer_client import fetch_takedowns, impatient
from geomarket.roles.protocol.messages import read_takedowns

Places = Mapping[str, tuple[BatchRecord, int]]
"""The batch and the slot of each object, by its id."""

_NAMED = 5


def update_takedowns(party: Party, issuer: IssuerRecord, transport: Transport) -> None:
    """Fetches an issuer's list, and keeps it for when the issuer cannot be asked."""
    listed = fetch_takedowns(transport, issuer)
    if listed != _kept_list(party, issuer.address):
        party.state.write("INSERT OR REPLACE INTO taken_down VALUES (?, ?)", issuer.address, listed)


def taken_down(party: Party, issuer: IssuerRecord, ids: Iterable[str]) -> set[str]:
    """Those of these objects that were on the issuer's list when it was last fetched."""
    masks = read_takedowns(_kept_list(party, issuer.address))
    places = ((id_, *parse_object_id(id_)) for id_ in ids) if masks else ()
    return {id_ for id_, prefix, slot in places if masks.get(prefix, 0) >> slot & 1}


def ask_for_takedowns(party: Party, batches: Iterable[BatchRecord]) -> None:
    """Fetches the lists of those of these batches' issuers that answer at once."""
    for issuer in filter(None, map(party.market.ledger.issuer, {b.issuer for b in batches})):
        with suppress(IssuerError, FormatError):
            update_takedowns(party, issuer, impatient(party))


def ask_for_shares(party: Party, batches: Iterable[BatchRecord]) -> dict[bytes, int]:
    """By batch id, the slots that have couriers' shares. A silent issuer's batches are missing."""
    distinct, dealt = {batch.id: batch for batch in batches}.values(), dict[bytes, int]()
    for issuer in party.market.ledger.issuers():
        some = [batch for batch in distinct if batch.issuer == issuer.address]
        with suppress(IssuerError, FormatError):
            dealt |= slots_dealt(party.market, impatient(party), issuer, some)
    return dealt


def ask_issuers(party: Party, results: Sequence[Result]) -> list[Result]:
    """Learns, at no fee, what is taken down and what has couriers' shares, for `as_now`."""
    places = _places_of(party, results)
    batches = [batch for batch, _ in places.values()]
    ask_for_takedowns(party, batches)
    dealt = ask_for_shares(party, batches)
    has_shares = {i: dealt[b.id] >> slot & 1 for i, (b, slot) in places.items() if b.id in dealt}
    return [r._replace(is_instant=bool(has_shares.get(r.id, r.is_instant))) for r in results]


def gone_among(party: Party, places: Places) -> dict[str, Gone]:
    """Those that cannot be bought, by the ledger and the issuers' last lists. It asks nobody."""
    lists, gone = cache(lambda issuer: read_takedowns(_kept_list(party, issuer))), {}
    for id_, (batch, slot) in places.items():
        if lists(batch.issuer).get(batch.prefix, 0) >> slot & 1:
            gone[id_] = Gone.TAKEN_DOWN
        elif not batch.sells(slot):
            gone[id_] = Gone.CHEATED if batch.is_forfeited else Gone.WITHDRAWN
    return gone


def as_now(party: Party, results: Sequence[Result]) -> list[Result]:
    """The same results in the same order, as the ledger and the issuers' last lists show them."""
    ledger, owners = party.market.ledger, {result.owner for result in results}
    places = _places_of(party, results)
    gone, reputations = gone_among(party, places), ledger.reputations(owners)
    mandates, owned = {owner: ledger.mandate_of(owner) for owner in owners}, Owned(party, owners)

    def fresh(result: Result) -> Result:
        if result.id not in places:  # a reorganisation has dropped its batch
            return result._replace(gone=Gone.WITHDRAWN, bonded=False, is_instant=False)
        mandate = mandates[result.owner]
        has_couriers = mandate is not None and result.price >= mandate.fees
        return result._replace(
            gone=gone.get(result.id),
            bonded=places[result.id][0].bonded,
            reputation=reputations[result.owner],
            is_instant=result.is_instant and result.is_hosted and has_couriers,
            owned_as=owned.id_of(result.id, result.owner, result.card),
        )

    return [*map(fresh, results)]


def by_reason(reasons: Mapping[str, Notice]) -> list[Notice]:
    """One notice for each reason, which names the first few of the objects that have it."""
    ids = defaultdict(list)
    for id_, reason in reasons.items():
        ids[reason].append(id_)
    return [reason.about(named(some, _NAMED)) for reason, some in ids.items()]


def _places_of(party: Party, results: Sequence[Result]) -> Places:
    batch_of = cache(party.market.ledger.batch)
    parsed = ((result.id, *parse_object_id(result.id)) for result in results)
    return {id_: (batch, slot) for id_, prefix, slot in parsed if (batch := batch_of(prefix))}


def _kept_list(party: Party, issuer: bytes) -> bytes:
    return party.state.value("SELECT list FROM taken_down WHERE issuer = ?", issuer) or b""
