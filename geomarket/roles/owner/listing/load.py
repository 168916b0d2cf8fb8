"""Tells an owner when it lists more than the daily limit can keep up with, and what would help."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, takewhile
from statistics import median_high, median_low
from typing import NamedTuple

from geomarket.chain.types import DAY
from geomarket.geo.geo_object import GeoObject
from geomarket.notices import Notice, Remedy, count, give
from geomarket.party.party import Party
from geomarket.readers.objects.choices import Group
from geomarket.readers.objects.rows import TABLE_TYPE
from geomarket.roles.owner.inventory import Inventory
from geomarket.roles.owner.listing.objects import HashedObject

_HOUR = 3_600
_REGULAR_HOURS = 3
"""Sales in so many hours of one day are taken to go on."""
_LONGER: dict[Group | None, Group] = {None: "day", "hour": "day", "day": "week", "week": "month"}


class _Load(NamedTuple):
    """What a day brings."""

    batches: int = 0
    objects: int = 0


def overload(party: Party, wanted: Sequence[HashedObject], group: Group | None) -> Notice | None:
    """A warning, if this sale and the last day's show a pace that the limit does not allow."""
    policy = party.market.policy
    if not wanted:
        return None
    load = max(_of_sales(party, len(wanted)), _of_data(wanted, policy.batch_limit))
    if load.batches <= policy.daily_limit:
        return None
    cause = (
        f"at this pace a day takes about {count(load.batches, 'batch')}, and the market allows "
        f"{policy.daily_limit:,} of {policy.batch_limit} objects, so you cannot keep up"
    )
    if load.objects < policy.daily_limit * policy.batch_limit:
        return Notice(f"{cause}: sell less often, so that the batches are full")
    if remedy := _fewer_objects(wanted, group):
        return Notice(f"{cause} from one home", remedy)
    return Notice(f"{cause}: sell from several homes, as each has its own limit")


def _of_sales(party: Party, wanted: int) -> _Load:
    """Goes by the usual hour, so that one big sale or one pause says nothing."""
    market, policy = party.market, party.market.policy
    now = market.now + policy.deposit_lock  # a commit's time is known by the end of its lock
    hours: dict[int, list[int]] = defaultdict(list)
    hours[0] = [min(policy.batch_limit, left) for left in range(wanted, 0, -policy.batch_limit)]
    newest_first = reversed(Inventory(party).batches())
    for batch in takewhile(lambda each: each.locked_until > now - DAY, newest_first):
        hours[round((now - batch.locked_until) / _HOUR)].append(batch.commitment.objects)
    if len(hours) < _REGULAR_HOURS:
        sizes = [size for some in hours.values() for size in some]
        is_wasteful = 2 * sum(sizes) < len(sizes) * policy.batch_limit
        return _Load(len(sizes), sum(sizes)) if is_wasteful else _Load()
    gap = median_high(later - earlier for earlier, later in pairwise(sorted(hours)))
    batches, objects = (median_low(map(total, hours.values())) for total in (len, sum))
    return _Load(24 * batches // gap, 24 * objects // gap)


def _of_data(wanted: Sequence[HashedObject], batch_limit: int) -> _Load:
    """Goes by the objects' own times, which tells a growing backlog from an old archive."""
    times = [time for each in wanted if (time := each.header.tag.time_ms) is not None]
    if not times:
        return _Load()
    objects = round(len(times) / max(1, (max(times) - min(times)) / 1000 / DAY))
    return _Load(-(-objects // batch_limit), objects)


def _fewer_objects(wanted: Sequence[HashedObject], group: Group | None) -> Remedy | None:
    """A longer period for rows. Whatever moves is cut at each square, which coarser ones spare."""
    cut = [o.source for o in wanted if isinstance(o.source, GeoObject) and o.fingerprints]
    if not cut:
        return None
    coarser = give("precision", example="5km", purpose="to cut routes into fewer objects")
    has_rows = any(each.media_type == TABLE_TYPE or not each.points for each in cut)
    if not has_rows or group not in _LONGER:
        return coarser
    longer = give("group", example=_LONGER[group], purpose="to sell more rows in each object")
    return replace(longer, otherwise=coarser)
