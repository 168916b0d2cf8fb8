"""Each scheme on one core, beside the paper's own code."""

from random import Random
from typing import Any

from geomarket.search.schemes import CURATOR_SCHEMES
from tools.benchmarks.authority import Batch, FlatFile, sample, singles
from tools.benchmarks.curator import Index
from tools.benchmarks.data import BATCH_LIMIT, QUERIES, Data, anchors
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
    ("ibe", "encrypt_single_ms", "encrypt an owner's only object", 190, None),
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


def run(data: Data) -> Report:
    figures: dict[str, Any] = {"objects": len(data.tags), "hardware": hardware()}
    with on_cores(1):
        UNIT.start()
        for name in (*CURATOR_SCHEMES, "hve", "ibe"):
            announce(f"{name}, {len(data.tags):,} objects")
            figures[name] = (_curator if name in CURATOR_SCHEMES else _authority)(name, data)
    figures["unit_ms"] = UNIT.stop()
    setting = (
        f"{len(data.tags):,} check-ins of `{data.path.name}` on {figures['hardware']}. "
        f"The unit was {figure(figures['unit_ms'])} ms."
    )
    if len(data.tags) != _COMPARED:
        setting += f" The paper's code and the targets are for {_COMPARED:,} check-ins."
    tables = {"baseline": f"{setting}\n\n{_comparison(figures)}", "estimate": _estimate(figures)}
    return Report(figures, tables)


def _curator(name: str, data: Data) -> dict[str, float]:
    index = Index(name, data.grid(), data.tags)
    return {
        "build_ms": index.build_ms,
        "bytes_per_object": index.size / len(data.tags),
        "aligned_ms": index.search(anchors(data.tags), aligned=True).ms,
        "arbitrary_ms": index.search(anchors(data.tags), aligned=False).ms,
    }


def _authority(name: str, data: Data) -> dict[str, float]:
    grid, batches = data.grid(), data.batches_by_user()
    flat = FlatFile(name, grid, sample(batches) if name == "hve" else batches)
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


def _comparison(figures: dict[str, Any]) -> str:
    rows = []
    for name, key, meaning, theirs, target in _ROWS:
        timed, value = key.endswith("_ms"), figures[name][key]
        ours = value / figures["unit_ms"] if timed else value
        goal = "" if target is None else f"{target:,}" + " (missed)" * (ours > target)
        rows.append([f"`{name}`", meaning, value if timed else "", ours, f"{theirs:,}", goal])
        rows[-1].append(theirs / ours)
    return table(["Scheme", "Figure", "ms", "Ours", "Paper's code", "Target", "Factor"], rows)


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
