"""What `ui` keeps and answers with no browser: in an outage, and after a restart."""

import socket
from dataclasses import replace

import httpx
import pytest

from geomarket.chain.types import Policy
from geomarket.errors import ChainError
from geomarket.notices import run
from geomarket.party.activity import Activity
from geomarket.party.home import Home
from geomarket.roles import journal
from geomarket.services.client import HttpTransport
from geomarket.web.server import serve_page
from geomarket.web.session import Session
from tests.web.people import new_home, party_in


@pytest.fixture(scope="module")
def market(local_chain, tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    local_chain.deploy(Policy(), str(folder / "blocks")).write(folder / "market.json")
    return folder / "market.json"


def opened_as_by_ui(folder, **changes):
    home = Home(folder)
    file = replace(home.market_file(), **changes)
    return home.party(file, home.unlock(str), HttpTransport(), may_be_offline=True)


def test_ui__node_is_down__starts_only_in_a_used_home_and_says_since_when(market, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as closed:
        dead = f"http://127.0.0.1:{closed.getsockname()[1]}"
    home = new_home(tmp_path / "home", market)
    with pytest.raises(ChainError, match="cannot reach"):
        opened_as_by_ui(home, rpc=dead)
    read_at = party_in(home).market.read_at

    with serve_page(opened_as_by_ui(home, rpc=dead, dev=False), 0, print) as page:
        state = httpx.get(f"{page.address}api/state").json()
    assert (state["balance"], state["old"]["since"]) == (None, read_at)
    assert "cannot reach the chain's node" in state["old"]["why"]


def test_ui__node_of_another_chain__is_refused_at_the_start_or_when_first_asked(market, tmp_path):
    party_in(home := new_home(tmp_path / "home", market))
    party = opened_as_by_ui(home, chain_id=5)
    with pytest.raises(ChainError, match="market on chain 5"), serve_page(party, 0, print):
        pass
    with pytest.raises(ChainError, match="market on chain 5"):
        party.sync()


def test_journal__many_steps_and_a_trouble_that_goes_on__is_bounded_and_worded_for_the_page(
    market, tmp_path, monkeypatch
):
    monkeypatch.setattr(journal, "_MOST_STEPS", 3)
    monkeypatch.setattr(journal, "_MOST_TROUBLES", 2)
    home = new_home(tmp_path / "home", market)
    keep = journal.keeping(party_in(home), print)
    for number in range(5):
        keep(Activity(f"step {number}"))
    for name in "abccc":
        keep(Activity(name, run("withdraw fees"), failed=True))

    shown = Session(party_in(home), home, tmp_path).state()["activity"]
    remedy = "press “Take back the rest” under Account"
    assert [(step["text"], step["failed"]) for step in shown] == [
        (f"c: {remedy}", True),
        (f"b: {remedy}", True),
        *((f"step {number}", False) for number in (4, 3, 2)),
    ]
