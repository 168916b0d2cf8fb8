import pytest

from geomarket.datasets.own_tags import own_points
from geomarket.datasets.records import BoughtFile
from geomarket.geo.tag import GeoTag
from tests.roles.conftest import make_world, world

__all__ = ["make_world", "world"]

_TYPES = {".csv": ("text/csv", "table"), ".gpx": ("application/gpx+xml", "track")}
_TYPES |= {".json": ("application/geo+json", "table"), ".jpg": ("image/jpeg", "image")}


@pytest.fixture
def bought_file(tmp_path):
    def bought_file(name, text, tag=None, **about):
        """By default it is committed to its first point, as an honest owner's is."""
        path = tmp_path / name
        path.write_text(text)
        tag = tag or own_points(path, GeoTag(0, 0, 0))[0]
        record = BoughtFile(path, tag, *_TYPES[path.suffix], None, "0xSeller", None, name)
        return record._replace(**about)

    return bought_file
