"""Messages to a person say what their ids stand for, and logs do not."""

import pytest

from geomarket.notices import Notice, run
from geomarket.roles.naming import Names
from tests.roles.world import HERE, item

UNKNOWN = "ab" * 12 + "-0"


@pytest.fixture
def trade(world):
    issuer, owner, buyer = world.default_issuer("ibe"), world.owner(), world.buyer()
    lat, lon = HERE.degrees
    rows = "".join(f"2025-03-01T0{hour}:00Z,{lat},{lon}\n" for hour in range(3))
    table = world.file("air.csv", "time,lat,lon\n" + rows)
    readings = world.sell_files(owner, issuer, [table], title="Air", show_time="day")
    [photo] = world.sell(owner, issuer, [item(name="dawn.jpg")])
    world.search(buyer, issuer)
    world.offer(buyer, readings)
    owner.party.sync()
    return owner.party, buyer.party, readings, photo, world.record(buyer, readings[0])


def told(party, text, keep_ids=False):
    return Names(party, keep_ids=keep_ids).notice(Notice(text)).cause


def test_names__objects_offers_and_batches__are_named_for_both_parties(trade):
    owner, buyer, readings, photo, record = trade
    offer, batch = f"offer {record.id[:6].hex()}", f"batch {photo[:24]}"
    text = f"{', '.join(readings)}: {photo} in {batch}, to {offer}"
    assert told(owner, text) == (
        "3 parts of “Air” from air.csv: “dawn.jpg” in the batch with “dawn.jpg”, "
        "to the offer for “Air” from air.csv"
    )
    assert told(buyer, text) == (
        "3 parts of “Air” of 2025-03-01: an untitled image in the batch with an untitled image, "
        "to the offer for “Air”"
    )
    assert told(buyer, f"{readings[0]}, {UNKNOWN}, in {offer}", keep_ids=True) == (
        f"“Air” of 2025-03-01 ({readings[0]}), {UNKNOWN}, in {offer} for “Air”"
    )


def test_names__an_id_in_a_path_a_remedy_or_nobodys__stays(trade):
    owner, _, _, photo, _ = trade
    for text in (f"out/{photo}", f"{photo}.jpg", UNKNOWN, f"offer {'0' * 12}", f"batch {'0' * 24}"):
        assert told(owner, text) == text
    notice = Notice(f"{photo} is lost", run("dispute", on=photo))
    assert Names(owner, keep_ids=False).notice(notice) == ("“dawn.jpg” is lost", notice.remedy)
