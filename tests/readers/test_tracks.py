import json
import random
from itertools import groupby

import gpxpy
import pytest

from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.geo.grid import Grid
from geomarket.readers.area import read_area
from tests.readers.geo_samples import ELSEWHERE, GRID, SANTIAGO, gpx, places, times

TOWN = Grid(Box.parse("10,50,10.01,50.01"), 3, 1)
WAYPOINT = gpx('<wpt lon="-70.65" lat="-33.4525"><name>Тула</name></wpt>')
POINT = {"type": "Point", "coordinates": [-70.65, -33.4525, 512]}


def feature(geometry, **properties):
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def shape(kind, coordinates):
    return {"type": kind, "coordinates": coordinates}


def collection(*features, **members):
    document = {"type": "FeatureCollection", "features": features, **members}
    return json.dumps(document, ensure_ascii=False)


def declared(encoding):
    return f'<?xml version="1.0" encoding="{encoding}"?>{WAYPOINT}'


def walk():
    rng = random.Random(1)
    lat, lon = 50.005, 10.005
    for _ in range(300):
        lat, lon = lat + rng.uniform(-7e-4, 7e-4), lon + rng.uniform(-7e-4, 7e-4)
        yield round(lat, 6), round(lon, 6)


def cell(tag):
    return TOWN.cell_of(tag) if TOWN.region.contains(tag) else None


def walk_as_gpx():
    points = "".join(f'<trkpt lat="{lat}" lon="{lon}"/>' for lat, lon in walk())
    head = '<metadata><name>clinic</name><bounds minlat="1" maxlat="2"/></metadata>'
    return gpx(f"{head}<trk><name>clinic</name><trkseg>{points}</trkseg></trk>")


def walk_as_geojson():
    line = shape("LineString", [[lon, lat] for lat, lon in walk()]) | {"bbox": [1, 1, 2, 2]}
    return collection(feature(line, name="clinic"))


@pytest.mark.parametrize("make", [walk_as_gpx, walk_as_geojson])
def test_items__track__is_cut_into_runs_of_one_cell_that_tell_nothing_else(read, make):
    reading = read("clinic", make())
    runs = [list(run) for _, run in groupby(reading.points, key=cell)]
    items = reading.objects(TOWN)
    assert places(reading) == list(walk())
    assert None in {cell(run[0]) for run in runs}
    assert [read(item.name, item.content).points for item in items] == runs
    assert [item.tag for item in items] == [run[0] for run in runs]
    for word in ("clinic", "bounds", "bbox"):
        assert not any(word in item.name + item.content.decode() for item in items)


def test_items__route_point_with_extensions__keeps_measurements_and_drops_places(read):
    extensions = (
        '<x:data><x:hr>141</x:hr><x:rpt lat="48.1" lon="11.5"/><x:nextLat>48.1</x:nextLat>'
        "<x:address>Clinic Road</x:address></x:data>"
    )
    point = "<time>2024-01-31T14:30:00+01:00</time><name>a &amp; b</name><ele>5</ele>"
    text = gpx(
        f'<rte><rtept lat="1" lon="2">{point}<extensions>{extensions}</extensions></rtept></rte>'
    )
    (item,) = read("a.gpx", text).objects(GRID)
    assert item.content.decode() == (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<gpx version="1.1" creator="geomarket" xmlns="http://www.topografix.com/GPX/1/1">\n<rte>\n'
        '<rtept lat="1.0000000" lon="2.0000000"><ele>5</ele><time>2024-01-31T13:30:00Z</time>'
        '<extensions><data xmlns="urn:x"><hr>141</hr></data></extensions>'
        "</rtept>\n</rte>\n</gpx>\n"
    )
    assert gpxpy.parse(item.content.decode()).routes[0].points[0].elevation == 5


def test_items__waypoint_with_a_name__keeps_it(read):
    (item,) = read("a.gpx", gpx('<wpt lat="1" lon="2"><name>a &amp; b</name></wpt>')).objects(GRID)
    assert gpxpy.parse(item.content.decode()).waypoints[0].name == "a & b"


def test_items__same_waypoint_twice__are_distinct(read):
    first, second = read("a.gpx", gpx('<wpt lat="1" lon="2"/>' * 2)).objects(GRID)
    assert first.content != second.content


@pytest.mark.parametrize(
    "data",
    [
        WAYPOINT.replace("1/1", "1/0"),
        "\n\n" + declared("UTF-8") + "\0\0",
        "<!-- <kml> --><!DOCTYPE gpx>" + WAYPOINT,
        declared("UTF-16"),
        declared("UTF-8").encode("utf-16"),
        declared("windows-1251").encode("cp1251"),
        declared("Shift_JIS").encode("cp932"),
        WAYPOINT.replace("70.65", "70,65").replace("<name>", "<name>\x01"),
    ],
    ids=range(8),
)
def test_read_gpx__resaved__gives_the_same_point_and_text(read, data):
    reading = read("a.xml", data)
    assert places(reading) == [SANTIAGO]
    assert "Тула" in reading.objects(GRID)[0].content.decode()


def test_read_gpx__bad_points__are_skipped_and_the_rest_keep_file_order(read):
    points = '<trkpt lat="0" lon="0"/><trkpt lat="NaN" lon="1"/><trkpt/><trkpt lat="1" lon="2"/>'
    reading = read("a.gpx", gpx(f'<trk><trkseg>{points}</trkseg></trk><wpt lat="3" lon="4"/>'))
    assert places(reading) == [(1, 2), (3, 4)]
    assert [reason[:7] for reason in reading.skipped] == ["point 1", "point 2", "point 3"]


@pytest.mark.parametrize("text", [WAYPOINT, collection(feature(POINT, name="Тула"))], ids=range(2))
def test_read__undeclared_code_page__asks_for_the_encoding(read, text):
    assert "--encoding" in read("a", text.encode("cp1251")).error
    assert places(read("a", text.encode("cp1251"), encoding="cp1251")) == [SANTIAGO]


@pytest.mark.parametrize("text", [walk_as_geojson()[:-20], WAYPOINT[:-20]], ids=range(2))
def test_read__cut_short_with_nothing_whole__is_not_sold_whole_even_with_at(read, text):
    assert "malformed" in read("a", text, at=ELSEWHERE).error


@pytest.mark.parametrize(
    "data",
    [
        json.dumps(POINT),
        json.dumps([feature(POINT)]),
        collection(feature(POINT)).encode("utf-8-sig"),
        collection(feature(POINT)).encode("utf-16-le"),
        collection(feature(shape("MultiPoint", [["-70.65", "-33.4525"]]))),
        collection(feature({"type": "GeometryCollection", "geometries": [POINT]})),
        collection(feature(POINT), crs={"properties": {"name": "urn:ogc:def:crs:EPSG::4326"}}),
        collection(feature(POINT, depth=float("nan"))),
    ],
    ids=range(8),
)
def test_read_geojson__each_form__gives_the_point(read, data):
    reading = read("a.json", data)
    assert places(reading) == [SANTIAGO]
    assert b"NaN" not in reading.objects(GRID)[0].content


def test_read_geojson__one_feature_on_each_line__gives_them_all(read):
    assert places(read("a.geojsonl", f"\x1e{json.dumps(feature(POINT))}\n" * 2)) == [SANTIAGO] * 2


def test_read_geojson__features_with_no_point__are_skipped(read):
    polygon = shape("Polygon", [[[1, 1], [2, 1], [2, 2], [1, 1]]])
    bad = [None, polygon, shape("Point", []), shape("Point", [0, 0]), shape("Point", [True, 1])]
    reading = read("a.geojson", collection(*map(feature, [*bad, POINT])))
    assert (places(reading), reading.skipped_count) == ([SANTIAGO], 5)


def test_read_geojson__degrees_said_to_be_projected__are_skipped_by_name(read):
    text = collection(feature(POINT), crs={"type": "name", "properties": {"name": "EPSG:3857"}})
    reading = read("a.geojson", text)
    assert places(reading) == []
    assert "look like degrees, but are said to be in 'EPSG:3857'" in reading.skipped[0]


def test_read_geojson__times_of_points_and_vertices__are_read(read):
    lines = shape("MultiLineString", [[[1, 1]], [[2, 2], [3, 3]]])
    stamps = [["2024-01-31T01:00:00Z"], ["2024-01-31T02:00:00Z", "2024-01-31T04:00:00+01:00"]]
    text = collection(
        feature(POINT, updated=1706745600000, time=1706659200000),
        feature(lines, coordinateProperties={"times": stamps}),
    )
    assert times(read("a.geojson", text)) == [f"2024-01-31T0{hour}:00:00Z" for hour in range(4)]


def test_items__multipoint__tell_nothing_of_the_other_points(read):
    text = collection(feature(shape("MultiPoint", [[1, 2], [3, 4]]), kind="oak", ages=[5, 6]))
    item = read("trees.geojson", text).objects(GRID)[1]
    assert item.name == "trees.geojson"
    assert json.loads(item.content) == feature(shape("Point", [3, 4]), kind="oak")


def ring(west, east):
    return [[[west, 1], [east, 1], [east, 2], [west, 2], [west, 1]]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (json.dumps(shape("Polygon", ring(0, 3))), "0,1,3,2"),
        (json.dumps(shape("Polygon", ring(179, -179))), "179,1,-179,2"),
        (json.dumps(shape("Polygon", ring(179, 181))), "179,1,-179,2"),
        (json.dumps(shape("MultiPolygon", [ring(179, 180), ring(-180, -179)])), "179,1,-179,2"),
        (json.dumps(shape("Polygon", ring(-180, 180))), "-180,1,180,2"),
        (json.dumps(shape("LineString", [[-120, 0], [0, 0], [170, 0]])), "-120,0,170,0"),
        (collection(feature(None), feature(shape("Point", [0, 0]))), "0,0,0,0"),
        (collection(feature(POINT), bbox=[179, 1, 0, -179, 2, 9]), "179,1,-179,2"),
        (collection(feature(None) | {"bbox": [1, 2, 3, 4]}), "1,2,3,4"),
        (gpx('<wpt lat="1" lon="179"/><wpt lat="2" lon="-179"/>'), "179,1,-179,2"),
    ],
    ids=range(10),
)
def test_read_area__each_shape__gives_the_narrowest_box(write, text, expected):
    assert str(read_area(write("area", text))) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (collection(), "no coordinates"),
        (collection(bbox=[1, 4, 3, 2]), "reversed"),
        (collection(bbox=[1, 2]), "four or six"),
        (json.dumps(shape("Point", [500_000, 4_000_000])), "outside"),
        ("lat,lon\n1,2", "neither GeoJSON nor GPX"),
    ],
    ids=range(5),
)
def test_read_area__unusable_file__names_the_cause(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_area(write("area", text))
