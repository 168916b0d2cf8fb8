"""Posting a request, and what a board bears from buyers and an owner from a board."""

import pytest

from geomarket.chain.types import DAY
from geomarket.chain.units import show_address
from geomarket.crypto.wire import sized
from geomarket.errors import FormatError, InputError, IssuerError, VerificationError
from geomarket.geo.polygon import Polygon
from geomarket.party.gate import NotAgreedError
from geomarket.party.issuer_links import RefusalError
from geomarket.roles.buyer.requests import (
    plan_request,
    post_request,
    posted_request,
    withdraw_request,
)
from geomarket.roles.issuer import board
from geomarket.roles.issuer.terms import Prices, hosting_terms, set_hosting_terms, set_prices
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import Voucher
from geomarket.roles.protocol.requests import NoBoardError, unsigned_request
from tests.roles.world import GRID

from .asking import board_of, post, shown, terms

FEE = Prices().fee


@pytest.fixture
def issuer(world):
    return world.default_issuer("tiles")


def paid(issuer, buyer):
    return issuer.fee_collector.last(buyer.party.address).total


def signed(buyer, issuer, expires, **wanted):
    party = buyer.party
    data = unsigned_request(party.address, bytes(16), expires, terms(**wanted))
    message = party.market.messages.wanted(issuer.record.address, data)
    return data + party.account.signer.sign_message(message)


def test_request__posted_again_replaced_and_withdrawn_after_a_restore__pays_once_for_each(
    world, issuer
):
    key = world.chain.new_key()
    buyer, stranger = world.buyer(key), world.buyer()
    plan = plan_request(buyer.party, "fire", terms(text="Fire\x1b[2J\u202e\nnow", kinds=("image",)))
    for told in (show_address(buyer.party.address), "image in", "0.01", '"Fire [2J now"'):
        assert told in plan.disclosure
    assert [warning.remedy.names for warning in plan.warnings] == [("coarse",)]
    assert plan_request(buyer.party, "fire", terms(coarse=True)).warnings == []
    assert (plan.cost.fee, shown(world, issuer)) == (FEE, [])

    first = post_request(buyer.party, plan)
    assert post_request(buyer.party, plan) == first
    restored = world.buyer(key)
    assert plan_request(restored.party, "fire", plan.terms).cost.is_nothing
    assert (board_of(world, issuer).requests, paid(issuer, buyer)) == ([first], FEE)

    second = post(restored, issuer, price=1)
    IssuerClient(stranger.party, issuer.record).call("unpost", second.id.encode())
    IssuerClient(buyer.party, issuer.record).call("unpost", first.id.encode())
    assert (shown(world, issuer), paid(issuer, buyer)) == ([second.id], 2 * FEE)
    assert withdraw_request(buyer.party, "fire", issuer.record)
    assert not withdraw_request(buyer.party, "fire", issuer.record)
    assert shown(world, issuer) == []


def test_p11_request__fee_raised_after_the_plan_or_over_the_limit__signs_nothing(world, issuer):
    buyer = world.buyer()
    plan = plan_request(buyer.party, "fire", terms())
    set_prices(issuer.party, Prices(fee=10**16))

    with pytest.raises(NotAgreedError):
        post_request(buyer.party, plan)
    with pytest.raises(InputError, match="over the limit"):
        plan_request(buyer.party, "fire", terms())
    assert (paid(issuer, buyer), buyer.party.gate.issuers_signed_to()) == (0, [])


def test_board__filling_up__gets_dearer_and_bounds_each_buyer_and_all(world, issuer, monkeypatch):
    monkeypatch.setattr(board, "MAX_OPEN", 3)
    monkeypatch.setattr(board, "MAX_OPEN_EACH", 2)
    set_prices(issuer.party, Prices(fee=0))
    one, other = world.buyer(), world.buyer()
    post(one, issuer, "a"), post(one, issuer, "b")
    with pytest.raises(RefusalError, match="at most 2"):
        post(one, issuer, "c")
    post(other, issuer, "a")
    monkeypatch.setattr(board, "_DOUBLINGS", 0)
    with pytest.raises(RefusalError, match="full"):
        post(other, issuer, "b")

    assert (paid(issuer, one), paid(issuer, other)) == (FEE + 8 * FEE, 64 * FEE)
    assert len(shown(world, issuer)) == 3


def test_post__unpaid_forged_or_out_of_bounds__is_refused(world, issuer):
    buyer, other, soon = world.buyer(), world.buyer(), world.market.now + DAY
    client, good = IssuerClient(buyer.party, issuer.record), signed(buyer, issuer, soon)
    corners = [(-118.3 + n / 1e4, 34 + n % 2 / 100) for n in range(401)]
    jagged = Polygon.from_geojson({"type": "Polygon", "coordinates": [corners]})
    for data, cause in [
        (good, "does not cover the fee"),
        (good.replace(b"fire", b"riot"), "not signed by"),
        (signed(buyer, world.default_issuer("ibe"), soon), "not signed by"),
        (signed(other, issuer, soon), "only its own buyer"),
        (signed(buyer, issuer, soon + 30 * DAY), "within the next 30 days"),
        (signed(buyer, issuer, soon - 2 * DAY), "within the next 30 days"),
        (signed(buyer, issuer, soon, area=GRID.region), "size limit"),
        (signed(buyer, issuer, soon, text="x" * 201), "1 to 200"),
        (signed(buyer, issuer, soon, polygon=jagged), "400 corners"),
        (signed(buyer, issuer, soon, since=2, until=1), "period"),
        (signed(buyer, issuer, soon, kinds=("image,\u2800at\u28005\u2800ether",)), "single words"),
    ]:
        with pytest.raises((IssuerError, InputError, VerificationError, FormatError), match=cause):
            client.post(data, Voucher())
    assert shown(world, issuer) == []


def test_request__taken_down_refused_or_expired__leaves_the_board(world, issuer):
    buyer = world.buyer()
    request = post(buyer, issuer)
    issuer.board.change([request.id], [], "It names a person")
    assert shown(world, issuer) == []
    assert posted_request(buyer.party, "fire", issuer.record).taken_down == "It names a person"
    issuer.board.change([], [request.id], "")
    assert shown(world, issuer) == [request.id]

    usual = hosting_terms(issuer.party)
    set_hosting_terms(issuer.party, usual.changed(refuse=[show_address(request.buyer)]))
    assert shown(world, issuer) == []
    with pytest.raises(RefusalError, match="no request of yours"):
        post(buyer, issuer, "other")
    set_hosting_terms(issuer.party, usual)
    assert shown(world, issuer) == [request.id]

    world.chain.skip(30 * DAY)
    issuer.upkeep()
    assert issuer.party.state.rows("SELECT * FROM board") == []


def test_board__of_an_issuer_that_lies__gives_only_what_buyers_signed_and_is_open(world, issuer):
    buyer, soon = world.buyer(), world.market.now + DAY
    good = signed(buyer, issuer, soon, text="fire\x1b]0;\u202e")
    sent = [good, good, good.replace(b"fire", b"riot"), b"\x02later", good[:-1]]
    sent += [signed(buyer, issuer, soon - 2 * DAY), signed(buyer, issuer, soon + 40 * DAY)]
    issuer.open_routes["board"] = lambda _: b"".join(sized(data, 2) for data in sent)

    [request], unreadable, _ = board_of(world, issuer)
    assert (request.terms.text, unreadable) == ("fire ]0;", 3)
    with pytest.raises(IssuerError, match="does not show it"):
        post(buyer, issuer)


def test_request__to_an_issuer_with_no_board__says_so_and_pays_nothing(world, issuer):
    issuer.open_routes["abilities"] = lambda _: b"hosting cards"
    with pytest.raises(NoBoardError, match="tiles has no board"):
        post(world.buyer(), issuer)
