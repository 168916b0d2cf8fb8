"""No listing depends on its owner's node, and none that does holds up another."""

import secrets
import shutil
from pathlib import Path

import pytest

from geomarket.crypto.commitment import Commitment
from tests.cli.people import searching, selling


def sell_rows(owner, place, rows, issuer):
    (owner.folder / "rows.csv").write_text(
        "lat,lon,n\n" + "".join(f"{place},{n}\n" for n in range(rows))
    )
    sale = owner("sell", "rows.csv", "--price", "0.001", "--issuer", issuer)
    return [listed["id"] for listed in sale["listed"]]


def lose_the_laptop(town, owner):
    owner("backup", "backup.json")
    owner.node.stop()
    shutil.rmtree(owner.home)
    town.network.collect_garbage()


@pytest.mark.parametrize("issuer", ["curator", "authority"])
def test_p9_p12_restore__home_and_store_lost__a_buyer_goes_on_and_the_sale_completes(town, issuer):
    owner, buyer, place = town.with_kubo(), town.with_kubo(), town.place()
    file = owner.file(size=2_500_000)
    sale = owner(*selling(file, place, "--issuer", issuer, "--title", "Flood"))
    id_ = sale["listed"][0]["id"]
    assert (sale["findable"], sale["only_here"]) == (True, [])
    lose_the_laptop(town, owner)

    [result] = buyer(*searching(place, "--issuer", issuer))["results"]
    buyer.offer(id_)
    town.network.collect_garbage()
    restored = owner("restore", "backup.json", "--store", owner.home / "blocks")
    owner("serve", "--once")

    assert (result["id"], result["title"], result["hosted"]) == (id_, "Flood", True)
    assert (restored["listings"], restored["lost"]) == (1, [])
    [path] = buyer("buy", "--out", buyer.out)["saved"]
    assert Path(path).read_bytes() == file.read_bytes()


@pytest.mark.parametrize("issuer", ["authority", "released"])
def test_p7_search__30_batches_offline_and_24_of_junk__finds_all_that_can_be_reached(town, issuer):
    gone, online, buyer, place = *(town.with_kubo() for _ in range(3)), town.place()
    before = town.ledger.batches_with(town.issuers[issuer].address)
    offline_ids = sell_rows(gone, place, 60, issuer)
    gone.node.stop()
    spammer = town.with_folder().party()
    contract, deposit = spammer.market.contract, spammer.market.policy.deposit
    spammer.send(contract.register())
    for junk in (Commitment(0, 1, secrets.token_bytes(32)) for _ in range(24)):
        spammer.account.send(
            contract.commit(junk, junk.value, town.issuers[issuer].address, deposit)
        )
    ids = sell_rows(online, place, 41, issuer)
    town.network.collect_garbage()

    searches = [buyer(*searching(place, "--issuer", issuer)) for _ in range(2)]

    is_hosted = issuer == "authority"
    for found in searches:
        assert {x["id"] for x in found["results"]} == {*ids, *(offline_ids if is_hosted else ())}
        assert {x["hosted"] for x in found["results"]} == {is_hosted}
        earlier = 0 if is_hosted else sum(batch.on_sale.bit_count() for batch in before)
        assert found["unreadable"] == earlier + (24 if is_hosted else 84)


def test_buy__from_an_offline_owner_whom_no_issuer_keeps__says_so_once(town):
    owner, buyer, place = town.with_kubo(), town.with_kubo(), town.place()
    ids = sell_rows(owner, place, 10, "released")
    listing = buyer.run(*searching(place, "--issuer", "released"), "--yes").out
    owner.node.stop()

    done = buyer.run("buy", "--found", "--out", buyer.out, "--yes")

    assert listing.count("only on the node of its owner, who has never delivered") == len(ids)
    assert "and 9 others: nothing was paid, since the node of the seller" in done.error
    assert done.err.count("cannot be reached") == 1 and "altered" not in done.err
    assert town.ledger.offers_by(buyer.address) == []


def test_p12_sell__from_a_node_with_no_peers__is_findable_only_if_the_issuer_keeps_it(town):
    owner, buyer, place = town.with_kubo(has_peers=False), town.with_folder(), town.place()

    kept, unkept = (
        owner.run(*selling(owner.file(name), place, "--issuer", name), "--yes")
        for name in ("authority", "released")
    )

    assert "Buyers can find them" in kept.out and "Buyers can find them" not in unkept.out
    assert "only while your own node is reachable" in unkept.err
    assert len(buyer.find(place, "--issuer", "authority")) == 1


def test_restore__listings_that_no_store_has__fails_and_shows_the_way_to_withdraw_them(town):
    owner, place = town.with_kubo(), town.place()
    ids = sell_rows(owner, place, 6, "released")
    kept = owner.sell(owner.file(), place, "--issuer", "authority")
    lose_the_laptop(town, owner)

    done = owner.run("restore", "backup.json", "--store", owner.home / "blocks")

    assert "6 objects that you have on sale" in done.error and "withdraw --lost" in done.error
    assert sorted(owner("withdraw", "--lost")["withdrawn"]) == sorted(ids)
    assert [x["id"] for x in owner("status")["listings"] if x["on_sale"]] == [kept]
