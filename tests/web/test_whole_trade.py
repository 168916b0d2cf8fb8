"""One trade in Chromium, from listing to payment. The page's other tests are slow ones."""

import re
import stat

from playwright.sync_api import expect

from tests.web.people import photo, wait_until


def test_trade__photo_is_listed_found_and_bought__buyer_has_it_and_owner_is_paid(owner, buyer):
    picture = photo((43.5, 11.75))
    owner.add({"hill.jpg": picture})
    expect(owner.file("hill.jpg")).to_contain_text("43.50000° N, 11.75000° E")
    expect(owner.page.locator("path.waiting")).to_have_count(1)
    owner.page.get_by_label("List with").select_option("curator")
    owner.page.locator("#sale-form").get_by_label("Sell clean copies").uncheck()
    owner.sell("0.002", "The curator learns each square", "Deposit, which comes back0.001")
    expect(owner.page.locator("#sales li", has_text="hill.jpg")).to_contain_text("On sale")
    assert owner.ui.uploads() == []

    buyer.quote("11.72,43.48,11.78,43.52")
    expect(buyer.page.locator("#quote")).to_contain_text(re.compile(r"km will be searched"))
    expect(buyer.page.locator("#quote")).to_contain_text(re.compile(r"curator .* for 0.00001\sETH"))
    expect(buyer.page.locator("path.area")).to_have_count(1)
    pins = buyer.page.locator("path.pin").count()
    buyer.press("and search")
    expect(buyer.cards).to_contain_text(["image/jpeg"])
    expect(buyer.page.locator("#results")).to_contain_text("In 1 square")
    assert buyer.page.locator("path.pin").count() == pins

    buyer.buy_all("There is no arbiter", "Price0.002 ETH")
    expect(buyer.bought("hill.jpg")).to_contain_text("43.50000° N, 11.75000° E")
    expect(buyer.bought("hill.jpg").get_by_role("img")).to_have_js_property("naturalWidth", 64)
    expect(buyer.page.locator("path.bought")).to_have_count(pins + 1)
    assert buyer.download("hill.jpg") == ("hill.jpg", picture)
    expect(owner.page.locator("#sales")).to_contain_text("Earned0.002 ETH")

    expect(owner.page.locator("#account")).to_contain_text("to the offer for “hill.jpg”")

    saved = buyer.ui.home / "bought" / "hill.jpg"
    wait_until(lambda: stat.S_IMODE(saved.stat().st_mode) == 0o600)
    saved.unlink()
    buyer.press("Save it again")
    assert buyer.download("hill.jpg") == ("hill.jpg", picture)
    for ui in (owner.ui, buyer.ui):
        assert not re.search(f"{re.escape(ui.secret)}|hill|43\\.5", ui.log.read_text())
