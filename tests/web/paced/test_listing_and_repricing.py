"""An owner lists, reprices and withdraws on a chain where each step takes some blocks."""

import re

import pytest
from playwright.sync_api import expect

from tests.web.kinds.rides import ride, things_of
from tests.web.paced.conftest import BLOCK_S, CONFIRMATIONS
from tests.web.people import new_home, quick_ui_of, wait_until

pytestmark = pytest.mark.slow


def test_two_rides__one_repriced_and_one_withdrawn__stay_two_things_all_along(
    visit, market, chain, tmp_path
):
    def paused_at(press):
        """Presses, and returns once the transaction waits for a block that does not come."""
        chain.node.request("evm_setIntervalMining", 0)
        press()
        wait_until(lambda: int(chain.node.request("txpool_status")["pending"], 16))
        expect(page.locator("#progress")).to_be_visible()
        expect(notice).to_be_empty()

    def go_on():
        chain.node.request("evm_setIntervalMining", BLOCK_S)

    with quick_ui_of(new_home(tmp_path / "owner", market)) as ui:
        owner = visit(ui)
        page, things, notice = owner.page, things_of(owner), owner.page.locator("#notice")
        saturday, sunday = (things.filter(has_text=name) for name in ("sat.gpx", "sun.gpx"))
        owner.add({"sat.gpx": ride(8), "sun.gpx": ride(9, lat=45.1)})
        page.get_by_label("Title").fill("Morning ride")
        page.get_by_label("Price each").fill("0.001")
        owner.press("Review listing")
        paused_at(owner.agree)
        expect(things).to_have_count(0)
        go_on()
        expect(notice).to_contain_text("Morning ride")
        expect(things).to_contain_text([re.compile(r"Morning rideOn sale0.001\sETH a part")] * 2)
        owner.open("Privacy")
        squares = page.get_by_role("list", name="Squares")
        expect(squares).to_contain_text("1 object, 1 on sale")
        exposed = page.locator("#exposure").inner_text()

        owner.open("Sales")
        owner.press("Reprice", saturday)
        page.get_by_label("New price each").fill("0.003")
        owner.agree("Reprice “Morning ride”", "sat.gpx")
        paused_at(lambda: owner.agree("anew at 0.003", "sat.gpx"))
        expect(saturday).to_contain_text(re.compile(r"Being listed anew0.001\sETH"))
        chain.node.request("anvil_mine", 1 + CONFIRMATIONS)
        expect(saturday).to_contain_text(re.compile(r"Being listed anew0.001 to 0.003\sETH"))
        expect(things).to_have_count(2)
        go_on()
        expect(notice).to_contain_text("Repriced: “Morning ride” (sat.gpx")
        expect(saturday).to_contain_text(re.compile(r"On sale0.003\sETH a part"))
        expect(saturday).to_contain_text("That of its earlier listing is locked")
        expect(things).to_have_count(2)
        with page.expect_response("**/api/exposure"):
            owner.open("Privacy")
        expect(page.locator("#exposure")).to_have_text(exposed, use_inner_text=True)

        owner.open("Sales")
        owner.press("Withdraw", sunday)
        paused_at(lambda: owner.agree("Withdraw “Morning ride”?", "sun.gpx"))
        expect(sunday).to_contain_text("On sale")
        go_on()
        expect(notice).to_contain_text("Withdrawn for good: “Morning ride” (sun.gpx")
        expect(sunday).to_contain_text("Off sale")
        expect(saturday).to_contain_text("On sale")
        expect(page.locator("path.listed.line")).to_have_count(1)
