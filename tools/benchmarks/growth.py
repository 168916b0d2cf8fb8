"""Time and memory with more objects than the other benchmarks have."""

import json
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from geomarket.errors import GeomarketError
from tools.benchmarks.authority import speed_up
from tools.benchmarks.data import Data
from tools.benchmarks.report import Report, Row, announce, figure, table

# As many times the objects as each scheme gets through in under a minute.
_MULTIPLES = {"tiles": 10, "hxt": 4, "ibe": 5}
_LARGE_MULTIPLE = 100


def run(source: Data, base: int) -> Report:
    rows = [_trial(source, name, base, n * base) for name, n in _MULTIPLES.items()]
    large = _trial(source, "tiles", base, _LARGE_MULTIPLE * base)
    figures = {"growth": rows, "large": large, "cores": speed_up(source, base)}
    return Report({"scale": figures}, {"growth": _growth([*rows, large]), "large": _large(large)})


def _trial(source: Data, name: str, base: int, objects: int) -> Row:
    announce(f"{name}, {objects:,} objects")
    arguments = [str(source.path.resolve()), name, str(base), str(objects)]
    done = subprocess.run(
        [sys.executable, "-m", "tools.benchmarks.trial", *arguments],
        cwd=Path(__file__).parents[2],
        stdout=subprocess.PIPE,
    )
    if done.returncode:
        raise GeomarketError(f"{name} with {objects:,} objects ended with code {done.returncode}")
    row: Row = json.loads(done.stdout)
    return row


def _growth(trials: Sequence[Row]) -> str:
    rows = [
        [
            f"`{row['scheme']}`",
            row["objects"],
            row["build_ms"] / 1000 if "build_ms" in row else "",
            *(row[key] for key in ("index_mb", "query_ms", "peak_mb")),
        ]
        for row in sorted(trials, key=lambda row: row["objects"])
    ]
    header = ["Scheme", "Objects", "Build, s", "Size, MB", "Aligned query, ms", "Peak memory, MB"]
    return table(header, rows)


def _large(row: Row) -> str:
    return (
        f"With `tiles`, {row['objects']:,} objects and nothing cached, a query fetches "
        f"{figure(row['read'] * 100)}% of the index on average, "
        f"and {figure(row['most_read'] * 100)}% at most."
    )
