"""Each party here loses its home, and has only a backup from before it traded."""

import shutil

import pytest

from geomarket.chain.types import DAY
from geomarket.geo.tag import GeoTag
from geomarket.local.cheat import Cheat
from geomarket.roles.owner.sale_terms import SaleTerms

from .people import PRICE, selling, wait_for

pytestmark = pytest.mark.slow


def backed_up(town):
    person = town.person()
    person("backup", "backup.json")
    return person


def lose_and_restore(person):
    shutil.rmtree(person.home)
    return person("restore", "backup.json")


@pytest.mark.parametrize("issuer", ["curator", "authority"])
def test_restore__owner__delivers_and_lists_nothing_twice(town, issuer):
    owner, buyer, place = backed_up(town), town.person(), town.place()
    file = owner.file()
    id_ = owner.sell(file, place, "--issuer", issuer)
    buyer.find(place)
    buyer.offer(id_)

    restored = lose_and_restore(owner)
    owner("serve", "--once")

    assert (restored["listings"], restored["offers_received"]) == (1, 1)
    buyer("buy", "--out", buyer.out)
    assert (buyer.out / file.name).read_bytes() == file.read_bytes()
    assert owner(*selling(file, place, "--issuer", issuer))["listed"] == []


def test_restore__buyer__finishes_its_purchase_and_disputes_a_lie(town):
    buyer, owner, place, party = backed_up(town), town.person(), town.place(), town.person().party()
    file = owner.file()
    cheat = Cheat(party, GeoTag.from_degrees(*map(float, place.split(","))))
    bait = cheat.list_bait(SaleTerms(party.market.issuer("authority"), PRICE))
    id_ = owner.sell(file, place)
    buyer.find(place)
    buyer.offer(bait)
    buyer.offer(id_)
    owner("serve", "--once")
    with party.locked_and_synced():
        cheat.serve()

    assert lose_and_restore(buyer)["offers_made"] == 2

    assert buyer("dispute", bait)["refunded"] is True
    # The refunded object is off sale, and must not hold up the other.
    assert "refunded" in buyer.run("buy", bait, id_, "--out", buyer.out).error
    assert (buyer.out / file.name).read_bytes() == file.read_bytes()
    assert len(town.ledger.offers_by(buyer.address)) == 2


def test_restore__buyer__uses_its_fee_channel_and_reclaims_the_rest(town):
    buyer, owner, authority = backed_up(town), town.person(), town.issuer("authority")
    authority("authority", "prices", "--fee", "0.0001")  # worth the gas of cashing it
    owner.sell(owner.file(), town.place())
    buyer.find(town.place(), "--issuer", "authority")

    assert lose_and_restore(buyer)["channels"] == 1
    buyer.find(town.place(), "--issuer", "authority")
    buyer("withdraw", "--fees")
    wait_for(lambda: town.channel(buyer, authority).cashed)

    assert town.channel(buyer, authority)[:2] == (10 * 10**14, 2 * 10**14)
    lose_and_restore(buyer)
    town.chain.skip(DAY + 60)
    assert [step["text"] for step in buyer("serve", "--once")["steps"]] == [
        "reclaimed 0.0008 ether of fees"
    ]


@pytest.mark.parametrize("name", ["home.json", "state.sqlite", "cache.sqlite"])
def test_restore__over_a_damaged_file__mends_the_home_and_keeps_the_wreck(town, name):
    owner = backed_up(town)
    id_ = owner.sell(owner.file(), town.place())
    wreck = b"damaged" * 1000
    (owner.home / name).write_bytes(wreck)
    assert "restore" in owner.run("status").error

    owner("restore", "backup.json")

    assert [listing["id"] for listing in owner("status")["listings"]] == [id_]
    assert [path.read_bytes() for path in owner.home.glob(f"{name}.damaged-*")] == [wreck]


def test_restore_and_backup__onto_what_exists__overwrite_nothing(town):
    first, second = backed_up(town), backed_up(town)
    files = [first.folder / "backup.json", second.home / "home.json"]
    before = [path.read_bytes() for path in files]

    assert "already holds a party" in second.run("restore", files[0]).error
    assert "already holds a party" in second.run("init", "--market", town.path).error
    assert "exists: name a new file" in second.run("backup", files[0]).error
    assert [path.read_bytes() for path in files] == before
