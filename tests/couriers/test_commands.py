"""Couriers at the command line and from Python, on a dev market."""

import re
import shutil
import threading

import pytest

import geomarket
from geomarket.chain.types import Outcome
from tests.cli.people import PRICE, searching, selling
from tests.cli.test_kills import Kills
from tests.errands.test_careful_owner import on_a_terminal

pytestmark = pytest.mark.slow

DEVS = ("courier-1", "courier-2", "courier-3")
CHOICES = ("--precision", "1km")


def test_p14_buy__owner_took_the_markets_couriers_at_her_first_sale__needs_her_no_more(town):
    owner, buyer, place = town.person(own_store=True), town.person(own_store=True), town.place()
    file = owner.file()
    first = on_a_terminal(owner, *selling(file, place, *CHOICES), typed="y\ny\n")
    assert "Any 2 together can read all of it" in first.err
    assert "You may go offline" in first.out
    owner("backup", "key.json")
    shutil.rmtree(owner.home)
    before = town.balance(owner)

    [result] = buyer(*searching(place, "--instant", "--coarse"))["results"]
    bought = buyer.run("buy", "--found", "--out", buyer.out, "--yes")

    assert result["instant"]
    assert "Couriers should deliver 1 object in about" in bought.err
    assert (buyer.out / file.name).read_bytes() == file.read_bytes()
    [record] = town.ledger.offers_to(owner.address)
    assert town.balance(owner) - before == record.proceeds < PRICE
    owner("restore", "key.json")
    assert re.search(r"paid +- +courier-", owner.run("status").out)
    assert owner("status")["offers_received"][0]["delivered_by"] == "couriers"


def test_sell__couriers_were_declined__does_not_ask_again_and_says_to_stay_online(town):
    owner, place = town.person(), town.place()
    asked = on_a_terminal(owner, *selling(owner.file(), place, *CHOICES), typed="n\ny\n")
    again = on_a_terminal(owner, *selling(owner.file("b"), place, *CHOICES), typed="y\n")

    assert "Appoint them" in asked.err
    assert again.code == 0 and "Appoint them" not in again.err
    assert "A sale needs this machine online within 22 hours" in again.out
    shown = owner("appoint")
    assert shown["mandate"] is None
    assert [each["name"] for each in shown["on_offer"] if each["suggested"]] == list(DEVS)
    for arguments, cause in [
        (["--none", "courier-1"], "--none goes with no names"),
        (["--threshold", "2"], "goes with the names"),
        (["courier-9"], "no courier named"),
        (["courier-1"], "nothing was spent"),
    ]:
        assert cause in owner.run("appoint", *arguments).error
    assert "no courier" in owner.run("courier", "serve").error


def test_api__a_courier_of_her_own__delivers_until_it_is_dismissed(town):
    people, place = [town.person() for _ in range(3)], town.place()
    at = [float(part) for part in place.split(",")]
    owner, buyer = geomarket.Owner(people[0].home), geomarket.Buyer(people[1].home)
    courier, stop, file = geomarket.Courier(people[2].home), threading.Event(), people[0].file()
    assert courier.status() is None
    courier.register("her-own", fee="0.0002")
    assert owner.appoint(["her-own"])["mandate"]["threshold"] == 1
    owner.sell([file], "0.001", at=at)
    serving = threading.Thread(target=courier.serve, args=(stop,))
    serving.start()
    try:
        found = buyer.search(near=at, radius="200m", instant=True)
        [path] = buyer.buy(found.results, people[1].out, wait=120)
    finally:
        stop.set()
        serving.join()

    assert found.results[0].instant and path.read_bytes() == file.read_bytes()
    assert courier.status()["income"] == "0.0002"
    assert "This home is the courier her-own" in people[2].run("status").out
    assert owner.appoint([])["mandate"] is None
    assert buyer.search(instant=True).results == []


def test_p9_appoint__killed_at_each_step__appoints_once_and_covers_the_listing(town):
    kills, place, ids = Kills(), town.place(), []
    for _ in kills:
        owner = town.person()
        ids.append(owner.sell(owner.file(), place))
        assert kills.run(owner, "appoint", *DEVS).json["offline"], kills.point
        assert town.ledger.mandate_of(owner.address).number == 1

    assert kills.covered("sending appoint", "asking deal")
    buyer = town.person()
    assert sorted(buyer.find(place, "--instant")) == sorted(ids)
    assert len(buyer("buy", "--found", "--out", buyer.out)["saved"]) == len(ids)


def test_p9_courier__killed_at_each_step__posts_one_share_and_the_buyer_has_the_file(town):
    kills, place = Kills(), town.place()
    courier, owner, buyer = town.person(), town.person(), town.person()
    courier("courier", "register", "mortal")
    owner("appoint", "mortal")
    for number, _ in enumerate(kills):
        id_ = owner.sell(owner.file(f"{number}.bin"), place)
        buyer.find(place)
        waiting = buyer.run("buy", id_, "--out", buyer.out, "--yes", "--wait", 0)
        assert "have posted 0 of the 1 share needed" in waiting.waiting
        assert kills.run(courier, "courier", "serve", "--once").code == 0
        assert len(buyer("buy", "--out", buyer.out)["saved"]) == 1

    assert kills.covered("signing postShare", "sending postShare")
    offers = town.ledger.offers_to(owner.address)
    assert {(len(record.shares), record.outcome) for record in offers} == {(1, Outcome.SETTLED)}
