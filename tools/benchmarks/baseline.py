"""Each scheme on one core, beside the paper's own code."""

from random import Random
from typing import Any

from geomarket.search.schemes import CURATOR_SCHEMES
from tools.benchmarks.authority import SAMPLED_OWNERS, Batch, FlatFile, sampled, singles
from tools.benchmarks.curator import index_cost
from tools.benchmarks.data import BATCH_LIMIT, DEPTH, H_MAX, QUERIES, QUERY_LEVEL, Data, anchors
from tools.benchmarks.measure import UNIT, hardware, on_cores
from tools.benchmarks.report import Report, announce, figure, table

# Scheme, key, meaning, then the paper's code and our target, in units or bytes, on 10,000 objects.
_ROWS = [
    ("hxt", "build_ms", "build the index", 19_000, 2_400),
    ("hxt", "bytes_per_object", "index bytes per object", 32_000, 4_000),
    ("hxt", "aligned_ms", "aligned query", 49, 10),
    ("hxt", "arbitrary_ms", "arbitrary query", 246, 30),
    ("tiles", "build_ms", "build the index", 19_000, 190),
    ("tiles", "bytes_per_object", "index bytes per object", 32_000, 400),
    ("tiles", "aligned_ms", "aligned query", 49, 0.49),
    ("tiles", "arbitrary_ms", "arbitrary query", 246, 2.5),
    ("hve", "encrypt_ms", "encrypt an object", 190, 1.9),
    ("hve", "bytes_per_object", "bytes per object", 5_184, 1_400),
    ("hve", "match_ms", "match an object, SingleLevel", 15.6, 0.78),
    ("ibe", "encrypt_ms", "encrypt an object, batches by user", 190, 2.5),
    ("ibe", "bytes_per_object", "bytes per object, batches by user", 5_184, 220),
    ("ibe", "match_ms", "match an object, batches by user", 15.6, 0.078),
    ("ibe", "match_full_batch_ms", "match an object, batches of 20", 15.6, 0.0156),
    ("ibe", "match_heavy_ms", "match an object, 1,000 owners of 1,000", 15.6, 0.0004),
]
_COMPARED = 10_000
_FULL_BATCHES = 50
_SINGLES = 100
_HEAVY_OWNERS = _HEAVY_OBJECTS_EACH = 1_000
_HEAVY_OWNERS_ENCRYPTED = 10
_HEAVY_PLACES_EACH = 25

_MANY = 100_000_000
_COMMIT_GAS = 60_000
_SCAN_SECONDS = 10


def run(source: Data, objects: int) -> Report:
    data = source.sized(objects)
    figures: dict[str, Any] = {"objects": objects, "hardware": hardware()}
    UNIT.start()
    for name in CURATOR_SCHEMES:
        figures[name] = _curator(name, source, objects)
    with on_cores(1):
        for name in ("hve", "ibe"):
            figures[name] = _authority(name, data)
    figures["unit_ms"] = UNIT.stop()
    announce(_targets(figures))
    caveat = ""
    if objects != _COMPARED:
        caveat = f"\n\nThe paper's code had {_COMPARED:,} objects, and this run {objects:,}."
    tables = {
        "setting": _setting(figures, data.path.name),
        "baseline": _comparison(figures) + caveat,
        "headline": _headline(figures) + caveat,
        "estimate": _estimate(figures),
    }
    return Report(figures, tables)


def _curator(name: str, source: Data, objects: int) -> dict[str, float]:
    cost = index_cost(source, name, objects, source.grid())
    return {
        "build_ms": cost.build_ms,
        "bytes_per_object": cost.size / objects,
        "aligned_ms": cost.query_ms[QUERY_LEVEL, "aligned"],
        "arbitrary_ms": cost.query_ms[QUERY_LEVEL, "arbitrary"],
    }


def _authority(name: str, data: Data) -> dict[str, float]:
    announce(f"{name}, a sample of the owners")
    grid, flat = data.grid(), sampled(name, data)
    figures = {
        "objects": flat.objects,
        "encrypt_ms": flat.encrypt_ms,
        "bytes_per_object": flat.bytes_per_object,
        "match_ms": flat.match_ms(QUERIES),
    }
    if name == "ibe":
        count = min(_FULL_BATCHES, len(data.tags) // BATCH_LIMIT + 1)
        tags = anchors(data.tags, count * BATCH_LIMIT)
        full = FlatFile(name, grid, [(n.to_bytes(20), tags[n::count]) for n in range(count)])
        figures["match_full_batch_ms"] = full.match_ms(QUERIES)
        figures["full_batch_bytes_per_object"] = full.bytes_per_object
        figures["encrypt_single_ms"] = FlatFile(name, grid, singles(tags[:_SINGLES])).encrypt_ms
        figures["match_heavy_ms"] = _heavy_file(data).match_ms(2)
    return figures


def _heavy_file(data: Data) -> FlatFile:
    """Of owners who list much, each from a few places."""
    batches: list[Batch] = []
    for owner in range(_HEAVY_OWNERS_ENCRYPTED):
        random = Random(owner)
        places = random.choices(data.tags, k=_HEAVY_PLACES_EACH)
        for _ in range(_HEAVY_OBJECTS_EACH // BATCH_LIMIT):
            batches.append((owner.to_bytes(20), random.choices(places, k=BATCH_LIMIT)))
    flat = FlatFile("ibe", data.grid(), batches)
    flat.repeat_to(_HEAVY_OWNERS * _HEAVY_OBJECTS_EACH)
    return flat


def _in_units(figures: dict[str, Any], name: str, key: str) -> float:
    """Bytes stay as they are."""
    value: float = figures[name][key]
    return value / float(figures["unit_ms"]) if key.endswith("_ms") else value


def _factors(figures: dict[str, Any]) -> dict[tuple[str, str], float]:
    return {
        (name, key): theirs / _in_units(figures, name, key) for name, key, _, theirs, _ in _ROWS
    }


def _targets(figures: dict[str, Any]) -> str:
    """For those who work on the schemes. It is printed, and goes on no page."""
    missed = [
        f"; {name}, {meaning}: {figure(ours)} for {target:,}"
        for name, key, meaning, _, target in _ROWS
        if (ours := _in_units(figures, name, key)) > target
    ]
    return f"{len(_ROWS) - len(missed)} of {len(_ROWS)} targets are met" + "".join(missed)


def _setting(figures: dict[str, Any], file: str) -> str:
    owners = " and ".join(f"{count} for `{name}`" for name, count in SAMPLED_OWNERS.items())
    rows = [
        ["Machine", figures["hardware"]],
        ["Objects", f"{figures['objects']:,} check-ins of `{file}`"],
        ["Grid", f"the data's bounding box, `G = {DEPTH}`, `h_max = {H_MAX}`"],
        ["Queries", f"the mean of {QUERIES}, of level {QUERY_LEVEL}"],
        ["Owners sampled", f"at most {owners}"],
        ["Unit", f"{figure(figures['unit_ms'])} ms"],
    ]
    return table(["Setting", "Value"], rows)


def _comparison(figures: dict[str, Any]) -> str:
    factors, rows = _factors(figures), []
    for name, key, meaning, theirs, _ in _ROWS:
        if key.endswith("_ms"):
            meaning, theirs = f"{meaning}, ms", theirs * figures["unit_ms"]
        rows.append([f"`{name}`", meaning, figures[name][key], theirs, factors[name, key]])
    return table(["Scheme", "Figure", "geomarket", "Paper's code", "Factor"], rows)


def _headline(figures: dict[str, Any]) -> str:
    """For the README."""
    factors = _factors(figures)
    rows = [
        [work, *(f"{figure(factors[name, key], digits=2)} times faster" for name in names)]
        for work, key, names in [
            ("Building a curator's index", "build_ms", ("hxt", "tiles")),
            ("Matching with an authority", "match_ms", ("hve", "ibe")),
        ]
    ]
    header = ["Beside the paper's code", "With the paper's scheme", "With the default scheme"]
    return table(header, rows)


def _estimate(figures: dict[str, Any]) -> str:
    rows = []
    for name in CURATOR_SCHEMES:
        hours = figures[name]["build_ms"] / figures["objects"] * _MANY / 3.6e6
        size = figures[name]["bytes_per_object"] * _MANY / 1e9
        rows.append([f"`{name}`", size, hours, "no scan"])
    for name, match, stored in [
        ("ibe", "match_heavy_ms", "full_batch_bytes_per_object"),
        ("hve", "match_ms", "bytes_per_object"),
    ]:
        cores = figures[name][match] / 1000 * _MANY / _SCAN_SECONDS
        size = figures[name][stored] * _MANY / 1e9
        rows.append([f"`{name}`", size, figures[name]["encrypt_ms"] * _MANY / 3.6e6, cores])
    header = ["Scheme", "GB", "Core-hours to encrypt", f"Cores to scan in {_SCAN_SECONDS} s"]
    commits = _MANY // BATCH_LIMIT
    return (
        f"Estimated for {_MANY:,} objects. Their {commits:,} commitments, at about "
        f"{_COMMIT_GAS:,} gas each, take {commits * _COMMIT_GAS / 1e9:,.0f} billion gas.\n\n"
        + table(header, rows)
    )
