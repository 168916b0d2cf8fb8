"""The paper's experiments, with `tiles` beside its HXT and `ibe` beside its HVE."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from statistics import fmean

from geomarket.geo.cover import cell_keywords, keyword_pairs
from geomarket.geo.grid import Grid
from geomarket.geo.tag import GeoTag
from geomarket.search.authority import hve
from geomarket.search.schemes import AUTHORITY_SCHEMES, CURATOR_SCHEMES
from tools.benchmarks import plots
from tools.benchmarks.authority import FlatFile, singles, speed_up
from tools.benchmarks.curator import index_cost
from tools.benchmarks.data import (
    DEPTH,
    H_MAX,
    JITTER_M,
    PLACEMENTS,
    QUERY_LEVELS,
    Data,
    anchors,
    query_cells,
)
from tools.benchmarks.measure import cpu_ms, on_cores
from tools.benchmarks.report import Report, Row, announce, table

_MULTIPLES = (0.1, 0.3, 1, 2)
_DEPTHS = (10, 12, 14, 16)
_H_MAXES = (0, 5)
_ENCRYPTED = 20


def run(source: Data, base: int, folder: Path) -> Report:
    data, sizes = source.sized(base), sorted({math.ceil(n * base) for n in _MULTIPLES})
    results: dict[str, list[Row]] = {}
    results["by_objects"], results["queries"] = _by_objects(source, sizes)
    results["by_grid"] = [
        _built(source, name, sizes[0], source.grid(depth, h_max))
        for depth, h_max, name in product(_DEPTHS, _H_MAXES, CURATOR_SCHEMES)
    ]
    results["keywords"] = _keywords(data)
    with on_cores(1):
        results["authority"] = _authority(data)
    results["cores"] = speed_up(source, base)

    note = f"The plot of indexes by `G` is of the first {sizes[0]:,} objects."
    jitter = ""
    if sizes[-1] > len(source.tags):
        jitter = (
            f"Objects past the first {len(source.tags):,} are real check-ins "
            f"jittered by up to {JITTER_M} m on each axis."
        )
    plots.draw_all(results, folder, jitter)
    announce(f"the plots are in {folder}")
    tables = {"plots": f"{note} {jitter}".strip(), "tokens": _tokens(results["authority"])}
    return Report({"paper": results}, tables)


def _built(source: Data, name: str, objects: int, grid: Grid) -> Row:
    cost = index_cost(source, name, objects, grid)
    setting = {"G": grid.depth, "h_max": grid.h_max, "objects": objects}
    return {"scheme": name, **setting, "build_s": cost.build_ms / 1e3, "mb": cost.size / 1e6}


def _size(grid: Grid, level: int) -> str:
    return " x ".join(f"{round(side / 2**level, -1):,.0f}" for side in grid.region.metres) + " m"


def _by_objects(source: Data, sizes: Sequence[int]) -> tuple[list[Row], list[Row]]:
    builds, queries, grid = [], [], source.grid()
    for objects, name in product(sizes, CURATOR_SCHEMES):
        builds.append(_built(source, name, objects, grid))
        for (level, placement), ms in index_cost(source, name, objects, grid).query_ms.items():
            setting = {"size": _size(grid, level), "placement": placement}
            queries.append({"scheme": name, "objects": objects, **setting, "ms": ms})
    return builds, queries


def _keywords(data: Data) -> list[Row]:
    """HXT's sub-queries, and the objects under their first keywords."""
    rows = []
    for depth in _DEPTHS:
        grid = data.grid(depth)
        counts = Counter(w for tag in data.tags for w in cell_keywords(grid, grid.cell_of(tag)))
        for level, placement in product(QUERY_LEVELS, PLACEMENTS):
            covers = [
                keyword_pairs(grid, query_cells(grid, anchor, level, placement == "aligned"))
                for anchor in anchors(data.tags)
            ]
            firsts = [sum(counts[first] for first, _ in pairs) for pairs in covers]
            setting = {"G": depth, "size": _size(grid, level), "placement": placement}
            rows.append({**setting, "sub_queries": fmean(map(len, covers)), "first": fmean(firsts)})
    return rows


def _authority(data: Data) -> list[Row]:
    announce("encryption, tokens and matching by grid")
    tags = anchors(data.tags, min(_ENCRYPTED, len(data.tags) // 50 + 1))
    return [
        {"scheme": name, "G": depth, "h_max": h_max, **_costs(name, data.grid(depth, h_max), tags)}
        for depth, h_max, name in product(_DEPTHS, _H_MAXES, AUTHORITY_SCHEMES)
    ]


def _costs(name: str, grid: Grid, tags: Sequence[GeoTag]) -> Row:
    flat = FlatFile(name, grid, singles(tags))
    tokens = [cpu_ms(flat.token, tag) for tag in tags]
    row = {
        "encrypt_ms": flat.encrypt_ms,
        "bytes": flat.bytes_per_object,
        "token_ms": fmean(ms for _, ms in tokens),
        "token_bytes": len(tokens[0][0]),
        "match_ms": flat.match_ms(3),
    }
    if name == "hve":
        row["all_levels_ms"] = flat.match_ms(1, hve.SCHEME.match_all_levels)
    return row


def _tokens(rows: Sequence[Row]) -> str:
    usual = [row for row in rows if (row["G"], row["h_max"]) == (DEPTH, H_MAX)]
    return table(
        ["Scheme", "Token, bytes"], [[f"`{row['scheme']}`", row["token_bytes"]] for row in usual]
    )
