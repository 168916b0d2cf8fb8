"""An issuer whose node lags refuses what will soon be fine. Each version knows to ask again."""

from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import pytest

from geomarket.chain.types import Policy
from geomarket.local.chains import anvil
from tests.cli.people import TOKEN_FEE, Person, Town, searching, selling

from .relays import FrontDoor, LaggingNode

pytestmark = pytest.mark.slow

NOW = "today"
PAIRS = [(NOW, "0.2"), ("0.2", NOW), ("0.1", NOW)]


class Curator(NamedTuple):
    name: str
    person: Person
    node: LaggingNode
    door: FrontDoor

    def lag_until_it_refuses(self, town):
        self.door.refusals.clear()
        self.node.stuck_at = town.chain.node.head().number


@pytest.fixture(scope="module")
def code(releases, launcher):
    return lambda version: launcher if version == NOW else releases.launcher(version)


@pytest.fixture(scope="module")
def town(launcher, tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    with anvil(options=()) as chain:  # with the state of earlier blocks
        chain.deploy(Policy(), str(folder / "blocks")).write(folder / "market.json")
        yield Town(launcher, folder, folder / "market.json")


@pytest.fixture(scope="module")
def curator_of(town, code):
    with ExitStack() as stack:

        @cache
        def start(version):
            node, door = map(stack.enter_context, (LaggingNode(town.file.rpc), FrontDoor()))
            door.after_refusal = lambda: setattr(node, "stuck_at", None)
            person, name = town.stranger(), f"of-{version.replace('.', '-')}"
            person.launcher = code(version)
            replace(town.file, rpc=node.url).write(person.folder / "market.json")
            person.join("market.json")
            person("curator", "register", name, "--region", "20,10,21,30", "--uri", door.url)
            stack.enter_context(door.serve(person, "curator"))
            return Curator(name, person, node, door)

        yield start


@pytest.mark.parametrize(("issuers", "buyers"), PAIRS)
def test_search__funding_or_reopening_not_yet_seen__asks_again_and_pays_once(
    town, code, curator_of, issuers, buyers
):
    curator, buyer = curator_of(issuers), town.person(code(buyers))
    town.person().sell(buyer.file(), town.place(), "--issuer", curator.name)

    curator.lag_until_it_refuses(town)
    buyer.find(town.place(), "--issuer", curator.name)
    [unfunded] = curator.door.refusals
    curator.person("curator", "cash", *([] if issuers == "0.1" else ["--all"]))
    buyer("withdraw", "--fees")
    curator.lag_until_it_refuses(town)
    buyer.find(town.place(), "--issuer", curator.name)
    [closing] = curator.door.refusals

    assert "more than the fee channel holds" in unfunded
    assert "closing or closed" in closing
    assert buyer("status")["paid"] == [{"to": curator.name, "for": "fees", "amount": "0.00002"}]


def test_search__by_version_0_1__shows_the_refusal_and_works_when_run_again(town, code, curator_of):
    curator, buyer = curator_of(NOW), town.person(code("0.1"))
    command = searching(town.place(), "--issuer", curator.name)

    curator.lag_until_it_refuses(town)
    refused = buyer.run(*command, "--yes")

    assert "more than the fee channel holds" in refused.error
    assert buyer(*command)["results"] == []
    assert town.channel(buyer, curator.person).funded == 10 * TOKEN_FEE


@pytest.mark.parametrize(("issuers", "owners"), [(NOW, "0.2"), ("0.1", NOW)])
def test_sell__batch_not_yet_seen__asks_again_until_it_is_findable(
    town, code, curator_of, monkeypatch, issuers, owners
):
    curator, owner, place = curator_of(issuers), town.person(code(owners)), town.place()
    # An owner that can ask what is hosted learns there that it is too early, with no refusal.
    monkeypatch.setitem(curator.door.blocked, "hosting", 404)

    curator.lag_until_it_refuses(town)
    sale = owner(*selling(owner.file(), place, "--issuer", curator.name))

    assert "is not confirmed as yours" in curator.door.refusals[0]
    assert town.person().find(place, "--issuer", curator.name) == [sale["listed"][0]["id"]]
