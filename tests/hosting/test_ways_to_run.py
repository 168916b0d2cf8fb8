"""Parties with no Kubo, with two machines, or of version 0.1, and issuers that lose their homes."""

import json
import shutil
from pathlib import Path

import httpx

from geomarket.roles.protocol.issuer_client import IssuerClient
from geomarket.store.kubo import cid_of
from tests.cli.people import TOKEN_FEE, searching, selling, wait_for


def test_trade__nobody_has_a_kubo__works_through_the_issuers(town):
    real = json.loads(town.path.read_text()) | {"dev": False}
    people, place = [town.stranger(GEOMARKET_PASSPHRASE="words") for _ in range(2)], town.place()
    for person in people:
        (person.folder / "market.json").write_text(json.dumps(real))
        town.chain.fund(person.join("market.json").address)
        person.weaken_keystore()
    owner, buyer = people
    files = [owner.file(name, 1_200_000) for name in ("curator", "authority")]
    ids = [owner.sell(file, place, "--issuer", file.name) for file in files]
    refused = owner.run(*selling(files[0], place, "--issuer", "released"), "--yes")
    town.network.collect_garbage()

    assert sorted(buyer.find(place)) == sorted(ids)
    assert [buyer.buy(id_, owner).read_bytes() for id_ in ids] == [f.read_bytes() for f in files]
    assert "this home has no IPFS node" in refused.error


def test_serve__on_another_machine_from_the_backup__answers_for_what_is_listed_later(town):
    laptop, server, buyer, place = town.with_kubo(), town.stranger(), town.with_kubo(), town.place()
    laptop("backup", "backup.json")
    server("restore", laptop.folder / "backup.json", "--store", server.home / "blocks")

    with server.start("serve") as serving:
        for issuer in ("curator", "authority"):
            file = laptop.file(issuer)
            id_ = laptop.sell(file, place, "--issuer", issuer, "--precision", "1km")
            assert id_ in buyer.find(place, "--issuer", issuer, "--coarse")
            [path] = buyer("buy", id_, "--out", buyer.out)["saved"]
            assert Path(path).read_bytes() == file.read_bytes()
        assert "warning" not in serving.said


def test_p12_serve__listings_of_version_0_1__are_uploaded_and_outlive_their_node(
    town, released, launcher
):
    owner, buyer, place = town.with_kubo(released), town.with_folder(), town.place()
    files = [owner.file(name, 1_200_000) for name in ("curator", "authority")]
    ids = [owner.sell(file, place, "--issuer", file.name) for file in files]
    town.network.collect_garbage()
    # A folder has no peers, so this manifest can only come from the curator, who has pinned it.
    [result] = buyer(*searching(place, "--issuer", "curator"))["results"]
    assert (result["id"], result["hosted"]) == (ids[0], False)

    owner.launcher = launcher
    owner("serve", "--once")
    owner.node.stop()
    town.network.collect_garbage()

    assert sorted(buyer.find(place)) == sorted(ids)
    buyer.run("buy", "--found", "--out", buyer.out, "--yes", "--wait", 0)
    assert len(town.ledger.offers_by(buyer.address)) == 2


def test_gateway__serves_what_is_kept_until_it_is_withdrawn_and_collected(town):
    issuer, owner = town.issuers["authority"], town.with_folder()
    id_ = owner.sell(owner.file(), town.place(), "--issuer", "authority")
    [batch] = town.ledger.batches_of(owner.address)
    root = owner.party().manifest(batch).leaves[0].digest
    [unlisted] = issuer.party().market.store.put_many([b"in its Kubo, but not listed"])

    def get(address):
        return httpx.get(f"{issuer.uri}/ipfs/{cid_of(address)}?format=raw", trust_env=False)

    assert get(root).content == owner.party().market.store.get_many([root])[0]
    assert get(unlisted).status_code == 404
    usage = {x["owner"]: x["used"] for x in issuer("authority", "hosting")["owners"]}
    assert 4096 < usage[owner.name] < 8192

    owner("withdraw", id_)
    store = issuer.party().market.store
    wait_for(lambda: town.network.collect_garbage() or store.has_many([root]) == [False])
    assert get(root).status_code == get(batch.manifest).status_code == 404


def test_p9_backup__of_a_running_curator__restores_its_index_prices_and_fees(town):
    curator = town.register("curator", "frail", town.with_kubo())
    owner, buyer, place = town.with_folder(), town.with_folder(), town.place()
    curator("curator", "hosting", "--quota", "7GB")
    with town.serve(curator):
        id_ = owner.sell(owner.file(), place, "--issuer", "frail")
        buyer.find(place, "--issuer", "frail")
        curator("backup", "backup.json")
    shutil.rmtree(curator.home)
    town.network.collect_garbage()

    curator("restore", "backup.json")

    with town.serve(curator):
        later = town.with_folder()
        assert later.find(place, "--issuer", "frail") == [id_]
        later.offer(id_)
    assert curator("curator", "hosting")["quota"] == 7 * 10**9
    assert "worth less than their gas" in curator("curator", "cash")["steps"][0]["text"]
    curator("curator", "cash", "--all")
    assert town.channel(buyer, curator).cashed == TOKEN_FEE
    curator("curator", "retire")


def test_p12_sell__owner_of_0_2__takes_no_reserved_room_and_is_not_charged_within_the_allowance(
    town, releases
):
    keeper = town.register("authority", "small", town.with_folder())
    keeper("authority", "hosting", "--disk", "3MB", "--free", "1MB", "--fee", "0.00001")
    town.serve(keeper)
    owner, party, place = (
        town.with_kubo(releases.launcher("0.2")),
        town.with_folder().party(),
        town.place(),
    )
    party.market.sync()
    IssuerClient(party, party.market.ledger.issuer(keeper.address)).reserve(2_000_000)

    small, large = (
        owner(*selling(owner.file(name, size), place, "--issuer", "small"))
        for name, size in (("small", 500_000), ("large", 1_000_000))
    )

    assert (len(small["only_here"]), len(large["only_here"])) == (0, 1)
    assert keeper("authority", "hosting")["used"] < 1_000_000
    assert "No fee is owed" in keeper.run("authority", "cash", "--all", "--yes").out
