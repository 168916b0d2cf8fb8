"""All that a party can do unattended, in one pass."""

from geomarket.party import funds
from geomarket.party.activity import Activity
from geomarket.party.party import Party
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.owner.owner import Owner


def serve_once(party: Party) -> list[Activity]:
    with party.locked_and_synced():
        # Disputes go first: they are the one duty whose delay loses money.
        activities = Buyer(party).serve() + Owner(party).serve() + funds.collect(party)
        if activities:
            party.sync()
    return activities + Owner(party).confirm_listings()
