"""What a benchmark hands back: figures for JSON, and Markdown tables by name."""

import math
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

Row = dict[str, Any]
"""One measurement with its settings."""


@dataclass
class Report:
    """The figures of one benchmark, and its tables by name."""

    figures: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, str] = field(default_factory=dict)


def announce(step: str) -> None:
    print(f"... {step}", file=sys.stderr, flush=True)


def figure(value: float, digits: int = 3) -> str:
    """A whole number as it is, and a measurement to so many digits."""
    if isinstance(value, int) or value == 0:
        return f"{value:,.0f}"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def table(header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> str:
    lines = [header, ["---"] * len(header)]
    lines += [[cell if isinstance(cell, str) else figure(cell) for cell in row] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def fill_page(page: str, tables: Mapping[str, str]) -> str:
    """Put each table between `<!-- table: NAME -->` and `<!-- end -->`."""

    def fill(found: re.Match[str]) -> str:
        name = found[1]
        return (
            f"<!-- table: {name} -->\n{tables[name]}\n<!-- end -->" if name in tables else found[0]
        )

    return re.sub(r"<!-- table: (\S+) -->.*?<!-- end -->", fill, page, flags=re.DOTALL)
