"""An issuer's figures in `status`, the metrics and /health."""

import re
import time
from dataclasses import replace

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from geomarket.chain.units import ether
from geomarket.errors import ChainError, StoreError
from geomarket.roles.issuer import condition
from geomarket.roles.issuer.registration import load_issuer, register
from geomarket.roles.issuer.terms import Prices, hosting_terms, set_prices
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.roles.status import status_of
from geomarket.services import monitor
from geomarket.services.client import HttpTransport
from geomarket.services.runner import listen, running
from tests.cli.people import wait_for
from tests.roles.world import GRID, PRICE, item

from .test_app import client_of

FEE = 10**15


def get(listener, path):
    url = f"http://127.0.0.1:{listener.getsockname()[1]}{path}"
    return httpx.get(url, trust_env=False, verify=False)


def raising(error):
    def fail(*_):
        raise error

    return fail


def test_status__of_an_issuer__shows_its_day_and_advises_no_sale(world):
    party, owner = world.homed(), world.owner()
    register(party, "city", "tiles", GRID, "http://localhost")
    curator = world.issuers[party.address] = load_issuer(party)
    set_prices(curator.party, Prices(fee=FEE))
    ids = world.sell(owner, curator, [item(), item()])
    world.search(world.buyer(), curator)
    curator.fee_collector.plan_cashing(at_a_loss=True).carry_out()
    world.search(world.buyer(), curator)
    world.search(world.buyer(), curator)
    curator.host.takedowns.change(ids[:1], [], None)
    curator.upkeep()
    owner.sell(plan_sale(owner.party, [item()], SaleTerms(curator.record, PRICE)), wait=False)

    status = status_of(curator.party)

    figures = status["issuer"]
    assert (figures["income"], figures["uncashed_fees"]) == (ether(FEE), ether(2 * FEE))
    assert figures["gas_money"] == status["balance"]
    assert figures["disk_used"] == curator.host.blocks.held() > 0
    counts = ("objects_on_sale", "objects_kept", "objects_taken_down", "index_lag_objects")
    assert [figures[name] for name in counts] == [3, 2, 1, 1]
    assert (figures["chain_lag_blocks"], figures["problems"]) == (1, {})
    assert [advice[:29] for advice in status["next"]] == ["run `geomarket curator cash` "]
    assert status_of(owner.party)["issuer"] is None

    curator.upkeep()
    figures = status_of(curator.party)["issuer"]
    assert (figures["index_lag_objects"], figures["chain_lag_blocks"]) == (0, 0)


def test_metrics__of_a_running_issuer__are_its_figures_and_name_nobody(world):
    curator, owner = world.default_issuer("tiles"), world.owner()
    world.sell(owner, curator, [item(), item()])
    world.search(world.buyer(), curator)
    public, private = listen("127.0.0.1", 0), listen("127.0.0.1", 0)

    with running(curator, public, print, metrics=private):
        wait_for(lambda: get(public, "/health").json()["well"])
        text = get(private, "/metrics").text
        assert get(public, "/metrics").status_code == 404
        assert get(public, "/health?strict").status_code == 200

    samples = [each for family in text_string_to_metric_families(text) for each in family.samples]
    values = {each.name.removeprefix("geomarket_"): each.value for each in samples}
    assert (values["objects_on_sale"], values["well"]) == (2, 1)
    assert values["uncashed_fees_coins"] == Prices().fee / 10**18
    assert len(values) == len(condition.Condition._fields) + 1
    assert {label for each in samples for label in each.labels.values()} == set(condition.Problem)
    assert not re.search(r"0x|tiles|-?118\.|34\.0", re.sub(r" \S+$", "", text, flags=re.M))


FAULTS = {
    "chain": lambda issuer, patch: patch(
        issuer.party.market.node, "balance", raising(ChainError("at http://private-node"))
    ),
    "stalled": lambda issuer, patch: patch(condition, "LATE_AFTER_S", -1),
    "duties": lambda issuer, patch: patch(issuer.host, "sweep", raising(ValueError())),
    "store": lambda issuer, patch: (
        patch(issuer.host.blocks, "audit", raising(StoreError("at http://private-node"))),
        patch(issuer.host.blocks, "needs_audit", True),
    ),
    "lost": lambda issuer, patch: patch(issuer.host.blocks.reservations, "lost_objects", lambda: 1),
    "disk": lambda issuer, patch: issuer.host.change_terms(
        hosting_terms(issuer.party)._replace(disk=0)
    ),
    "gas": lambda issuer, patch: patch(issuer.party.market.node, "balance", lambda _: 1000),
    "retired": lambda issuer, patch: issuer.party.send(
        issuer.party.market.contract.retire_issuer()
    ),
}


@pytest.mark.parametrize("problem", condition.Problem)
def test_health__of_an_unwell_issuer__names_the_problem_and_still_lets_clients_in(
    world, monkeypatch, problem
):
    issuer = world.default_issuer("ibe")
    watch = monitor.Monitor(issuer)
    FAULTS[problem](issuer, monkeypatch.setattr)
    issuer.upkeep()
    watch.read()

    with client_of(issuer, monitor=watch) as client:
        health, strict = client.get("/health"), client.get("/health?strict")
        record = replace(issuer.record, uri=str(client.base_url))
        assert b"hosting" in HttpTransport()(record, "abilities", b"\x01")

    assert (health.status_code, strict.status_code, health.json()["well"]) == (200, 503, False)
    assert set(health.json()["problems"]) == {problem, *["duties"] * (problem == "store")}
    assert "private-node" not in health.text


def test_health__whose_figures_are_no_longer_read__is_not_well(world, monkeypatch):
    issuer = world.default_issuer("ibe")
    watch = monitor.Monitor(issuer)
    issuer.upkeep()
    watch.read()
    assert watch.problems == []

    later = time.monotonic() + 3600
    monkeypatch.setattr(monitor, "time", type("Clock", (), {"monotonic": lambda: later}))

    assert watch.problems == ["stalled"]
