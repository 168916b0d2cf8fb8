import pytest

from geomarket.chain.types import DAY
from geomarket.errors import ChainError, InputError, StoreError
from geomarket.geo.geo_object import GeoObject
from geomarket.geo.tag import GeoTag
from geomarket.local.chains import anvil
from geomarket.local.stores import kubo
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.owner.withdrawing import withdraw
from geomarket.roles.status import status_of

from .world import GAS, HERE, PRICE, World, item


def plan(world, owner, items):
    return plan_sale(owner.party, items, SaleTerms(world.default_issuer("ibe").record, PRICE))


def test_sell__point_outside_the_region_or_copy__is_skipped_with_its_reason(world):
    twice = item()
    made = plan(world, world.owner(), [item(GeoTag(0, 0)), twice, twice])
    assert len(made.objects) == 1
    assert [reason.cause.split()[2] for _, reason in made.skipped] == ["outside", "a"]


def test_sell__cost_shown__covers_what_is_spent(world):
    owner = world.owner()
    made, before = plan(world, owner, [item() for _ in range(21)]), world.balance(owner)
    owner.sell(made)
    assert made.cost.deposit == 2 * world.market.policy.deposit
    assert made.cost.deposit < before - world.balance(owner) <= made.cost.needed


def test_p7_sell__over_the_daily_limit__says_when_and_goes_on_then(make_world):
    world = make_world(batch_limit=2, daily_limit=2)
    owner, items = world.owner(), [item() for _ in range(5)]
    world.chain.skip(DAY - world.market.node.head().timestamp % DAY)
    first = plan(world, owner, items)
    assert (len(owner.sell(first).listed), len(first.deferred)) == (4, 1)
    assert plan(world, owner, items).objects == []
    world.chain.skip(first.resumes_at - world.market.node.head().timestamp)
    second = plan(world, owner, items)
    assert (len(owner.sell(second).listed), len(second.already), second.deferred) == (1, 4, [])


def test_sell__same_plan_twice__lists_once(world):
    owner = world.owner()
    made = plan(world, owner, [item()])
    assert [len(owner.sell(made).listed) for _ in range(2)] == [1, 0]


def test_sell__file_changes_after_the_plan__is_refused_before_any_deposit(world, tmp_path):
    owner, path = world.owner(), tmp_path / "log.txt"
    path.write_text("one")
    made = plan(world, owner, [GeoObject(path.name, path, HERE)])
    path.write_text("two")
    with pytest.raises(InputError, match="changed while"):
        owner.sell(made)
    assert world.escrow() == 0


def test_sell__too_little_ether__names_amount_and_address(world):
    owner = world.owner()
    world.market.node.request("anvil_setBalance", "0x" + owner.party.address.hex(), "0x5")
    with pytest.raises(ChainError, match=r"needs about 0\.001.*send more to 0x"):
        owner.sell(plan(world, owner, [item()]))


def test_sell__kubo_stopped__clear_error_and_no_deposit(make_world, tmp_path):
    with kubo(tmp_path / "ipfs") as url:
        world = make_world(url)
    owner = world.owner()
    with pytest.raises(StoreError, match=r"cannot reach Kubo at http://127\.0\.0\.1"):
        owner.sell(plan(world, owner, [item()]))
    assert world.escrow() == 0


def test_sell__node_stopped__clear_error(tmp_path):
    with anvil() as chain:
        world = World(chain, str(tmp_path), tmp_path)
        owner = world.owner()
        made = plan(world, owner, [item()])
    with pytest.raises(ChainError, match="cannot reach the chain's node"):
        owner.sell(made)


def test_p8_serve__after_the_lock__deposit_comes_back_and_buyers_see_it(world):
    owner = world.owner()
    start = world.balance(owner)
    owner.sell(plan(world, owner, [item()]))
    assert world.serve(owner) == ""
    world.chain.skip(DAY + 1)
    assert "collect payments and deposits" in status_of(owner.party)["next"][0]
    assert world.serve(owner) == "collected 0.001 ether of deposits"
    assert start - world.balance(owner) < GAS
    assert [result.bonded for result in world.search(world.buyer()).results] == [False]


@pytest.mark.parametrize("early", [False, True])
def test_serve__after_a_sale__deposit_comes_early_only_under_that_policy(make_world, early):
    world = make_world(early_refund=early)
    owner, buyer, ids = world.offered()
    world.serve(owner)
    buyer.follow(ids, world.out)
    assert ("deposits" in world.serve(owner)) == early


def test_withdraw__another_owners_object__is_refused(world):
    ids = world.sell(world.owner(), world.default_issuer("ibe"), [item()])
    with pytest.raises(InputError, match="another owner's"):
        withdraw(world.owner().party, ids)
