"""inspect, and the options for reading files that it shares with sell."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from geomarket.cli.context import PATH, Context, with_context
from geomarket.cli.output import fail_with, note
from geomarket.cli.wording import word
from geomarket.readers.files import Reading, ReadOptions, read_paths

_COLUMN = "column of a table, by name or by number from 1."


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in [
        click.option("--encoding", help="Of text files, where it cannot be told."),
        click.option("--utc-offset", metavar="+HH:MM", help="Of times that have no zone."),
        click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="Day or month first."),
        click.option("--time-column", metavar="COLUMN", help=f"The time {_COLUMN}"),
        click.option("--lon-column", metavar="COLUMN", help=f"The longitude {_COLUMN}"),
        click.option("--lat-column", metavar="COLUMN", help=f"The latitude {_COLUMN}"),
        click.option("--at", metavar="LAT,LON", help="The position of files that have none."),
        click.argument("files", nargs=-1, required=True, type=PATH),
    ]:
        command = option(command)
    return command


def read(files: tuple[Path, ...], options: dict[str, Any]) -> list[Reading]:
    """Reports what was skipped as it goes."""
    readings = []
    for reading in read_paths(files, ReadOptions.parse(**options)):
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
    """Show the positions found in files and folders. Touches no chain."""
    readings = read(files, options)
    found = [
        {
            "file": str(reading.path),
            "points": [
                {"lat": tag.degrees[0], "lon": tag.degrees[1], "time": tag.iso_time}
                for tag in reading.points
            ],
            "skipped": [word(notice) for notice in reading.skipped],
            "error": reading.error and word(reading.error),
        }
        for reading in readings
    ]
    context.show(found, _lines(readings))
    require_all_read(readings)


def _lines(readings: list[Reading]) -> Iterator[str]:
    for reading in readings:
        if reading.error is None:
            yield f"{reading.path}{'' if reading.points else ': no position'}"
        for tag in reading.points:
            lat, lon = tag.degrees
            yield f"  {lat:11.7f} {lon:12.7f}  {tag.iso_time or 'no time'}"
