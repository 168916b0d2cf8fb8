"""Which files a named output may replace."""

import json

import pytest

from geomarket.errors import InputError
from geomarket.geo.shapes import feature_collection
from geomarket.store.outputs import require_output_place


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("name", ["sealed", "ciphertext", "key"])
def test_output__field_named_like_a_backups__is_replaced_only_in_geojson(tmp_path, name, indent):
    path, fields = tmp_path / "all.geojson", {name: "ab" * 32}
    path.write_text(json.dumps(feature_collection([(None, fields)]), indent=indent))
    require_output_place(path, None)

    path.write_text(json.dumps(fields, indent=indent))
    with pytest.raises(InputError, match="a backup"):
        require_output_place(path, None)
