"""Polygons in files that GDAL wrote, and in Python's objects."""

import json
import zipfile

import numpy
import pyogrio.raw
import pyproj
import pytest
import shapely

from geomarket.errors import InputError
from geomarket.geo.tag import GeoTag
from geomarket.readers import extras
from geomarket.readers.area import read_polygon

RING = shapely.box(9, 45, 9.1, 45.1) - shapely.box(9.04, 45.04, 9.06, 45.06)
DISTRICT = shapely.MultiPolygon([RING, shapely.box(9.2, 45, 9.21, 45.01)])
ISLAND = shapely.MultiPolygon([shapely.box(9.045, 45.045, 9.048, 45.048)])
INSIDE = [(45.0001, 9.0001), (45.005, 9.205), (45.046, 9.046)]
OUTSIDE = [(44.9999, 9.0001), (45.05, 9.055), (45.005, 9.15)]


def projected(shape, crs):
    move = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    return shapely.transform(shape, move, interleaved=False)


def write(path, shapes, crs="EPSG:4326"):
    geometry, names = (
        shapely.to_wkb(shapes),
        numpy.array(["Sant\u2019Andrea"] * len(shapes), object),
    )
    options = {"driver": "KML" if path.suffix == ".kml" else None, "geometry_type": "MultiPolygon"}
    pyogrio.raw.write(str(path), geometry, [names], ["name"], crs=crs, **options)
    return path


def held(polygon):
    return [place for place in INSIDE + OUTSIDE if polygon.contains(GeoTag.from_degrees(*place))]


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32632"])
@pytest.mark.parametrize("suffix", ["geojson", "kml", "gpkg", "shp"])
def test_read_polygon__holes_and_parts_in_each_format__holds_the_same_places(tmp_path, suffix, crs):
    shapes = [projected(shape, crs) for shape in (DISTRICT, ISLAND)]
    assert held(read_polygon(write(tmp_path / f"district.{suffix}", shapes, crs))) == INSIDE


def test_read_polygon__kmz__is_read_as_its_kml(tmp_path):
    with zipfile.ZipFile(tmp_path / "district.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(write(tmp_path / "doc.kml", [DISTRICT, ISLAND]), "doc.kml")
    assert held(read_polygon(tmp_path / "district.kmz")) == INSIDE


def test_read_polygon__objects_of_python__are_converted_if_they_name_a_system():
    class Frame:
        crs = pyproj.CRS(3857)
        __geo_interface__ = projected(DISTRICT | ISLAND, 3857).__geo_interface__

    for source in (Frame(), [DISTRICT, ISLAND], (DISTRICT | ISLAND).__geo_interface__):
        assert held(read_polygon(source)) == INSIDE


def test_read_polygon__long_projected_edge__stays_straight_in_its_projection(tmp_path):
    sheet = shapely.MultiPolygon([shapely.box(400_000, 4_900_000, 600_000, 4_982_950)])
    polygon = read_polygon(write(tmp_path / "sheet.gpkg", [sheet], "EPSG:32632"))
    # The northern edge touches 45 degrees in the middle, 780 m north of its ends.
    assert [polygon.contains(GeoTag.from_degrees(lat, 9)) for lat in (44.999, 45.001)] == [1, 0]


def test_read_polygon__without_the_gis_extra__reads_geojson_and_kml_only(tmp_path, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    for suffix in ("geojson", "kml"):
        assert held(read_polygon(write(tmp_path / f"a.{suffix}", [DISTRICT, ISLAND]))) == INSIDE
    for suffix in ("gpkg", "shp"):
        with pytest.raises(InputError, match=r"install geomarket\[gis\]"):
            read_polygon(write(tmp_path / f"a.{suffix}", [DISTRICT]))


@pytest.mark.parametrize("suffix", ["geojson", "kml", "gpkg", "shp"])
def test_read_polygon__file_cut_short__is_refused_and_never_read_in_part(tmp_path, suffix):
    path = write(tmp_path / f"a.{suffix}", [DISTRICT, ISLAND])
    whole = path.read_bytes()
    for length in (len(whole) // 2, len(whole) - 140):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="gives no area"):
            read_polygon(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lat,lon\n1,2\n", "not GeoJSON, KML"),
        ('{"type": "LineString", "coordinates": [[1, 2], [3, 4]]}', "holds no polygon"),
        (json.dumps(projected(RING, 32632).__geo_interface__), "not in degrees"),
    ],
)
def test_read_polygon__file_with_no_usable_polygon__names_the_cause(tmp_path, text, cause):
    (tmp_path / "area").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_polygon(tmp_path / "area")
