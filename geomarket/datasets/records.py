"""What a dataset is made from."""

from pathlib import Path
from typing import NamedTuple

from geomarket.geo.tag import GeoTag


class BoughtFile(NamedTuple):
    """A saved object, with its committed geo-tag and what is known of its origin."""

    path: Path
    tag: GeoTag
    media_type: str
    kind: str
    title: str | None
    seller: str
    license: str | None
    id: str
