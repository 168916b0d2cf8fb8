"""What was bought as one file, read back by GDAL too."""

import csv
import json

import pyogrio.raw
import pytest

from geomarket.chain.units import show_address
from geomarket.datasets.entries import entries_in
from geomarket.errors import InputError
from geomarket.geo.box import Box
from geomarket.geo.tag import GeoTag
from tests.roles.world import HERE, HOUR_MS, MARCH_MS, at_time, gpx, item, readings

NOTES = ["=cmd|' /C calc'!A0", "+1-2", "@SUM(A1)", 'a, "b"\nc', "007"]


@pytest.fixture
def bought(world):
    """Five rows in one table, a single row, a ride in several pieces, and a photo."""
    issuer, owner, buyer = world.default_issuer("tiles"), world.owner(), world.buyer()
    lat, lon = HERE.degrees
    with (world.folder / "air.csv").open("w", newline="") as file:
        rows = [
            (at_time(MARCH_MS + n * HOUR_MS).iso_time, lat, lon, f"-{n}.5", note)
            for n, note in enumerate(NOTES)
        ]
        csv.writer(file).writerows([("time", "lat", "lon", "pm25", "=note"), *rows])
    single = f"lat,lon,time,db\n{lat},{lon},{at_time(MARCH_MS + 1000).iso_time},61\n"
    ride = [GeoTag(HERE.lat, HERE.lon + n * 5000, MARCH_MS + (2 + n) * 1000) for n in range(30)]
    world.sell_files(owner, issuer, [world.folder / "air.csv"], group="day", license="CC0-1.0")
    others = [world.file("noise.csv", single), world.file("ride.gpx", gpx(ride))]
    assert len(world.sell_files(owner, issuer, others)) > 3
    world.sell(owner, issuer, [item(at_time(MARCH_MS - 1000))])
    purchase = world.buy(buyer, owner, world.found(buyer, box=Box.around(HERE, 2000)))
    return buyer, [each.id for each in purchase.saved], show_address(owner.party.address), ride


def test_merge__as_csv_and_geojson__is_in_time_order_typed_inert_and_opens_in_gdal(world, bought):
    buyer, ids, seller, ride = bought
    for name in ("all.csv", "all.geojson"):
        buyer.buy(buyer.plan(ids, merge=world.folder / name), world.out)

    with (world.folder / "all.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["kind"] for row in rows] == ["image", "row", "row", *["track"] * 30, *["row"] * 4]
    assert [row["time"] for row in rows] == sorted(row["time"] for row in rows)
    assert {row["seller"] for row in rows} == {seller}
    assert not [name for name in rows[0] if name.startswith("own ")]
    table = [row for row in rows if row["license"] == "CC0-1.0"]
    assert [row["pm25"] for row in table] == [f"-{n}.5" for n in range(5)]
    assert [row["'=note"] for row in table] == [*(f"'{x}" for x in NOTES[:3]), *NOTES[3:]]

    features = json.loads((world.folder / "all.geojson").read_text())["features"]
    [line] = [each["geometry"] for each in features if each["geometry"]["type"] == "LineString"]
    assert line["coordinates"] == [list(reversed(tag.degrees)) for tag in ride]
    photo, first, single = (each["properties"] for each in features[:3])
    assert (photo["path"], first["pm25"], single["db"]) == ("out/photo.jpg", -0.5, 61)
    assert first["=note"] == NOTES[0]

    for name, count, options in [
        ("all.csv", len(rows), {"AUTODETECT_TYPE": "YES"}),
        ("all.geojson", len(features), {}),
    ]:
        about, _, _, columns = pyogrio.raw.read(world.folder / name, **options)
        types = dict(zip(about["fields"], about["dtypes"], strict=True))
        assert (len(columns[0]), types["pm25"]) == (count, "float64")


def test_merge__own_column_that_says_more_than_time_or_place__is_kept(world):
    issuer, owner, buyer = world.default_issuer("tiles"), world.owner(), world.buyer()
    lat, lon = HERE.degrees
    table = f"lat,lon,date,time,id\n{lat},{lon},2025-03-01,12:00,probe\n"
    world.sell_files(owner, issuer, [world.file("air.csv", table)])

    world.buy(buyer, owner, world.found(buyer), merge=world.folder / "all.csv")

    with (world.folder / "all.csv").open(newline="") as file:
        [row] = csv.DictReader(file)
    own = {name: value for name, value in row.items() if name.startswith("own ")}
    assert own == {"own time": "12:00", "own id": "probe"}


def test_merge__over_an_earlier_file__says_so_and_never_takes_a_bought_one(world):
    issuer, owner, buyer = world.default_issuer("ibe"), world.owner(), world.buyer()
    table = world.file("air.csv", readings([at_time(MARCH_MS)]))
    ids = world.sell_files(owner, issuer, [table], group="day")
    merge = world.folder / "all.csv"

    first = world.buy(buyer, owner, world.found(buyer), merge=merge)
    second = world.buy(buyer, owner, ids, merge=merge)

    assert (first.replaced, first.warnings(), second.replaced) == (False, [], True)
    [warning] = second.warnings()
    assert (f"replaced {merge}" in warning.cause, warning.remedy.names) == (True, ("export",))
    with pytest.raises(InputError, match="is one of the bought files"):
        buyer.plan(ids, merge=first.saved[0].path)


def test_merge__to_a_file_of_no_known_kind__is_refused_before_anything_is_planned(world):
    with pytest.raises(InputError, match=r"does not end in \.csv or \.geojson"):
        world.buyer().plan([], merge=world.folder / "all.xlsx")


def test_entries__columns_that_only_the_seller_named__are_found_and_no_time_is_made_up(tmp_path):
    (tmp_path / "a.csv").write_text("p,q,when\n1.5,2.5,noon\n1.6,2.6,night\n")
    committed = GeoTag.from_degrees(1.5, 2.5)
    entries = entries_in(tmp_path / "a.csv", "text/csv", "table", at_time(MARCH_MS, committed))
    assert [entry.points for entry in entries] == [
        [at_time(MARCH_MS, committed)],
        [GeoTag.from_degrees(1.6, 2.6)],
    ]


@pytest.mark.parametrize(("columns", "rows"), [(1, 1_100_000), (500, 50_000)])
def test_entries__a_table_of_very_many_tiny_rows__is_one_file(tmp_path, columns, rows):
    (tmp_path / "a.csv").write_text("a," * columns + "\n1" * rows)
    assert [x.kind for x in entries_in(tmp_path / "a.csv", "text/csv", "table", HERE)] == ["file"]
