"""Logs that grow, and owners who change their minds."""

import pytest

from geomarket.chain.types import DAY
from geomarket.errors import InputError
from geomarket.readers.objects.choices import Reason
from geomarket.roles.owner.repricing import plan_repricing, reprice
from geomarket.roles.owner.withdrawing import plan_withdrawal

from .world import DAY_MS, HOUR_MS, MARCH_MS, PRICE, at_time, ids_of, item, readings


def log(world, first_ms, count, step_ms=HOUR_MS):
    return [world.file("air.csv", readings(at_time(first_ms + n * step_ms) for n in range(count)))]


def test_sell__a_week_of_minutes_by_day__is_seven_tables_in_one_batch(world):
    issuer, owner, buyer = world.default_issuer("ibe"), world.owner(), world.buyer()
    week = log(world, MARCH_MS, 7 * 1440, 60_000)

    ids = world.sell_files(owner, issuer, week, group="day", show_time="day", details=True)

    assert (len(ids), len(owner.inventory.batches())) == (7, 1)
    results = world.search(buyer).results
    assert [result.period.first for result in results] == [MARCH_MS + n * DAY_MS for n in range(7)]
    assert results[0].card.details["rows"] == 1440
    [second] = world.buy(buyer, owner, ids[1:2]).saved
    header, *rows = week[0].read_text().splitlines()
    assert second.path.read_text().splitlines() == [header, *rows[1440:2880]]
    assert second.tag == at_time(MARCH_MS + DAY_MS)


def test_plan__many_rows_and_no_group__points_to_it(world):
    plan = world.plan(world.owner(), world.default_issuer("ibe"), log(world, MARCH_MS, 100))
    assert len(plan.objects) == 100
    assert [warning.remedy.names for warning in plan.warnings] == [("group",)]


@pytest.mark.parametrize("restored", [False, True])
def test_sell__log_that_has_grown__lists_new_days_and_holds_back_today(world, restored):
    issuer, key = world.default_issuer("tiles"), world.chain.new_key()
    owner = world.owner(key)
    today = world.market.now // DAY * DAY_MS
    first = world.sell_files(owner, issuer, log(world, today - 3 * DAY_MS, 24), group="day")
    owner = world.owner(key) if restored else owner

    plan = world.plan(owner, issuer, log(world, today - 3 * DAY_MS, 73), group="day")

    assert [each.header.tag.time_ms for each in plan.objects] == [
        today - 2 * DAY_MS,
        today - DAY_MS,
    ]
    assert ([own.id for own in plan.already], plan.left_out[Reason.RUNNING]) == (first, 1)


@pytest.mark.parametrize(("first", "then"), [(None, "day"), ("day", None), ("day", "all")])
def test_sell__again_with_another_grouping__lists_no_row_twice(world, first, then):
    issuer, owner = world.default_issuer("ibe"), world.owner()
    world.sell_files(owner, issuer, log(world, MARCH_MS, 3), group=first)

    plan = world.plan(owner, issuer, log(world, MARCH_MS, 4), group=then)

    assert [each.header.tag.time_ms for each in plan.objects] == [MARCH_MS + 3 * HOUR_MS]


def test_sell__listed_file_with_other_choices__says_so_and_how_to_change_it(world):
    issuer, owner, table = world.default_issuer("ibe"), world.owner(), log(world, MARCH_MS, 2)
    world.sell_files(owner, issuer, table)

    plan = world.plan(owner, issuer, table, precision="1km")

    assert (plan.objects, plan.cost.is_nothing) == ([], True)
    assert [warning.remedy.names for warning in plan.warnings] == [("reprice",)]


def test_reprice__by_file__keeps_the_card_and_a_buyer_does_not_pay_again(world):
    issuer, owner, buyer = world.default_issuer("ibe"), world.owner(), world.buyer()
    table = log(world, MARCH_MS, 1)
    [old] = world.sell_files(owner, issuer, table, title="Air", precision="1km", show_time="day")
    [before] = world.search(buyer, coarse=True).results
    [bought] = world.buy(buyer, owner, [old]).saved
    table[0].unlink()

    ids, problems = reprice(owner.party, plan_repricing(owner.party, [str(table[0])], 2 * PRICE))

    [after] = world.search(buyer, coarse=True).results
    assert (ids, problems) == ({old: after.id}, [])
    assert (after.price, after.card, after.precision) == (2 * PRICE, before.card, before.precision)
    assert after.owned_as == old
    assert buyer.plan([after.id]).cost.is_nothing
    assert world.buy(buyer, owner, [after.id]).saved == [bought]
    assert buyer.plan([after.id], again=True).cost.price == 2 * PRICE


def test_reprice__over_the_daily_limit__takes_nothing_off_the_market(make_world):
    world = make_world(batch_limit=1, daily_limit=3)
    issuer, owner, buyer = world.default_issuer("ibe"), world.owner(), world.buyer()
    world.chain.skip(DAY - world.market.now % DAY + 60)
    world.sell(owner, issuer, [item(), item()])

    def prices_after_repricing():
        plan = plan_repricing(owner.party, None, 5)
        reprice(owner.party, plan)
        return sorted(result.price for result in world.search(buyer).results), bool(plan.deferral)

    assert prices_after_repricing() == ([5, PRICE], True)
    world.chain.skip(DAY)
    assert prices_after_repricing() == ([5, 5], False)


def test_withdraw__by_file__takes_its_objects_also_after_a_restore(world):
    issuer, key = world.default_issuer("ibe"), world.chain.new_key()
    owner, table = world.owner(key), log(world, MARCH_MS, 30)
    ids = world.sell_files(owner, issuer, table, group="day")
    other = world.sell(owner, issuer, [item()])
    restored = world.owner(key).party

    with pytest.raises(InputError, match="nothing on sale came from such a file"):
        plan_withdrawal(restored, ["nowhere.csv"])
    assert sorted(plan_withdrawal(restored, [str(table[0])]).carry_out()) == sorted(ids)
    assert ids_of(world.search(world.buyer()).results) == set(other)
