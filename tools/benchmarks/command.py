"""The command line. Ape loads it for every `ape run`, so the benchmarks are imported late."""

import json
from pathlib import Path

import click

from geomarket.errors import GeomarketError

_FILE = click.Path(dir_okay=False, path_type=Path)
_ROOT = Path(__file__).resolve().parents[2]


@click.command(short_help="Measure the search schemes")
@click.option("--data", type=_FILE, help="Check-ins in the Gowalla layout. Only --aged needs none.")
@click.option("--out", type=_FILE, help="Write the figures to this file as JSON.")
@click.option(
    "--docs", is_flag=True, help="Measure everything, and rewrite the docs' figures and plots."
)
@click.option("--paper", is_flag=True, help="Also repeat the paper's experiments, with plots.")
@click.option("--scale", is_flag=True, help="Also measure up to 100 times as many objects.")
@click.option("--command", is_flag=True, help="Also time the whole search, with chain and Kubo.")
@click.option("--chain", is_flag=True, help="Also time selling and buying, with a block time.")
@click.option("--aged", is_flag=True, help="Also time daily jobs with ten times the history.")
@click.option(
    "--objects",
    type=click.IntRange(min=1),
    default=10_000,
    show_default=True,
    help="How many check-ins to start from, if the file has that many.",
)
@click.option(
    "--listed",
    type=click.IntRange(min=1),
    default=1_000,
    show_default=True,
    help="How many of them --command lists on a chain.",
)
@click.option(
    "--plots",
    type=click.Path(file_okay=False, path_type=Path),
    default=".cache/plots",
    show_default=True,
    help="The folder for the plots.",
)
@click.option(
    "--page",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Replace the marked tables in this Markdown file.",
)
def benchmark(
    data: Path | None,
    out: Path | None,
    docs: bool,
    paper: bool,
    scale: bool,
    command: bool,
    chain: bool,
    aged: bool,
    objects: int,
    listed: int,
    plots: Path,
    page: Path | None,
) -> None:
    """Measure the four search schemes, check every result, and print Markdown tables."""
    from tools.benchmarks.data import Data
    from tools.benchmarks.report import Report, fill_page

    if data is None and (not aged or paper or scale or command or chain):
        raise click.MissingParameter(param_hint="'--data'", param_type="option")
    if out and not out.parent.is_dir():
        raise click.BadParameter(f"there is no folder {out.parent}", param_hint="--out")
    report, pages = Report(), [page] if page else []
    if docs:
        paper = scale = command = chain = aged = True
        pages += [_ROOT / "docs/performance.md", _ROOT / "README.md"]
        plots = _ROOT / "docs/images"

    def add(part: Report) -> None:
        # Each part is saved when it ends, so that a later failure does not lose it.
        report.figures |= part.figures
        for table in part.tables.values():
            click.echo(table + "\n")
        if out:
            out.write_text(json.dumps(report.figures, indent=2) + "\n")
        for path in pages:
            path.write_text(fill_page(path.read_text("utf-8"), part.tables), "utf-8")

    def measure_with(source: Data) -> None:
        size = min(objects, len(source.tags))
        if paper:
            plots.mkdir(parents=True, exist_ok=True)
        from tools.benchmarks import baseline

        add(baseline.run(source, size))
        if paper:
            from tools.benchmarks import experiments

            add(experiments.run(source, size, plots))
        if scale:
            from tools.benchmarks import growth

            add(growth.run(source, size))
        if command:
            from tools.benchmarks import whole_command

            add(whole_command.run(source.sized(min(listed, size))))
        if chain:
            from tools.benchmarks import on_chain

            add(on_chain.run())

    try:
        if data is not None:
            measure_with(Data.read(data))
        if aged:
            from tools.benchmarks.aged import ratios

            add(ratios.run())
    except (GeomarketError, OSError) as error:
        raise click.ClickException(str(error)) from None
