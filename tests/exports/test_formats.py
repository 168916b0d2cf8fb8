"""Each format, judged by GDAL's own programs, GeoPandas and pandas."""

import json
import re
import subprocess

import geopandas
import pandas
import pytest

from geomarket.datasets import writers
from geomarket.datasets.merge import merged
from geomarket.datasets.writers import as_frame, content_of
from geomarket.errors import InputError
from geomarket.geo.tag import GeoTag
from tests.roles.world import MARCH_MS, gpx
from tools.ensure_judges import parquet_ogrinfo

TABLE = """time,lat,lon,plot,pm25,n,fid,WKT,geometry,2.5,Plot
2025-03-01T00:00:00Z,46.948,7.4474,1E5,1.5,1,g0,POINT (1 1),a,7,x
2025-03-01T00:00:01.250Z,46.9481,7.4474,4F2,NA,2,g1,POINT (2 2),b,8,y
2025-03-01T00:00:02Z,46.9482,7.4474,3A9,3,3,g2,POINT (3 3),c,9,Zürich
"""
PLACES = [(7.4474, 46.948), (7.4474, 46.9481), (7.4474, 46.9482)]
TIMES = [pandas.Timestamp(MARCH_MS + ms, unit="ms", tz="UTC") for ms in (0, 1250, 2000)]
TYPES = {"time": "DateTime", "plot": "String", "pm25": "Real", "n": "Integer", "own 2.5": "Integer"}
TYPES |= dict.fromkeys(("own fid", "own WKT", "own geometry", "own Plot"), "String")
FINDS_POINTS = "-oo X_POSSIBLE_NAMES=lon -oo Y_POSSIBLE_NAMES=lat -oo AUTODETECT_TYPE=YES"
LINES = [
    "LINESTRING (10 1,11 2)",
    "MULTILINESTRING ((179 -17,180 -16),(-180 -16,-178 -14))",
]


@pytest.fixture
def write(bought_file, tmp_path):
    def write(form):
        """Three rows, a ride and a ferry across the antimeridian."""
        ride = [(1, 10, 10), (2, 11, 11)]
        ferry = [(-17, 179, 4000), (-14, -178, 4003)]
        records = [bought_file("air.csv", TABLE)]
        for name, track in (("ride.gpx", ride), ("ferry.gpx", ferry)):
            tags = [GeoTag(y * 10**7, x * 10**7, MARCH_MS + s * 1000) for y, x, s in track]
            records.append(bought_file(name, gpx(tags)))
        path = tmp_path / f"all.{form}"
        path.write_bytes(content_of(merged(records), form))
        return path

    return write


def run(*words):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def check_gdal(report, lines):
    types = dict(re.findall(r"^(.+): (DateTime|String|Real|Integer)(?:64)?\b", report, re.M))
    assert {name: types[name] for name in TYPES} == TYPES
    shapes = re.findall(r"^  ((?:POINT|LINESTRING|MULTILINESTRING) .*)", report, re.M)
    assert shapes == [f"POINT ({lon} {lat})" for lon, lat in PLACES] + lines
    assert "plot (String) = 1E5" in report and "(String) = Zürich" in report
    assert "time (DateTime) = 2025/03/01 00:00:01.250+00" in report


def check_columns(frame):
    rows = frame[frame["kind"] == "row"]
    assert list(rows["time"]) == TIMES
    assert list(rows["plot"]) == ["1E5", "4F2", "3A9"]
    assert (list(rows["pm25"].dropna()), list(rows["n"])) == ([1.5, 3], [1, 2, 3])
    assert list(rows["own WKT"]) == [f"POINT ({n} {n})" for n in (1, 2, 3)]


@pytest.mark.parametrize("form", ["geojson", "gpkg"])
def test_gdal__geojson_and_geopackage__have_the_geometry_types_and_system(write, form):
    report = run("ogrinfo", "-al", write(form))
    check_gdal(report, LINES)
    assert 'ID["EPSG",4326]' in report


@pytest.mark.slow
def test_gdal__geoparquet__has_the_geometry_types_and_system(write):
    program = parquet_ogrinfo()
    assert program, "no GDAL reads Parquet: run `python tools/ensure_judges.py --parquet`"
    report = run(program, "-al", write("parquet"))
    check_gdal(report, LINES)
    assert 'ID["EPSG",4326]' in report


def test_gdal__csv_with_the_documented_options__has_a_point_for_each_row(write, pytestconfig):
    assert FINDS_POINTS in (pytestconfig.rootpath / "docs" / "exporting.md").read_text()
    points = [f"POINT ({each})" for each in ("10 1", "11 2", "179 -17", "-178 -14")]
    check_gdal(run("ogrinfo", "-al", write("csv"), *FINDS_POINTS.split()), points)


@pytest.mark.parametrize("form", ["csv", "geojson"])
def test_gdal__text_formats__convert_to_a_geopackage(write, form, tmp_path):
    options = FINDS_POINTS.split() if form == "csv" else ()
    run("ogr2ogr", tmp_path / "converted.gpkg", write(form), *options)
    assert "own fid (String) = g2" in run("ogrinfo", "-al", tmp_path / "converted.gpkg")


@pytest.mark.parametrize("form", ["geojson", "gpkg", "parquet"])
def test_geopandas__each_format_with_geometry__has_the_shapes_and_types(write, form):
    frame = (geopandas.read_parquet if form == "parquet" else geopandas.read_file)(write(form))
    check_columns(frame)
    assert frame.crs.to_epsg() == 4326
    assert [(point.x, point.y) for point in frame.geometry[:3]] == PLACES
    assert [line.wkt.replace(", ", ",") for line in frame.geometry[3:]] == LINES
    times = frame["coordTimes"].iloc[-1]
    times = json.loads(times) if isinstance(times, str) else times
    assert [[time[17:] for time in part] for part in times] == [
        ["40.000Z", "41.000Z"],
        ["41.000Z", "43.000Z"],
    ]


def test_pandas__csv_and_geoparquet__have_the_types(write):
    text = pandas.read_csv(write("csv"))
    text["time"] = pandas.to_datetime(text["time"])
    for frame in (text, pandas.read_parquet(write("parquet"))):
        check_columns(frame)
        assert list(zip(frame["lon"], frame["lat"], strict=True))[:3] == PLACES


@pytest.mark.parametrize("name", ["merge-code.csv", "merge-fid.csv", "merge-times.csv"])
def test_public_tables__merged__keep_their_cells_for_pandas_and_gdal(
    public_data, bought_file, tmp_path, name
):
    source, path = public_data / "typed-2" / name, tmp_path / "all.csv"
    path.write_bytes(content_of(merged([bought_file(name, source.read_text())]), "csv"))
    run("ogr2ogr", tmp_path / "all.gpkg", path, *FINDS_POINTS.split())
    before, after = (pandas.read_csv(each, dtype=str) for each in (source, path))
    assert list(after.iloc[:, 3]) == list(before.iloc[:, 3])
    assert pandas.to_datetime(after["time"]).is_unique


@pytest.mark.parametrize("form", writers.FORMATS)
def test_formats__hostile_names_cells_and_times__still_open_in_full(bought_file, tmp_path, form):
    names = ["", " fid", "GEOM", "_WKTa", "a\0b", "\ud800", 'q"; DROP', "a\nb", "A B", "coordtimes"]
    cells = [10**400, "\ud800", "a\0b", {"a": [1]}, True, 1e999, "=1", None, -0.0, "x" * 100_000]
    feature = json.dumps({"type": "Feature", "properties": dict(zip(names, cells, strict=True))})
    times = [-(2**62), -62_000_000_000_000, 253_000_000_000_000, 2**62, None]
    records = [bought_file("a.json", feature, GeoTag(1, 2, time)) for time in times]
    path = tmp_path / f"all.{form}"
    path.write_bytes(content_of(merged(records), form))

    frame = {"parquet": geopandas.read_parquet, "csv": pandas.read_csv}.get(form)
    frame = frame(path) if frame else geopandas.read_file(path, datetime_as_string=True)

    assert len(frame) == len(times) and frame["time"].notna().sum() == 2
    assert {"own fid", "own GEOM", "own _WKTa", "a b", "own A B", "ab"} <= set(frame.columns)
    assert list(frame["own GEOM"]) == ["ab"] * len(times)


def test_frame__of_nothing__is_empty_and_has_its_columns():
    frame = as_frame(merged([]))
    assert (len(frame), frame.crs.to_epsg()) == (0, 4326)
    assert {"time", "seller", "geometry"} <= set(frame.columns)


def test_formats__without_the_extra__only_text_is_offered(monkeypatch):
    monkeypatch.setattr(writers, "is_installed", lambda *_: False)
    writers.require_libraries("geojson")
    with pytest.raises(InputError, match=r"install geomarket\[gis\]"):
        writers.require_libraries("gpkg")
