import json

import pytest
from playwright.sync_api import expect

from tests.web.people import new_home, ui_of

pytestmark = pytest.mark.slow


def test_page__of_a_market_in_dollars__names_that_coin(visit, launcher, market, tmp_path):
    in_dollars = market.with_name("in-dollars.json")
    coin = {"coin": "xDAI", "coins_per_ether": 1000}
    in_dollars.write_text(json.dumps(json.loads(market.read_text()) | coin))

    with ui_of(launcher, new_home(tmp_path / "home", in_dollars)) as ui:
        page = visit(ui).page
        expect(page.locator("#balance")).to_contain_text("xDAI")
        expect(page.get_by_label("Highest fee, in xDAI").first).to_have_value("1")
        assert "ether" not in page.locator("body").text_content().replace("together", "").replace(
            "whether", ""
        )
