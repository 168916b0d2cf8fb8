"""What a watch was agreed to do, and how it stands."""

from collections.abc import Callable, Iterator

from geomarket.chain.units import Coin, ether, parse_ether, roughly, show_time
from geomarket.geo.periods import iso_time
from geomarket.geo.shapes import Json
from geomarket.notices import Notice, count, run
from geomarket.party.party import Party
from geomarket.roles.watches.budget import Budget
from geomarket.roles.watches.news import read_notices
from geomarket.roles.watches.watch import (
    Watch,
)

_POST_AGAIN = run("watch add", purpose="again to post it anew")


def describe_watch(watch: Watch, coin: Coin) -> Iterator[str]:
    filters, limits, per = watch.filters, watch.limits, watch.per
    wanted = [
        f"in {'a polygon within ' if watch.polygon else ''}{watch.box}",
        filters.since is not None and f"since {iso_time(filters.since)}",
        filters.until is not None and f"until {iso_time(filters.until)}",
        filters.words and f"with {' '.join(filters.words)!r} on the card",
        filters.backed and "backed by a deposit",
        filters.instant and "delivered by couriers",
        filters.max_price is not None and f"at up to {coin.exact(filters.max_price)} each",
    ]
    what = " or ".join(sorted(filters.kinds)) or "anything"
    yield f"It looks for {what} {', '.join(str(each) for each in wanted if each)}."
    yield f"It tells the area to {', '.join(watch.issuers)}, and to no issuer that comes later."
    options = [
        watch.coarse and "are coarse",
        watch.tight and "are tight",
        watch.max_fee is not None and f"pay a fee of up to {coin.exact(watch.max_fee)} each",
    ]
    if any(options):
        yield f"Its searches {', and '.join(str(each) for each in options if each)}."
    costs = "fees, prices and gas" if watch.out else "fees and gas"
    yield f"It spends up to {coin.exact(watch.budget)} each {per}, in UTC, on {costs}, unasked."
    if watch.out:
        yield f"It buys what is on sale now or later, cheapest first, and saves it in {watch.out}."
        rules = [
            limits.min_sales and f"only from owners with {count(limits.min_sales, 'sale')} or more",
            limits.max_complaints is not None
            and f"only from owners with up to {limits.max_complaints} complaints and lost disputes",
            limits.per_owner is not None
            and f"for at most {coin.exact(limits.per_owner)} a {per} from each owner",
        ]
        if any(rules):
            yield f"It buys {', and '.join(str(each) for each in rules if each)}."
    if watch.run:
        yield f"It hands its news to `{watch.run}`."
    if watch.public:
        id_, issuer, text, expires = watch.public
        posted = f"{'was' if id_ else 'may have been'} posted with {issuer}"
        yield f'Its request "{text}" {posted}, to last until {show_time(expires)}.'


def watch_json(party: Party, watch: Watch, word: Callable[[Notice], str]) -> Json:
    """How a watch stands. It asks the node for what has been spent, and asks no issuer."""
    spending, name, state = Budget(party, watch).count(), watch.name, party.state
    names = {issuer.address: issuer.name for issuer in party.market.ledger.issuers()}
    rows = state.rows("SELECT issuer, searched, troubles FROM watch_issuers WHERE watch = ?", name)
    troubles = [each.about(names[at]) for at, _, stored in rows for each in read_notices(stored)]
    if watch.public and watch.public.expires <= party.market.now:
        troubles.append(Notice("its request has expired", _POST_AGAIN))
    searched = max((time for _, time, _ in rows if time), default=None)

    def rows_of(table: str, condition: str) -> int:
        return int(state.value(f"SELECT count(*) FROM {table} WHERE watch = ? {condition}", name))

    return {
        "name": name,
        "area": watch.box.degrees,
        "polygon": watch.polygon and watch.polygon.to_geojson(),
        "issuers": list(watch.issuers),
        "budget": ether(watch.budget),
        "per": watch.per,
        "spent": ether(spending.total),
        "left": ether(max(0, watch.budget - spending.total)),
        "renewed": iso_time(1000 * spending.period.stop),
        "out": watch.out and str(watch.out),
        "run": watch.run,
        "request": (watch.public and watch.public.id) or None,
        "searched": searched and iso_time(1000 * searched),
        "new": rows_of("watch_news", "AND is_read = 0 AND kind = 'found'"),
        "unbought": rows_of("watch_finds", "AND next_try IS NOT NULL"),
        "open_offers": rows_of("watch_offers", ""),
        "terms": [*describe_watch(watch, party.market.coin)],
        "troubles": [word(each) for each in troubles],
    }


def standing_lines(shown: Json, coin: str) -> list[str]:
    """What `watch_json` gave, in sentences."""
    spent, renewed = roughly(parse_ether(shown["spent"])), _minute(shown["renewed"])
    lines = [
        f"It has spent or set aside about {spent} of {shown['budget']} {coin}, "
        f"which is renewed at {renewed}.",
        f"It last searched at {_minute(shown['searched'])}."
        if shown["searched"]
        else "It has not searched yet: that takes a listing, and geomarket running.",
    ]
    if shown["open_offers"]:
        lines.append(f"It awaits the objects of {count(shown['open_offers'], 'offer')}.")
    if shown["unbought"]:
        lines.append(f"It has yet to offer for {count(shown['unbought'], 'object')}.")
    return lines


def _minute(time: str) -> str:
    return f"{time[:10]} {time[11:16]} UTC"
