"""One scheme at one size, in a process of its own, so that the peak of memory is its own."""

import json
import sys
from pathlib import Path

from geomarket.errors import GeomarketError
from geomarket.search.schemes import CURATOR_SCHEMES, authority_scheme, curator_scheme
from tools.benchmarks.authority import sampled
from tools.benchmarks.curator import Index
from tools.benchmarks.data import Data, anchors
from tools.benchmarks.measure import on_cores, peak_mb
from tools.benchmarks.report import Row


def trial(source: Data, name: str, base: int, objects: int) -> Row:
    (curator_scheme if name in CURATOR_SCHEMES else authority_scheme)(name)
    idle, start = peak_mb(), source.sized(base)
    row: Row = {"scheme": name, "objects": objects}
    if name in CURATOR_SCHEMES:
        index = Index(name, source.grid(), source.sized(objects).tags)
        cost = index.search(anchors(start.tags), aligned=True)
        row |= {"build_ms": index.build_ms, "query_ms": cost.ms, "index_mb": index.size / 1e6}
        row |= {"read": cost.read, "most_read": cost.most_read}
    else:
        flat = sampled(name, start)
        flat.repeat_to(objects)
        row["query_ms"] = flat.match_ms(1) * objects
        row["index_mb"] = flat.bytes_per_object * objects / 1e6
    return row | {"peak_mb": peak_mb(), "added_mb": peak_mb() - idle}


if __name__ == "__main__":
    path, name, base, objects = sys.argv[1:]
    try:
        with on_cores(1):
            print(json.dumps(trial(Data.read(Path(path)), name, int(base), int(objects))))
    except GeomarketError as error:
        sys.exit(str(error))
