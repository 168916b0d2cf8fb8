"""A sale says when the daily limit cannot keep up with it."""

import pytest

from tests.roles.world import DAY_MS, HOUR_MS, MARCH_MS, at_time, readings


def sales(world, rows, every_hours, times, **choices):
    """The warning of each of some regular sales, or None."""
    owner, issuer, said = world.owner(), world.default_issuer("ibe"), []
    for turn in range(times):
        tags = [at_time(MARCH_MS + turn * HOUR_MS + n) for n in range(rows)]
        plan = world.plan(owner, issuer, [world.file("log.csv", readings(tags))], **choices)
        owner.sell(plan, wait=False)
        shown = [*plan.warnings, plan.deferral]
        said.append(next((str(n) for n in shown if n and "cannot keep up" in n.cause), None))
        world.chain.skip(round(every_hours * 3_600))
    return said


def test_sell__hourly_and_too_much__warns_in_the_third_hour_and_names_a_group(make_world):
    first, second, third = sales(make_world(batch_limit=2), rows=5, every_hours=1, times=3)
    assert (first, second) == (None, None)
    assert "about 72 batches, and the market allows 50 of 2 objects" in third
    assert "give `group`, such as day" in third


@pytest.mark.parametrize(("rows", "every_hours"), [(4, 1), (5, 2)])
def test_sell__regularly_and_within_the_limit__says_nothing(make_world, rows, every_hours):
    assert sales(make_world(batch_limit=2), rows, every_hours, times=3) == [None] * 3


@pytest.mark.parametrize(("every_hours", "daily_limit"), [(1, 20), (0.01, 2)])
def test_sell__often_and_little__says_to_fill_the_batches(make_world, every_hours, daily_limit):
    world = make_world(daily_limit=daily_limit)
    said = sales(world, rows=1, every_hours=every_hours, times=3)
    assert said[:2] == [None, None]
    assert "sell less often" in said[2]


@pytest.mark.parametrize(("gap_ms", "is_growing"), [(HOUR_MS, True), (DAY_MS, False)])
def test_sell__backlog__is_told_from_an_archive_by_its_times(make_world, gap_ms, is_growing):
    world = make_world(batch_limit=2, daily_limit=2)
    path = world.file("log.csv", readings([at_time(MARCH_MS + n * gap_ms) for n in range(9)]))
    said = str(world.plan(world.owner(), world.default_issuer("ibe"), [path]).deferral)
    assert "5 objects must wait for the daily limit" in said
    assert ("cannot keep up" in said) is is_growing
