"""A reprice at an issuer that is short of room, or has taken an object down."""

import pytest

from geomarket.errors import InputError
from geomarket.roles.owner.repricing import is_repricing, plan_repricing, reprice
from geomarket.roles.owner.withdrawing import plan_withdrawal
from tests.roles.hosting.apart import Server, listings, lone_owner, sized
from tests.roles.world import PRICE, item


@pytest.mark.parametrize("has_node", [True, False])
def test_p12_reprice__no_room_for_a_second_copy__lists_nothing_and_says_why(world, has_node):
    server, owner = Server(world, "ibe", disk="3MB"), (lone_owner(world), world.owner())[has_node]
    ids = server.listed(owner, [sized(2)])

    plan = plan_repricing(owner.party, None, 2 * PRICE)

    assert "room for a second copy" in str(plan.skipped[0])
    assert (reprice(owner.party, plan, wait=False).ids, list(listings(owner))) == ({}, ids)


def unfinished(world):
    """The room goes between the plan and the upload."""
    server, owner = Server(world, "ibe"), world.owner()
    [old] = server.listed(owner, [sized(0.2)])
    plan = plan_repricing(owner.party, None, 2 * PRICE)
    server.set_terms(disk="300KB")
    done = reprice(owner.party, plan, wait=False)
    assert done.ids == {} and "old listings stay on sale" in str(done.problems[0])
    [new] = listings(owner).keys() - {old}
    return server, owner, old, new


def test_p12_reprice__new_listing_is_not_kept__leaves_the_old_one_until_it_is(world):
    server, owner, old, new = unfinished(world)
    world.serve(owner)
    assert set(listings(owner)) == {old, new}

    server.set_terms(disk="1MB")
    world.serve(owner)

    assert list(listings(owner)) == [new] and not listings(owner)[new]["only_here"]


def test_withdraw__new_listing_of_an_unfinished_reprice__is_not_listed_again(world):
    server, owner, old, new = unfinished(world)
    server.set_terms(disk="1MB")

    plan_withdrawal(owner.party, [new]).carry_out()
    world.serve(owner)

    assert list(listings(owner)) == [old] and not is_repricing(owner.party)


def test_reprice__object_is_taken_down__skips_it_and_says_why(world):
    server, owner = Server(world, "ibe"), lone_owner(world)
    bad, good = server.listed(owner, [item(), item()])
    server.issuer.host.takedowns.change([bad], [], "a garden")

    plan = plan_repricing(owner.party, None, 2 * PRICE)

    assert list(plan.targets) == [good] and "a garden" in str(plan.skipped[0])
    assert [listings(owner)[id_]["taken_down"] for id_ in (bad, good)] == [True, False]


def test_reprice__allowance_covers_one_copy__names_the_second_in_the_refusal(world):
    server, owner = Server(world, "ibe", free="300KB", fee="0.001"), lone_owner(world)
    server.listed(owner, [sized(0.2)])

    with pytest.raises(InputError, match=r"over the limit .* second copy"):
        plan_repricing(owner.party, None, 2 * PRICE, max_fee=0)
