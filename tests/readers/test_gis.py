"""Projections, datums, and the formats that need the gis extra."""

import io
import json
import struct

import pyarrow
import pyarrow.parquet
import pyproj
import pytest
import shapefile
from PIL.ExifTags import GPS

from geomarket.readers import extras
from geomarket.readers.values import systems
from tests.readers import format_samples as made
from tests.readers.format_samples import RECORDS, RIDE, STOPS, TIMES, wkb_point
from tests.readers.geo_samples import (
    ELSEWHERE,
    GRID,
    exif_block,
    photo,
    places,
    read_worded,
    times,
)

# A zone's central meridian has an easting of 500 km, and 45° is 4,982,950.4 m up it.
X, Y, ON_THE_MERIDIAN = 500_000, 4_982_950.4, [pytest.approx((45, 9), abs=1e-6)]
TOKYO_GPS = {
    GPS.GPSLatitudeRef: "N",
    GPS.GPSLatitude: (35.0, 39.0, 17.5148),
    GPS.GPSLongitudeRef: "E",
    GPS.GPSLongitude: (139.0, 44.0, 40.502),
}
# Japan's origin of coordinates, whose place is fixed by law in both datums.
TOKYO_IN_WGS84 = [pytest.approx((35.658099, 139.741358), abs=1e-4)]


def parquet(columns, **geo):
    table = pyarrow.table(columns)
    if geo:
        described = {"primary_column": "shape", "columns": geo}
        table = table.replace_schema_metadata({"geo": json.dumps(described)})
    file = io.BytesIO()
    pyarrow.parquet.write_table(table, file)
    return file.getvalue()


def shapes(points, name="a", encoding="utf-8"):
    files = {suffix: io.BytesIO() for suffix in ("shp", "shx", "dbf")}
    with shapefile.Writer(encoding=encoding, **files) as writer:
        writer.field("name")
        writer.field("time")
        for (x, y), time in zip(points, TIMES, strict=False):
            writer.point(x, y)
            writer.record(name, time)
    return {f"sites.{suffix}": file.getvalue() for suffix, file in files.items()}


def geotiff(model, key, code, x, y, scale):
    keys = (1, 1, 0, 2, 1024, 0, 1, model, key, 0, 1, code)
    tags = {33550: (scale, scale, 0.0), 33922: (0.0, 0.0, 0.0, x, y, 0.0), 34735: keys}
    return photo("TIFF", tiffinfo=tags)


def feature(**members):
    geometry = {"type": "Point", "coordinates": [X, Y]}
    return json.dumps({"type": "Feature", "geometry": geometry, **members})


ESRI_UTM = pyproj.CRS(32632).to_wkt("WKT1_ESRI")
PROJECTED = {
    "epsg column": f"easting,northing,epsg\n{X},{Y},32632\n",
    "zone column": f"UTM_E,UTM_N,zone\n{X},{Y},32T\n",
    "code in the name": f"X (EPSG:32632),Y (EPSG:32632)\n{X},{Y}\n",
    "under the names of degrees": f"lat,lon,crs\n{Y},{X},EPSG:32632\n",
    "marks of thousands": "Rechtswert;Hochwert;SRID\n500.000;4.982.950,4;32632\n",
    "wkt": f"id,geom\n1,SRID=32632;POINT({X} {Y})\n",
    "geojson": feature(crs={"properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}),
    "geopackage": made.geopackage(32632, sites=[(wkb_point(X, Y), None)]),
    "shapefile": made.zipped(shapes([(X, Y)]) | {"sites.prj": ESRI_UTM}),
    "geoparquet": parquet(
        {"shape": [wkb_point(X, Y)]}, shape={"crs": pyproj.CRS(32632).to_json_dict()}
    ),
    "geotiff": geotiff(1, 3072, 32632, X - 80.0, Y + 80, 10.0),
}
UNNAMED = {
    "table": f"x,y\n{X},{Y}\n",
    "band or south": f"easting,northing,zone\n{X},{Y},32S\n",
    "wkt": f"id,geom\n1,POINT({X} {Y})\n",
    "geojson": feature(),
    "shapefile": made.zipped(shapes([(X, Y)])),
    "geotiff": geotiff(1, 3072, 32767, X - 80.0, Y + 80, 10.0),
}


@pytest.fixture
def without_the_extra(monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    systems._converter.cache_clear()
    yield
    systems._converter.cache_clear()


def said(reading):
    return reading.error or reading.skipped[0]


@pytest.mark.parametrize("form", PROJECTED)
def test_read__projected_coordinates__are_converted(read, form):
    assert places(read("a", PROJECTED[form])) == ON_THE_MERIDIAN


@pytest.mark.parametrize("form", PROJECTED)
def test_read__projected_without_the_extra__names_it(read, form, without_the_extra):
    reading = read("a.csv", PROJECTED[form])
    assert reading.points == []
    assert "geomarket[gis]" in said(reading)
    assert "--at" not in said(reading)


@pytest.mark.parametrize(
    ("form", "name"),
    [
        ("geopackage", "a GeoPackage"),
        ("shapefile", "a Shapefile"),
        ("geoparquet", "Parquet"),
        ("geotiff", "a GeoTIFF"),
    ],
)
def test_read__gis_format_without_the_extra__names_the_format(read, form, name, without_the_extra):
    assert f"it is {name}: " in said(read("a", PROJECTED[form]))


@pytest.mark.parametrize("form", UNNAMED)
def test_read__projected_in_an_unnamed_system__asks_for_it(read, form):
    assert "--crs" in said(read("a", UNNAMED[form]))
    assert places(read("a", UNNAMED[form], crs="EPSG:32632")) == ON_THE_MERIDIAN


def test_read__degrees_with_a_projection_given_or_named__stay_as_they_are(read):
    assert places(read("a.csv", made.RIDE_CSV, crs="32632")) == RIDE
    assert places(read("a.csv", f"lat,lon,x,y,epsg\n1,2,{X},{Y},32632\n")) == [(1, 2)]


def test_read_table__easting_and_northing_swapped__is_skipped(read):
    assert "outside the area" in said(read("a.csv", f"x,y,epsg\n{Y},{X},32632\n"))


@pytest.mark.parametrize(
    "content",
    [
        made.geopackage(sites=[(wkb_point(lon, lat), time) for lat, lon, time in STOPS]),
        parquet({name: [record[name] for record in RECORDS] for name in RECORDS[0]}),
        parquet(
            {
                "shape": [wkb_point(lon, lat) for lat, lon in RIDE],
                "time": pyarrow.array(made.MOMENTS, pyarrow.timestamp("ns", "UTC")),
            },
            shape={},
        ),
    ],
    ids=["geopackage", "parquet", "geoparquet"],
)
def test_read__gis_format_in_degrees__gives_the_ride(read, content):
    reading = read("a", content)
    assert (places(reading), times(reading)) == (RIDE, TIMES)


def test_read_geopackage__several_layers__are_all_read(read):
    line = struct.pack("<BII4d", 1, 2, 2, 4, 3, 6, 5)
    reading = read("a.gpkg", made.geopackage(a=[(wkb_point(2, 1), None)], b=[(line, None)]))
    assert places(reading) == [(1, 2), (3, 4), (5, 6)]


def test_read_shapefile__in_a_folder__is_one_file_in_its_own_code_page(tmp_path, write):
    for name, content in shapes([place[::-1] for place in RIDE], "Тула", "cp1251").items():
        write(name, content)
    assert "--encoding" in read_worded([tmp_path])[0].error
    write("sites.cpg", "1251")
    (reading,) = read_worded([tmp_path], at=ELSEWHERE)
    assert (places(reading), times(reading)) == (RIDE, TIMES)
    assert "Тула" in reading.objects(GRID)[0].content.decode()


def test_read_geotiff__in_degrees__is_at_its_centre_and_holds_its_corners(read, without_the_extra):
    (whole,) = read("a.tif", geotiff(2, 2048, 4326, 10.0, 50.0, 0.125)).objects(GRID)
    assert whole.tag.degrees == (49, 11)
    assert {tag.degrees for tag in whole.other_places} == {(50, 10), (48, 10), (50, 12), (48, 12)}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.jpg", photo(exif=exif_block(TOKYO_GPS | {GPS.GPSMapDatum: "TOKYO"}))),
        ("a.csv", "lat,lon,geodeticDatum\n35.6548652,139.7445839,Tokyo\n"),
        ("a.csv", "lat,lon,srid\n35.6548652,139.7445839,4301\n"),
        ("a.csv", "Lat (Tokyo),Lon (Tokyo)\n35.6548652,139.7445839\n"),
    ],
    ids=range(4),
)
def test_read__another_datum__is_converted(read, name, content):
    assert places(read(name, content)) == TOKYO_IN_WGS84


def test_read_photo__another_datum_without_the_extra__names_both(read, without_the_extra):
    reading = read("a.jpg", photo(exif=exif_block(TOKYO_GPS | {GPS.GPSMapDatum: "TOKYO"})))
    assert reading.points == []
    assert "datum" in said(reading) and "geomarket[gis]" in said(reading)


@pytest.mark.parametrize("datum", ["WGS84", "EPSG:4326", "NAD83", "not recorded", "31.01.2024"])
def test_read_table__datum_that_is_wgs84_or_none__needs_no_extra(read, datum, without_the_extra):
    reading = read("a.csv", f"lat,lon,Datum\n1,2,{datum}\n")
    assert places(reading) == [(1, 2)]
    assert all("no time of day" in note for note in reading.notes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lat_gcj02,lon_gcj02\n39.9,116.4\n", "GCJ-02"),
        ("lat,lon,geodeticDatum\n-23.5,-46.6,Corrego Alegre\n", "'Corrego Alegre'"),
        ("lat,lon,datum\n13.7,100.5,Indian 1975\n", "'Indian 1975'"),
        ("Datum: NAD27\nlat,lon\n40.5,-100.5\n", "--crs, such as EPSG:4267"),
    ],
)
def test_read_table__datum_that_cannot_be_converted__is_named(read, text, cause):
    reading = read("a.csv", text)
    assert cause in str(reading.skipped + reading.notes)
