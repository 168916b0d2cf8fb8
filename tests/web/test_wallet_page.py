"""An owner sells on terms of her own and takes the money out. The buyer gets an invoice."""

import hashlib
import secrets

import pytest
from playwright.sync_api import expect

from geomarket.chain.types import Policy
from geomarket.chain.units import show_address
from tests.web.people import market_with_an_authority, new_home, photo, quick_ui_of

pytestmark = pytest.mark.slow

TERMS = "© Zoë: editorial use only.\n<b>No resale.</b>"


@pytest.fixture
def people(local_chain, tmp_path, visit):
    with (
        market_with_an_authority(local_chain, Policy(), tmp_path) as market,
        quick_ui_of(new_home(tmp_path / "owner", market)) as owners,
        quick_ui_of(new_home(tmp_path / "buyer", market)) as buyers,
    ):
        yield visit(owners), visit(buyers)


def test_page__terms_then_invoice_then_send__each_is_done_once(people, local_chain):
    (owner, buyer), picture = people, photo((5, 5))
    owner.add({"flood.jpg": picture})
    owner.page.get_by_text("Licence terms of your own").click()
    chooser, error = owner.page.locator("#license-file"), owner.page.locator("#error")
    expect(owner.file("flood.jpg")).to_contain_text("5")
    expect(owner.page.locator("body.busy")).to_have_count(0)
    chooser.set_input_files({"name": "terms.jpg", "mimeType": "", "buffer": picture})
    expect(error).to_contain_text("is not text")
    expect(owner.page.locator("body.busy")).to_have_count(0)
    chooser.set_input_files({"name": "terms", "mimeType": "", "buffer": TERMS.encode("utf-16")})
    expect(owner.page.get_by_label("Terms that buyers read")).to_have_value(TERMS)
    owner.page.get_by_label("Sell the originals").check()
    owner.sell("0.01", "<b>No resale.</b>")

    buyer.search("4.99,4.99,5.01,5.01", found=1)
    expect(buyer.cards).to_contain_text("editorial use only")
    buyer.buy_all("Licence of 1 object", "<b>No resale.</b>")
    expect(buyer.page.locator("#purchases")).to_contain_text("Complete")
    name, invoice = buyer.save("Invoice")
    assert name.endswith(".html") and "&lt;b&gt;No resale." in invoice
    assert hashlib.sha256(picture).hexdigest() in invoice

    wallet = secrets.token_bytes(20)
    owner.open("Account")
    for is_first in (True, False):
        owner.press("Send to a wallet")
        owner.page.get_by_label("Your wallet").fill(show_address(wallet))
        owner.page.get_by_label("Amount in").fill("0.5")
        owner.agree()
        if is_first:
            expect(owner.page.get_by_role("dialog")).to_contain_text("to take back 1 deposit")
            owner.page.locator("#confirm-yes").dispatch_event("click", {"detail": 2})
            expect(owner.page.get_by_role("dialog")).to_be_visible()
            owner.page.locator("#confirm-yes").dblclick()
            expect(owner.page.locator("#notice")).to_contain_text("Sent 0.5 ether")
    expect(owner.page.locator("#messages")).to_contain_text("tick “Repeat a send”")
    assert local_chain.node.balance(wallet) == 5 * 10**17

    def send_again():
        owner.press("Send to a wallet")
        owner.page.get_by_label("Repeat a send").check()
        owner.agree()

    # A result that the page does not acknowledge, as in a closed tab, is shown before any repeat.
    owner.page.route("**/send/shown", lambda route: route.abort(), times=1)
    send_again()
    expect(owner.page.get_by_role("dialog")).to_contain_text("You last sent 0.5 ether")
    owner.page.locator("#confirm-yes").click()
    expect(error).to_contain_text("does not answer")
    owner.press("Send to a wallet")
    owner.page.get_by_label("Your wallet").fill(show_address(wallet))
    owner.page.get_by_label("Amount in").fill("0.5")
    owner.page.get_by_label("Repeat a send").check()
    owner.agree()
    expect(owner.page.locator("#messages")).to_contain_text("If you repeat this request")
    assert local_chain.node.balance(wallet) == 10**18
