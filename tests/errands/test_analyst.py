"""An analyst buys the air readings of one district on three occasions, and wants one table."""

import csv
import json
import re
from typing import NamedTuple

import geopandas
import pandas
import pytest
import shapely
from playwright.sync_api import expect

import geomarket
from geomarket.geo.tag import GeoTag
from tests.roles.world import HOUR_MS, MARCH_MS, at_time
from tests.web.conftest import browser, visit
from tests.web.people import quick_ui_of

__all__ = ["browser", "visit"]

pytestmark = pytest.mark.slow

DISTRICT = shapely.Polygon(
    [(11.861, 43.451), (11.899, 43.452), (11.862, 43.483)],
    [[(11.868, 43.457), (11.872, 43.457), (11.872, 43.461), (11.868, 43.461)]],
)
SENSORS = [(11.858 + 0.006 * x, 43.4530 + 0.006 * y) for x in range(8) for y in range(5)]
DAYS = [f"2025-03-0{day}" for day in (2, 3, 4)]


class Reading(NamedTuple):
    time: str
    lat: float
    lon: float
    sensor: str
    pm25: float


READINGS = [
    Reading(
        at_time(MARCH_MS + hour * HOUR_MS).iso_time,
        *GeoTag.from_degrees(lat, lon).degrees,
        f"{number}E5",
        hour + number / 64,
    )
    for hour in range(6, 5 * 24, 12)
    for number, (lon, lat) in enumerate(SENSORS, 1)
]
WANTED = sorted(
    row
    for row in READINGS
    if row.time[:10] in DAYS and DISTRICT.intersects(shapely.Point(row.lon, row.lat))
)


@pytest.fixture(scope="module")
def seller(town):
    owner = town.person()
    with (owner.folder / "air.csv").open("w", newline="") as file:
        csv.writer(file).writerows([Reading._fields, *READINGS])
    card = "--title", "Air quality", "--show-time", "day", "--precision", "500m"
    owner("sell", "air.csv", "--price", "0.001", "--group", "day", *card)
    with owner.start("serve"):
        yield owner


def rows_of(frame):
    times = pandas.to_datetime(frame["time"]).dt.strftime("%Y-%m-%dT%H:%M:%SZ")
    places = frame.geometry.y, frame.geometry.x
    return sorted(zip(times, *places, frame["sensor"], frame["pm25"], strict=True))


def check_payments(analyst):
    """She has paid for each square that touches the district, on each day, and for no other."""
    paid = {id_ for offer in analyst("status")["offers_made"] for id_ in offer["objects"]}
    around = analyst("search", "--bbox", "11.84,43.44,11.92,43.50", "--coarse")["results"]
    on_her_days = [result for result in around if result["period"][0][:10] in DAYS]
    touching = {x["id"] for x in on_her_days if DISTRICT.intersects(shapely.box(*x["square"]))}
    assert paid == touching
    assert 0 < len(touching) < len(on_her_days) < len(around)


def test_errand__from_python__ends_with_exactly_the_rows_inside(town, seller, tmp_path):
    analyst = town.person()
    for day in DAYS:
        buyer = geomarket.Buyer(analyst.home)
        found = buyer.search(within=DISTRICT, since=day, until=day)
        buyer.buy(found.results, tmp_path / day)

    table = geomarket.Buyer(analyst.home).table(within=DISTRICT)

    assert rows_of(table) == WANTED
    assert 0 < len(WANTED) < len(buyer.table()), "her squares also hold rows that are outside"
    assert rows_of(buyer.table(found.results, within=DISTRICT, since=f"{DAYS[2]}T12:00")) == [
        row for row in WANTED if row.time > f"{DAYS[2]}T12"
    ]
    check_payments(analyst)

    buyer.export(tmp_path / "air.parquet", within=DISTRICT)
    assert geopandas.read_parquet(tmp_path / "air.parquet").equals(table)
    geopandas.GeoSeries([DISTRICT], crs=4326).to_crs(32632).to_file(tmp_path / "district.gpkg")
    words = "export", "air.gpkg", "--within", tmp_path / "district.gpkg", "--kind", "table"
    first, second = analyst(*words), analyst.run(*words)
    assert (first["points"], first["replaced"], first["warnings"]) == (len(WANTED), False, [])
    assert f"Replaced air.gpkg with {len(WANTED)} points" in second.out
    assert rows_of(geopandas.read_file(analyst.folder / "air.gpkg")) == WANTED


def test_errand__in_the_browser__ends_with_exactly_the_rows_inside(town, seller, visit, tmp_path):
    analyst, district = town.person(), tmp_path / "district.geojson"
    district.write_text(json.dumps(DISTRICT.__geo_interface__))
    for day in DAYS:
        with quick_ui_of(analyst.home) as ui:
            person = visit(ui)
            page = person.page
            person.open("Search")
            page.locator("#polygon-files").set_input_files(district)
            expect(page.locator("#within")).to_be_visible()
            person.quote()
            person.press(re.compile("and search|Search at no charge"))
            expect(page.locator("#quote")).to_be_empty()
            for label in ("Since", "Until"):
                page.locator("#filters").get_by_label(label).fill(day)
            expect(page.locator("#tally")).to_contain_text("objects shown")
            expect(person.cards.filter(has_not_text=f"{day[-1]} Mar 2025")).to_have_count(0)
            person.buy_all()
            offers = page.locator("#purchases article")
            expect(offers.filter(has_text="Complete")).to_have_count(DAYS.index(day) + 1)
            if day == DAYS[-1]:
                file = download_part(person, tmp_path)
            page.goto("about:blank")

    assert rows_of(geopandas.read_file(file)) == WANTED
    check_payments(analyst)


def download_part(person, folder):
    page = person.page
    page.get_by_text("Export a part").click()
    form = page.get_by_role("form", name="Export a part")
    form.get_by_label("Only inside the polygon").check()
    form.get_by_label("First day").fill("2030-01-01")
    person.press("GeoPackage", form)
    expect(page.locator("#error")).to_contain_text("Nothing that you have bought fits")
    form.get_by_label("First day").fill(DAYS[0])
    with page.expect_download() as download:
        person.press("GeoPackage", form)
    download.value.save_as(folder / download.value.suggested_filename)
    person.open("Search")
    person.press("Use the box around it")
    person.open("Purchases")
    person.press("CSV", form)
    expect(page.locator("#error")).to_contain_text("The Search tab has no polygon")
    return folder / "bought-part.gpkg"
