"""The guides to deploying, to issuers and to couriers, word for word, on geth under Osaka."""

import re
import shutil
from contextlib import ExitStack

import pytest

from geomarket.chain import gas
from geomarket.chain.types import Outcome
from geomarket.crypto.commitment import CommitmentScheme
from geomarket.geo.tag import GeoTag
from geomarket.local.cheat import Cheat
from geomarket.local.processes import free_port
from geomarket.market.market import Market
from geomarket.market.market_file import MarketFile
from geomarket.party.home import party_with_key
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.services.client import HttpTransport
from tests.cli.deployer import write_keystore
from tests.cli.people import wait_for
from tools.geth import geth

from .guide import Reader, commands

PLACE = "43.7696,11.2558"
OBJECT_ID = "[0-9a-f]{24}-[0-9]+"


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    with geth(tmp_path_factory.mktemp("geth"), "osaka", block_time=1) as chain:
        yield chain


@pytest.fixture(scope="module")
def reader(chain, kubo_url, tmp_path_factory):
    """Has deployed a market, and runs both kinds of issuer."""
    folder, port = tmp_path_factory.mktemp("guides"), str(free_port())
    write_keystore(folder / "ape" / "accounts" / "deployer.json", chain)
    placeholders = {
        "https://node.example.org": chain.url,
        "ALIAS": "deployer",
        "http://127.0.0.1:5001": kubo_url,
        "https://city.example.org": f"http://127.0.0.1:{free_port()}",
        "https://keys.example.org": f"http://127.0.0.1:{port}",
        "8751": port,
    }
    with ExitStack() as services:
        reader = Reader(folder, chain, services, placeholders)
        for command in commands("deploying.md", "On any chain"):
            reader.type(command)
        for command in commands("issuers.md", "Running an issuer"):
            reader.type(command)
        yield reader


@pytest.fixture(scope="module")
def market(reader):
    return Market(MarketFile.read(reader.folder / "market.json"))


@pytest.fixture(scope="module")
def traded(reader):
    for command in commands("deploying.md", "A first trade"):
        if found := re.search(OBJECT_ID, reader.type(command)):
            reader.placeholders["ID"] = found[0]
    return reader


def outcomes(market, buyer):
    market.sync()
    return [record.outcome for record in market.ledger.offers_by(buyer)]


def test_guides__followed_word_for_word__deploy_sell_search_and_buy(traded, market):
    assert (market.file.confirmations, market.policy.deposit) == (3, 10**16)
    assert (traded.folder / "bought" / "note.txt").read_text() == "Noon, 21 degrees\n"
    wait_for(lambda: outcomes(market, traded.addresses["bob"]) == [Outcome.SETTLED])
    assert {issuer.scheme for issuer in market.ledger.issuers()} == {"tiles", "ibe"}


def test_p5_buy__lie_under_an_rsa_commitment_on_osaka__is_refunded(traded, market, chain, tmp_path):
    party = party_with_key(market, chain.new_key(), HttpTransport(), tmp_path)
    party.sync()
    cheat = Cheat(party, GeoTag.from_degrees(*map(float, PLACE.split(","))))
    bait = cheat.list_bait(SaleTerms(market.issuer("keys"), 10**16, (), CommitmentScheme.RSA))
    search = f"geomarket search --home bob --near {PLACE} --radius 500m --issuer keys"
    assert bait in traded.type(search)
    before = market.node.balance(traded.addresses["bob"])
    foreseen = market.gas_cost(gas.offer(1) + gas.dispute(CommitmentScheme.RSA, 1))

    with traded.start(f"geomarket buy {bait} --home bob --out bought") as buying:

        def lie_until_it_ends():
            with party.locked_and_synced():
                cheat.serve()
            return buying.poll() is not None

        wait_for(lie_until_it_ends)

    assert "refunded 0.01 ether" in buying.finish().error
    assert outcomes(market, traded.addresses["bob"])[-1] == Outcome.LIE_PROVEN
    # Half of the deposit comes to the buyer, and more than a million gas goes.
    spent = before + market.policy.deposit // 2 - market.node.balance(traded.addresses["bob"])
    assert 10**6 * market.prices.gas_price() < spent <= foreseen


def test_p14_buy__owner_has_appointed_couriers_and_deleted_her_home__pays_her_less_their_fees(
    traded, market
):
    for name in ("ann", "bob", "cy"):
        for command in commands("couriers.md", "Running a courier"):
            traded.type(
                command.replace("--home courier", f"--home {name}-home").replace("NAME", name)
            )
    (traded.folder / "gone.txt").write_text("Dusk, 14 degrees\n")
    traded.type("geomarket init --home carol --market market.json")
    sale = f"geomarket sell gone.txt --home carol --at {PLACE} --price 0.01 --issuer city"
    [id_] = re.findall(OBJECT_ID, traded.type(sale))
    for command in commands("couriers.md", "Appointing couriers"):
        said = traded.type(command.replace("alice", "carol"))
    assert "You may go offline" in said
    shutil.rmtree(traded.folder / "carol")
    owner = traded.addresses["carol"]
    before = market.node.balance(owner)

    search = f"geomarket search --home bob --near {PLACE} --radius 500m --issuer city --instant"
    assert re.findall(OBJECT_ID, traded.type(search)) == [id_]
    traded.type(f"geomarket buy {id_} --home bob --out bought")

    assert (traded.folder / "bought" / "gone.txt").read_text() == "Dusk, 14 degrees\n"
    wait_for(lambda: outcomes(market, traded.addresses["bob"])[-1] == Outcome.SETTLED)
    [record] = market.ledger.offers_to(owner)
    fees = sum(seat.fee for seat in record.posted)
    assert record.delivery is None and 0 < fees <= record.mandate.fees
    assert market.node.balance(owner) - before == 10**16 - fees
