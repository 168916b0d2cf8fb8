"""A withdrawal that the contract knows of, while the buyer's ledger awaits its confirmations."""

import pytest

from geomarket.geo.box import Box
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.tag import GeoTag
from geomarket.roles.buyer.buyer import Buyer
from geomarket.roles.buyer.finding.search import search
from geomarket.roles.buyer.finding.search_plan import plan_search
from geomarket.roles.buyer.opened_offer import latest_offers
from tests.web.people import list_objects, new_home, party_in, wait_until

pytestmark = pytest.mark.slow


def test_buy__withdrawal_not_yet_confirmed__offers_for_the_rest(
    market, stranger, tmp_path, monkeypatch
):
    wait_until(lambda: stranger.sync() or stranger.market.ledger.issuers())
    place = GeoTag.from_degrees(5, 5)
    list_objects(stranger, [GeoObject(name, name.encode(), place) for name in "abc"])
    party = party_in(new_home(tmp_path / "buyer", market))
    found = search(party, plan_search(party, Box.around(place, 100))).results
    buyer, send_all = Buyer(party), party.send_all
    plan = buyer.plan([result.id for result in found])
    gone, *rest = plan.objects
    withdrawals = [stranger.market.contract.delist(gone.batch.id, 1 << gone.slot)]

    def overtaken(*arguments):
        if withdrawals:
            stranger.send(withdrawals.pop())
        return send_all(*arguments)

    monkeypatch.setattr(party, "send_all", overtaken)
    left_out = buyer.place(plan)

    party.sync()
    assert list(left_out) == [gone.id]
    assert left_out[gone.id].cause.startswith("no longer on sale")
    assert set(latest_offers(party)) == {each.id for each in rest}
