"""Today's commands on a market that version 0.1 deployed."""

import pytest

from geomarket.chain.types import Outcome
from tests.cli.people import Town, searching

from .test_commands import Swindle, assert_paid_despite_a_delegation, outcomes

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def town(launcher, released, tmp_path_factory):
    with released.dev(tmp_path_factory.mktemp("market")) as market:
        town = Town(launcher, tmp_path_factory.mktemp("people"), market.ready().path)
        assert town.market.abilities.limits
        yield town


def test_p5_buy__from_a_cheat__says_what_is_true_there_and_is_refunded(town):
    swindle = Swindle(town)
    said = swindle.buy("--yes").err
    swindle.cheat_serves()

    assert "refunded" in swindle.buy().error
    assert outcomes(town, swindle.buyer) == [Outcome.LIE_PROVEN]
    assert "come back more often" in said and "safe to stop" not in said


def test_p5_buy__dated_object__agrees_to_no_period_that_cannot_be_judged(town):
    owner, buyer, place = town.person(), town.person(), town.place()
    (owner.folder / "air.csv").write_text(f"lat,lon,time\n{place},2025-03-01T12:00Z\n")
    owner("sell", "air.csv", "--price", "0.001", "--show-time", "day", "--precision", "1km")
    [result] = buyer(*searching(place, "--coarse"))["results"]

    said = buyer.run("buy", "--found", "--out", buyer.out, "--yes", "--wait", 0).err
    owner("serve", "--once")

    assert result["period"][0] == "2025-03-01T00:00:00Z"
    assert "refund no false date" in said and "and in 2025" not in said
    assert len(buyer("buy", "--out", buyer.out)["saved"]) == 1
    assert "record no complaint" in buyer.run("complain", result["id"], "--yes").error
    assert said.count("come back more often") == 1
    assert [x["standing"]["moves"] for x in buyer("status")["offers_made"]] == [[]]


def test_p6_serve__one_settlement_reverts_the_others__falls_back_to_one_at_a_time(town):
    assert_paid_despite_a_delegation(town, town.person())
