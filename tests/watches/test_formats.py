"""A stored watch, and the mark on its calls. A change that fails here needs a new version."""

import json
from pathlib import Path

import pytest

from geomarket.errors import FormatError
from geomarket.geo.box import Box
from geomarket.roles.buyer.finding.last_search import Filters
from geomarket.roles.watches.spending import Mark
from geomarket.roles.watches.watch import Limits, Public, Watch

STORED = json.loads("""
{"version": 1, "name": "fire", "area": "00000001000000020000000300000004", "filters": {"since":
5, "until": null, "kinds": ["image"], "words": ["smoke"], "max_price": 6, "backed": false,
"instant": false, "unplaced": false}, "budget": 7, "per": "week", "issuers": ["authority"],
"names_issuer": false, "max_fee": null, "coarse": false, "tight": false, "scheduler": null,
"out": "/out", "limits": [1, 2, 3], "run": "cat", "run_in": "/in", "public": ["r-1",
"authority", "Fire", 8], "first_nonce": 9, "is_removed": false}
""")
MARK = bytes.fromhex(
    "1fb78481a6745d445e3cc685012e6a67e1ea357904dca98196fb88"
    "b1ac13c1d87de5d722254dbde60661ef3e99e0709e5d072dd229"
)
KEY = bytes(range(32))


def test_watch__frozen_vector__opens_and_a_later_version_is_refused():
    assert Watch.from_stored(STORED) == Watch(
        *("fire", Box(1, 2, 3, 4)),
        Filters(since=5, kinds=frozenset({"image"}), words=("smoke",), max_price=6),
        *(7, "week", ("authority",)),
        out=Path("/out"),
        limits=Limits(1, 2, 3),
        run="cat",
        run_in=Path("/in"),
        public=Public("r-1", "authority", "Fire", 8),
        first_nonce=9,
    )
    with pytest.raises(FormatError, match="upgrade"):
        Watch.from_stored({**STORED, "version": 2})


def test_mark__frozen_vector__opens_only_with_its_key_and_nonce():
    assert Mark.read(b"arguments" + MARK, KEY, 4) == Mark(1, 2, 3)
    assert (
        Mark.read(MARK, KEY, 5) is Mark.read(MARK, bytes(32), 4) is Mark.read(b"", KEY, 4) is None
    )
