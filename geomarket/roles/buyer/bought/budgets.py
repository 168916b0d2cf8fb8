"""What purchases with a budget have taken, so that a rerun does not spend the budget again."""

from collections.abc import Iterable, Mapping

from geomarket.party.party import Party
from geomarket.roles.buyer.found.owned import latest_offers


def charge_to_a_budget(party: Party, prices: Mapping[str, int]) -> None:
    rows = [(id_, str(price)) for id_, price in prices.items()]
    party.state.write_many("INSERT OR REPLACE INTO budgeted VALUES (?, ?)", rows)


def spent_of_a_budget(party: Party, ids: Iterable[str]) -> int:
    """On those of these objects that are paid for, or have an open offer."""
    prices, offers = dict(party.state.rows("SELECT id, price FROM budgeted")), latest_offers(party)
    return sum(int(prices.get(id_, 0)) for id_ in ids if id_ in offers and not offers[id_].refunded)
