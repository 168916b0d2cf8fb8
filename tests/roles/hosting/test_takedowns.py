"""An operator takes one object down."""

import pytest

from geomarket.chain.records import parse_object_id
from geomarket.errors import InputError
from geomarket.party.issuer_links import Refusal, RefusalError, UnreachableError
from geomarket.roles.buyer.finding.last_search import last_search
from geomarket.roles.buyer.purchase_plan import found_ids
from geomarket.roles.issuer.terms import hosting_terms
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.roles.protocol.messages import HostRequest, Voucher
from geomarket.roles.status import status_of
from tests.roles.world import DEFAULTS, PRICE, ids_of, item

REASON = "It shows <b>a garden</b> {0} %s"


class Scene:
    """Two objects of one batch, whose blocks buyers can also get from their owner's store."""

    def __init__(self, world, scheme="ibe"):
        self.world, self.issuer = world, world.default_issuer(scheme)
        self.issuer.host.change_terms(hosting_terms(self.issuer.party)._replace(fee=10**12))
        self.owner, self.buyer, self.items = world.owner(), world.buyer(), [item(), item()]
        self.bad, self.good = world.sell(self.owner, self.issuer, self.items)
        world.serve(self.owner)
        [self.batch] = self.owner.inventory.batches()
        self.manifest, self.slot = (
            self.owner.party.manifest(self.batch),
            parse_object_id(self.bad)[1],
        )
        self.root = self.manifest.leaves[self.slot].digest

    def take_down(self, reason=REASON):
        self.issuer.host.takedowns.change([self.bad], [], reason)
        self.issuer.upkeep()

    def listing(self, **options):
        listings = status_of(self.owner.party, **options)["listings"]
        return next(each for each in listings if each["id"] == self.bad)

    def serve(self):
        return self.world.serve(Owner(self.owner.party))


@pytest.mark.parametrize("scheme", DEFAULTS)
def test_search__after_a_takedown__leaves_the_object_out_and_counts_it(world, scheme):
    scene = Scene(world, scheme)

    scene.take_down()
    findings = world.search(scene.buyer, scene.issuer)

    assert (ids_of(findings.results), findings.taken_down) == ({scene.good}, 1)
    assert (findings.unreadable, findings.unopened_cards) == (0, 0)
    assert "1 object that the issuer has taken down" in str(findings.warnings[0])
    assert scene.issuer.host.blocks.store.get_many([scene.root]) == [None]
    assert world.market.store.has_many([scene.root]) == [True]
    assert len(world.buy(scene.buyer, scene.owner, [scene.good]).saved) == 1


@pytest.mark.parametrize("scheme", DEFAULTS)
def test_earlier_search__filtered_or_bought_from__leaves_out_what_was_taken_down(world, scheme):
    scene = Scene(world, scheme)
    other = world.buyer()
    assert world.found(scene.buyer) == world.found(other) == {scene.bad, scene.good}

    scene.take_down()
    again, plan = last_search(scene.buyer.party), other.plan(found_ids(other.party))

    assert (ids_of(again.results), again.taken_down) == ({scene.good}, 1)
    assert plan.ids == [each.id for each in plan.objects] == [scene.good]
    assert "taken down" in str(plan.notices[0])
    with pytest.raises(InputError, match=f"{scene.bad}: taken down by the issuer"):
        other.plan([scene.bad])


def test_earlier_search__while_the_issuer_is_down__goes_by_its_last_list(world, monkeypatch):
    def down(*_):
        raise UnreachableError("down")

    scene = Scene(world)
    world.search(scene.buyer)
    scene.take_down()
    last_search(scene.buyer.party)
    monkeypatch.setattr(scene.issuer, "handle", down)

    assert ids_of(last_search(scene.buyer.party).results) == {scene.good}
    assert scene.listing(ask_issuers=True)["on_sale"]


@pytest.mark.parametrize("scheme", DEFAULTS)
def test_p12_owner__after_a_takedown__is_told_the_reason_by_serve_and_sell(world, scheme):
    scene = Scene(world, scheme)
    scene.take_down()

    told, again = scene.serve(), scene.serve()
    plan = plan_sale(scene.owner.party, scene.items, SaleTerms(scene.issuer.record, PRICE))
    sale = scene.owner.sell(plan)

    assert (
        told == f"1 object cannot be found or bought, as {scheme} took it down, saying “{REASON}”"
    )
    assert again == ""
    assert REASON in sale.problem.cause
    assert not sale.is_findable
    assert scene.issuer.host.read([scene.root]) == [None]


def test_p12_status__before_any_serve__shows_the_takedown(world):
    scene = Scene(world)
    scene.take_down(None)

    listing = scene.listing(ask_issuers=True)

    assert (listing["findable"], listing["only_here"]) == (False, False)
    assert "ibe took it down, and gives no reason" in listing["why"]


@pytest.mark.parametrize("scheme", DEFAULTS)
def test_accept__after_a_takedown__brings_the_object_back_at_no_second_fee(world, scheme):
    scene = Scene(world, scheme)
    paid = scene.issuer.fee_collector.last(scene.owner.party.address)
    scene.take_down()
    scene.serve()

    scene.issuer.host.takedowns.change([], [scene.bad], None)

    assert scene.serve() == "1 object can now be found and bought"
    assert scene.issuer.fee_collector.last(scene.owner.party.address) == paid != Voucher()
    findings = world.search(scene.buyer, scene.issuer)
    assert (findings.taken_down, [r.is_hosted for r in findings.results]) == (0, [True, True])
    assert len(world.buy(scene.buyer, scene.owner, [scene.bad]).saved) == 1


def test_upload__of_an_object_that_is_taken_down__is_refused(world):
    scene = Scene(world)
    scene.take_down()
    client, prefix = IssuerClient(scene.owner.party, scene.issuer.record), scene.batch.prefix

    client.host([HostRequest(prefix, scene.manifest.to_bytes(), 1 << scene.slot)], Voucher())
    with pytest.raises(RefusalError) as refused:
        client.upload([prefix], world.market.store.get_many([scene.root]))

    assert refused.value.code == Refusal.BAD_BLOCK


def test_card_key__of_an_object_that_is_taken_down__is_withheld_by_a_curator(world, monkeypatch):
    scene = Scene(world, "tiles")
    scene.take_down()
    monkeypatch.setitem(scene.issuer.open_routes, "takedowns", lambda _: b"")

    results = world.search(scene.buyer, scene.issuer).results

    assert {r.id: r.lacks_card for r in results} == {scene.bad: True, scene.good: False}


def test_reason__is_told_to_the_owner_alone_and_as_one_short_line(world):
    scene = Scene(world)
    scene.take_down()
    scene.issuer.party.state.write("UPDATE takedowns SET reason = ?", "a\n\x1b[2J" + "b" * 900)

    def told(role):
        return IssuerClient(role.party, scene.issuer.record).takedown_reasons([scene.batch.prefix])

    assert told(scene.buyer) == {}
    assert told(scene.owner) == {scene.batch.prefix: {scene.slot: "a  [2J" + "b" * 194}}


def test_takedown__with_bad_input__names_the_cause_and_changes_nothing(world):
    scene = Scene(world)
    [elsewhere] = world.sell(scene.owner, world.default_issuer("tiles"), [item()])
    for ids, reason, cause in [
        ([scene.bad, elsewhere], None, "is listed with another issuer"),
        ([scene.bad, "0" * 24 + "-1"], None, "has no object"),
        (["not-an-id"], None, "is not an object's id"),
        ([scene.bad], "two\nlines", "one line of up to 200"),
        ([scene.bad], "x" * 201, "one line of up to 200"),
        ([], "why", "a reason goes with an object's id"),
    ]:
        with pytest.raises(InputError, match=cause):
            scene.issuer.host.takedowns.change(ids, [], reason)

    assert scene.issuer.host.takedowns.reasons() == {}
