"""curator and authority."""

from collections.abc import Callable
from typing import Any

import click

from geomarket.chain.types import DAY
from geomarket.chain.units import ether, parse_ether, show_address
from geomarket.cli.context import Context, common_options, report, with_context
from geomarket.cli.output import note, size_text, table
from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.geo.grid import Grid
from geomarket.notices import titled
from geomarket.roles.issuer import registration
from geomarket.roles.issuer.issuer import Issuer
from geomarket.roles.issuer.terms import PRICINGS, hosting_terms, prices_of, set_prices
from geomarket.search.schemes import AUTHORITY_SCHEMES, CURATOR_SCHEMES
from geomarket.services.client import is_exposed, parse_issuer_uri
from geomarket.services.runner import listen, parse_proxy, running, stop_signal
from geomarket.store.http import is_loopback, parse_url

_DEFAULT_PORT = 8750
_OWNERS_SHOWN = 20
Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def _load(context: Context, scheduler: str | None = None) -> Issuer:
    issuer = registration.load_issuer(context.party(), scheduler)
    kind = "curator" if issuer.record.is_curator else "authority"
    group = click.get_current_context().parent
    if group is not None and group.info_name != kind:
        raise InputError(f"this home is {titled(kind, issuer.record.name)}: use `geomarket {kind}`")
    return issuer


def _check_uri(uri: str) -> None:
    if is_exposed(parse_issuer_uri(uri)):
        note("warning: this URI has no TLS, so only those who give --allow-http can use it")


def _register(
    context: Context,
    name: str,
    region: str,
    uri: str,
    scheme: str,
    depth: int | None,
    h_max: int | None,
    epoch_days: int = 7,
) -> None:
    """Register this home on chain, once."""
    _check_uri(uri)
    grid, party = Grid.for_region(Box.parse(region), depth, h_max), context.party()
    wide, high = (round(metres / grid.side) for metres in grid.region.metres)
    note(
        f"G is {grid.depth} and h_max {grid.h_max}: the smallest area sold is {wide} m by {high} m."
    )
    context.carry_out(
        registration.plan_registration(party, name, scheme, grid, uri, epoch_days * DAY)
    )
    context.show({"name": name}, [f"Registered {name}. Set its `prices`, and `serve` it at {uri}."])
    terms = hosting_terms(party)
    if not party.market.file.dev and not terms.fee:
        kind = "curator" if scheme in CURATOR_SCHEMES else "authority"
        note(
            f"warning: anyone can fill the {size_text(terms.disk)} that this issuer keeps, for a "
            f"little gas. Set an allowance and a fee above it: `geomarket {kind} hosting "
            "--free 100MB --fee AMOUNT`."
        )


def _serve(
    context: Context,
    host: str,
    port: int | None,
    proxy: tuple[str, ...],
    metrics_host: str,
    metrics_port: int | None,
    scheduler: str | None = None,
) -> None:
    """Answer owners and buyers over HTTP. Cashes fees before their notice ends."""
    proxies = [parse_proxy(each) for each in proxy]
    issuer, stop = _load(context, scheduler), stop_signal()
    if port is None:
        url = parse_url(issuer.record.uri)
        port = (is_loopback(url.host) and url.port) or _DEFAULT_PORT
    listener = listen(host, port)
    metrics = None if metrics_port is None else listen(metrics_host, metrics_port)
    with running(issuer, listener, report, proxies, metrics):
        if metrics:
            note(f"Metrics are at /metrics on {metrics_host}:{metrics.getsockname()[1]}.")
        note(
            f"Serving {issuer.record.name} on {host}:{listener.getsockname()[1]}. Ctrl-C stops it."
        )
        stop.wait()
    context.show({"stopped": True}, [])


def _prices(context: Context, **given: Any) -> None:
    """Show or change what this issuer charges. A running service follows at once."""
    issuer = _load(context)
    if given["pricing"] == "density" and not issuer.record.is_curator:
        raise InputError("an authority sees no locations, and so no density: choose flat or area")
    changes: dict[str, Any] = {
        k: parse_ether(v) if "fee" in k else v for k, v in given.items() if v is not None
    }
    prices = prices_of(issuer.party)._replace(**changes)
    set_prices(issuer.party, prices)
    shown = {k: ether(v) if "fee" in k else v for k, v in prices._asdict().items() if k in given}
    context.show(shown, [f"{name.replace('_', ' ')}: {value}" for name, value in shown.items()])


@click.command()
@click.option("--quota", metavar="SIZE", help="For the objects of one owner, such as 5GB.")
@click.option("--disk", metavar="SIZE", help="For the objects of all owners.")
@click.option("--fee", metavar="AMOUNT", help="For each megabyte, once.")
@click.option("--free", metavar="SIZE", help="What each owner keeps before the fee applies.")
@click.option(
    "--store", metavar="URL|DIR", help="A Kubo or a folder, in place of the home's store."
)
@click.option(
    "--refuse",
    multiple=True,
    metavar="ADDRESS|ID",
    help="Keep nothing of this owner, or take this object or request down.",
)
@click.option("--reason", metavar="TEXT", help="What its owner or buyer is told.")
@click.option("--accept", multiple=True, metavar="ADDRESS|ID", help="Undo --refuse.")
@with_context
def hosting(context: Context, store: str | None, reason: str | None, **changes: Any) -> None:
    """Show what this issuer keeps for owners, or change its limits. A running service follows."""
    issuer = _load(context)
    refuse, accept = ([x for x in changes[key] if "-" in x] for key in ("refuse", "accept"))
    changes |= {key: [x for x in changes[key] if "-" not in x] for key in ("refuse", "accept")}
    terms = hosting_terms(issuer.party).changed(**changes)
    issuer.take_down(refuse, accept, reason)
    terms, down = issuer.host.change_terms(terms, store), issuer.host.takedowns.reasons()
    down |= issuer.board.reasons()
    usage = issuer.host.blocks.usage()
    used, reserved = issuer.host.blocks.held(), issuer.host.blocks.reservations.total()
    owners = [
        {"owner": show_address(each.owner), "batches": each.batches, "used": each.held}
        for each in usage
    ]
    above = f", above {size_text(terms.free)} for each owner" if terms.free else ""
    lines = [
        f"Used: {size_text(used)} of {size_text(terms.disk)}. Reserved: {size_text(reserved)}.",
        f"Quota: {size_text(terms.quota)} for each owner. "
        f"Fee: {context.coin.exact(terms.fee)} a megabyte{above}.",
        *(f"Refused: {owner}" for owner in terms.refused),
        *(f"Taken down: {id_} ({text or 'no reason given'})" for id_, text in down.items()),
    ]
    if usage:
        rows = [(show_address(each.owner), each.batches, size_text(each.held)) for each in usage]
        lines += table(("owner", "batches", "used"), rows[:_OWNERS_SHOWN])
    context.show(
        {
            **terms._asdict(),
            "fee": ether(terms.fee),
            "used": used,
            "reserved": reserved,
            "owners": owners,
            "taken_down": down,
        },
        lines,
    )


@click.command()
@click.option("--all", "at_a_loss", is_flag=True, help="Also those worth less than their gas.")
@with_context
def cash(context: Context, at_a_loss: bool) -> None:
    """Cash the fees that are worth their gas."""
    activities = context.carry_out(_load(context).fee_collector.plan_cashing(at_a_loss=at_a_loss))
    context.show_activities(activities, "No fee is owed.")


@click.command()
@click.argument("uri")
@with_context
def move(context: Context, uri: str) -> None:
    """Publish a new URI."""
    _check_uri(uri)
    context.carry_out(registration.plan_move(_load(context), uri))
    context.show({"uri": uri}, [f"Owners and buyers now look for this issuer at {uri}."])


@click.command()
@with_context
def retire(context: Context) -> None:
    """Take no more listings or searches, for good."""
    context.carry_out(registration.plan_retirement(_load(context)))
    context.show({"retired": True}, ["Retired. Fees that are owed can still be cashed."])


def _command(name: str, function: Callable[..., None], *options: Decorator) -> click.Command:
    decorated = with_context(function)
    for option in reversed(options):
        decorated = option(decorated)
    return click.command(name)(decorated)


def _group(
    name: str, text: str, schemes: tuple[str, ...], extra: dict[str, list[Decorator]]
) -> click.Group:
    register = [
        click.argument("name"),
        click.option("--region", required=True, metavar="W,S,E,N", help="What it covers."),
        click.option("--uri", required=True, help="Where others reach the service."),
        click.option("--scheme", type=click.Choice(schemes), default=schemes[0], show_default=True),
        click.option("--depth", type=int, help="G: 2^G cells a side. By default, of 100-200 m."),
        click.option("--h-max", type=int, help="The largest search is 1/2^h of each side."),
    ]
    serve = [
        click.option("--host", default="127.0.0.1", show_default=True),
        click.option("--port", type=int, help=f"By default a loopback URI's, or {_DEFAULT_PORT}."),
        click.option(
            "--proxy",
            multiple=True,
            metavar="IP",
            help="Believe its X-Forwarded-For. By default, this machine's.",
        ),
        click.option("--metrics-port", type=int, help="Serve Prometheus metrics on this port."),
        click.option("--metrics-host", default="127.0.0.1", show_default=True),
    ]
    prices = [
        click.option("--pricing", type=click.Choice(PRICINGS)),
        click.option("--fee", metavar="AMOUNT", help="For a token, or for each km² of it."),
    ]
    commands = [
        _command("register", _register, *register, *extra.get("register", [])),
        _command("serve", _serve, *serve, *extra.get("serve", [])),
        _command("prices", _prices, *prices, *extra.get("prices", [])),
    ]
    return common_options(click.Group(name, [*commands, hosting, cash, move, retire], help=text))


curator = _group(
    "curator",
    "Run an issuer that is told the locations, and indexes them.",
    CURATOR_SCHEMES,
    {
        "serve": [
            click.option("--scheduler", metavar="ADDRESS", help="Build on this Dask cluster.")
        ],
        "prices": [
            click.option("--indexing-fee", metavar="AMOUNT", help="For each object."),
            click.option("--cap", type=click.IntRange(0, 10**9), help="Objects for one owner."),
        ],
    },
)
authority = _group(
    "authority",
    "Run an issuer that publishes a key, and is told no location.",
    AUTHORITY_SCHEMES,
    {
        "register": [
            click.option("--epoch-days", type=click.IntRange(1, 3650), default=7, show_default=True)
        ]
    },
)
