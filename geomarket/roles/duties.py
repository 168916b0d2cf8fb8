"""All that a party can do unattended, in one pass."""

from geomarket.party import funds
from geomarket.party.party import Party, Step
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.owner.owner import Owner


def serve_once(party: Party) -> list[Step]:
    with party.turn():
        # Disputes go first: they are the one duty whose delay loses money.
        steps = Buyer(party).serve() + Owner(party).serve() + funds.collect(party)
        if steps:
            party.sync()
    return steps + Owner(party).confirm_listings()
