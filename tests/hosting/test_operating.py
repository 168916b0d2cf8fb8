"""An operator's day at the command line, with owners and buyers of this and the last release."""

import shutil

import httpx

from geomarket.local.processes import free_port
from tests.cli.people import searching, selling, wait_for

REASON = "It shows a private garden"


def test_takedown__lasts_through_a_restore__and_each_party_is_told(town):
    curator = town.register("curator", "strict", town.with_folder())
    owner, buyer, place = town.with_folder(), town.with_folder(), town.place()
    file, there = owner.file(), ("--issuer", "strict")
    with town.serve(curator):
        id_ = owner.sell(file, place, *there)
        assert buyer.find(place, *there) == [id_]
        shown = curator("curator", "hosting", "--refuse", id_, "--reason", REASON)
        assert shown["taken_down"] == {id_: REASON}
        curator("backup", "backup.json")
    shutil.rmtree(curator.home)
    curator("restore", "backup.json", "--store", curator.home / "blocks")

    with town.serve(curator):
        assert REASON in owner.run("status").out
        assert REASON in owner.run("serve", "--once").out
        assert REASON in owner.run(*selling(file, place, *there), "--yes").error
        refusal = buyer.run("buy", "--found", "--out", buyer.out, "--yes").error
        assert "taken down by the issuer" in refusal
        found = wait_for(lambda: (x := buyer(*searching(place, *there)))["taken_down"] and x)
        assert (found["results"], found["taken_down"]) == ([], 1)

        curator("curator", "hosting", "--accept", id_)
        owner("serve", "--once")
        assert buyer.find(place, *there) == [id_]
        assert buyer.buy(id_, owner).read_bytes() == file.read_bytes()


def test_issuer__not_well__says_so_everywhere_and_still_serves_a_released_buyer(town, releases):
    issuer, port = town.register("authority", "ailing", town.with_folder()), free_port()
    owner, buyer, place = town.with_kubo(), town.with_kubo(releases.launcher("0.2")), town.place()
    assert "its service is not running" in issuer.run("status").out
    with issuer.start("authority", "serve", "--metrics-port", port) as service:
        service.until(lambda: "Serving" in service.said)
        id_ = owner.sell(owner.file(), place, "--issuer", "ailing")
        issuer("authority", "hosting", "--disk", "1")

        def get(url):
            return httpx.get(url, trust_env=False, verify=False)

        wait_for(lambda: get(f"{issuer.uri}/health").json()["problems"] == ["disk"])
        assert 'geomarket_problem{problem="disk"} 1' in get(f"http://127.0.0.1:{port}/metrics").text
        assert buyer.find(place, "--issuer", "ailing") == [id_]
        issuer("authority", "cash", "--all")
        said = issuer.run("status").out

    assert "Income from fees: 0.00001 ether. Not yet cashed: 0 ether." in said
    assert "Not well: its disk" in said
    assert "Earned" not in said
    assert "geomarket sell" not in said
