"""inspect, and the options for reading files that it shares with sell."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from geomarket.cli.context import PATH, Context, with_context
from geomarket.cli.output import fail_with, note
from geomarket.cli.wording import word
from geomarket.geo.box import WORLD, Box
from geomarket.geo.grid import Grid
from geomarket.geo.tag import GeoTag
from geomarket.notices import count
from geomarket.readers.files import Reading, ReadOptions, read_paths
from geomarket.readers.objects.choices import Choices
from geomarket.roles.owner.privacy.giveaways import given_away_in

_COLUMN = "column of a table, by name or by number from 1."
_POINTS_SHOWN = 10
_USUAL_GRID = Grid.for_region(WORLD)
"""Stands in for the issuer's, which only the chain knows."""


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    files = click.argument("files", nargs=-1, required=True, type=PATH)
    return files(options_for_reading(command))


def options_for_reading(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in [
        click.option("--encoding", help="Of text files, where it cannot be told."),
        click.option("--crs", metavar="EPSG:CODE", help="Of coordinates that name no system."),
        click.option(
            "--utc-offset",
            metavar="ZONE",
            help="Of times that have none: +02:00, or a name such as Europe/Zurich.",
        ),
        click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="Day or month first."),
        click.option("--time-column", metavar="COLUMN", help=f"The time {_COLUMN}"),
        click.option("--lon-column", metavar="COLUMN", help=f"The longitude {_COLUMN}"),
        click.option("--lat-column", metavar="COLUMN", help=f"The latitude {_COLUMN}"),
        click.option("--at", metavar="LAT,LON", help="The position of files that have none."),
    ]:
        command = option(command)
    return command


def read(
    files: Sequence[Path],
    options: dict[str, Any],
    reader: Callable[[Sequence[Path], ReadOptions], Iterator[Reading]] = read_paths,
) -> list[Reading]:
    """Reports what was skipped as it goes."""
    readings = []
    for reading in reader(files, ReadOptions.parse(**options)):
        for notice in reading.skipped:
            note(f"skipped: {reading.path}: {word(notice)}")
        for notice in reading.notes:
            note(f"note: {reading.path}: {word(notice)}")
        readings.append(reading)
    return readings


def require_all_read(readings: list[Reading]) -> None:
    fail_with([reading.error.about(reading.path) for reading in readings if reading.error])


@click.command()
@reading_options
@with_context
def inspect(context: Context, files: tuple[Path, ...], **options: Any) -> None:
    """Show where files were made, and what else they give away. Touches no chain."""
    readings = read(files, options)
    gives_away = {reading.path: given_away_in(reading) for reading in readings}
    found = [
        {
            "file": str(reading.path),
            "points": [
                {"lat": tag.degrees[0], "lon": tag.degrees[1], "time": tag.iso_time}
                for tag in reading.points
            ],
            "skipped": [word(notice) for notice in reading.skipped],
            "notes": [word(notice) for notice in reading.notes],
            "gives_away": gives_away[reading.path],
            "error": reading.error and word(reading.error),
        }
        for reading in readings
    ]
    context.show(found, _lines(readings, gives_away))
    require_all_read(readings)


def _lines(readings: list[Reading], gives_away: dict[Path, list[str]]) -> Iterator[str]:
    for reading in readings:
        if reading.error is None:
            yield f"{reading.path}{'' if reading.points else ': no position'}"
        if len(reading.points) <= _POINTS_SHOWN:
            yield from map(_point, reading.points)
        else:
            yield from _summary(reading)
        if found := gives_away[reading.path]:
            yield f"  the original gives away: {'; '.join(found)}"


def _summary(reading: Reading) -> Iterator[str]:
    points = reading.points
    box = Box.bounding(points)
    width, height = (_distance(metres) for metres in box.metres)
    yield _point(points[0])
    yield f"  ... {count(len(points) - 2, 'more point')}, which --json lists"
    yield _point(points[-1])
    yield f"  {count(len(points), 'point')} within {width} by {height}: {box}"
    dated = [tag for tag in points if tag.time_ms is not None]
    if dated:
        first = min(dated, key=lambda tag: tag.time_ms or 0).iso_time
        last = max(dated, key=lambda tag: tag.time_ms or 0).iso_time
        undated = len(points) - len(dated)
        yield f"  from {first} to {last}" + (f", and {undated:,} with no time" if undated else "")
    objects = reading.objects(_USUAL_GRID)
    if any(each.points for each in objects):
        cell = "on cells of about 200 m, and fewer at a coarser --precision"
        yield f"  about {count(len(objects), 'object')} {cell}"
    elif reading.row_count and dated:
        tables = len(reading.cut(_USUAL_GRID, Choices(group="day")).objects)
        grouped = f", or about {tables:,} with --group day" if tables < len(objects) else ""
        yield f"  {count(len(objects), 'object')}{grouped}"
    else:
        yield f"  {count(len(objects), 'object')}"


def _point(tag: GeoTag) -> str:
    lat, lon = tag.degrees
    return f"  {lat:11.7f} {lon:12.7f}  {tag.iso_time or 'no time'}"


def _distance(metres: float) -> str:
    return f"{metres / 1000:,.1f} km" if metres >= 1000 else f"{metres:.0f} m"
