import secrets

import pytest

from geomarket.chain.types import DAY
from geomarket.party.funds import close_channels
from geomarket.roles.owner.withdrawing import withdraw

from .world import DEFAULTS, item


@pytest.mark.parametrize("scheme", DEFAULTS)
def test_p9_restore__both_homes_lost_with_an_offer_open__the_trade_ends_well(world, scheme):
    issuer, keys = world.default_issuer(scheme), [world.chain.new_key() for _ in range(2)]
    items = [item(name="kept.jpg", content=secrets.token_bytes(1_200_000))]
    ids = world.sell(world.owner(keys[0]), issuer, items)
    lost = world.buyer(keys[1])
    world.offer(lost, world.found(lost))

    owner, buyer = world.owner(keys[0]), world.buyer(keys[1])

    assert "delivered" in world.serve(owner)
    assert world.sell(owner, issuer, items) == []
    assert buyer.unsaved() == ids
    [bought] = buyer.follow(ids, world.out).saved
    assert (bought.path.name, bought.path.read_bytes()) == ("kept.jpg", items[0].content)
    close_channels(buyer.party)
    world.chain.skip(DAY + 1)
    assert "reclaimed" in world.serve(buyer)


def test_p9_restore__then_list_the_same_again__keys_are_new(world):
    issuer, key, items, keys = world.default_issuer("ibe"), world.chain.new_key(), [item()], set()
    for _ in range(2):
        owner = world.owner(key)
        withdraw(owner.party, world.sell(owner, issuer, items))
        keys.add(owner.inventory.handovers(owner.inventory.batches()[-1])[0].key)
    assert len(keys) == 2


def test_p9_reorganisation__commit_is_dropped__search_forgets_it_and_sell_lists_it_again(world):
    issuer, owner, buyer, items = (
        world.default_issuer("ibe"),
        world.owner(),
        world.buyer(),
        [item()],
    )
    kept = world.sell(owner, issuer, [item()])
    world.search(buyer)
    snapshot = world.market.node.request("evm_snapshot")
    dropped = world.sell(owner, issuer, items)
    assert world.found(buyer) == set(kept + dropped)

    world.market.node.request("evm_revert", snapshot)
    world.market.node.request("anvil_mine", 3)

    assert world.found(buyer) == set(kept)
    again = world.sell(owner, issuer, items)
    assert (len(again), world.found(buyer)) == (1, set(kept + again))
