"""demo."""

from pathlib import Path

import click

from geomarket.cli.context import PATH, Context, with_context
from geomarket.cli.output import end_progress, progress
from geomarket.geo.box import Box
from geomarket.local.chains import any_chain
from geomarket.local.demo import SCHEMES, Script, run_demo
from geomarket.local.sample import sample_checkins
from geomarket.readers.tables.checkins import read_checkins


@click.command()
@click.option("--data", type=PATH, help="Check-ins in the Gowalla layout. By default, a sample.")
@click.option("--limit", type=click.IntRange(min=1), help="Take only the first rows.")
@click.option(
    "--scheme", "schemes", multiple=True, type=click.Choice(SCHEMES), help="By default, all."
)
@click.option("--bbox", metavar="W,S,E,N", help="What the buyer searches.")
@with_context
def demo(
    context: Context,
    data: Path | None,
    limit: int | None,
    schemes: tuple[str, ...],
    bbox: str | None,
) -> None:
    """Tell the whole story on a chain of its own. Every result is checked."""

    def say(text: str) -> None:
        end_progress()
        click.echo(text, err=context.as_json)

    checkins = sample_checkins()[:limit] if data is None else read_checkins(data, limit)
    box = None if bbox is None else Box.parse(bbox)
    script = Script.of(checkins, list(dict.fromkeys(schemes or SCHEMES)), box)
    with any_chain() as chain:
        context.show(run_demo(script, chain, say, progress), [])
