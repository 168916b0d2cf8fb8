"""Whatever a release offered to programs is still there, and asks for nothing more."""

import sys
from pathlib import Path

import pytest

from tests.cli.people import ROOT, Spawned

from .releases import COMMITS

NOW_REPEATED = {("geomarket search", "--kind")}
"""Options of which only the last one counted, and of which each counts now."""


def surface_of(launcher):
    script = Path(__file__).with_name("surface.py")
    return Spawned(script, program=sys.executable, env=launcher.env).finish().json


@pytest.fixture(scope="module", params=COMMITS)
def then(request, releases):
    surface = surface_of(releases.launcher(request.param))
    assert Path(surface["source"]).is_relative_to(releases.source(request.param))
    return surface


@pytest.fixture(scope="module")
def now(launcher):
    surface = surface_of(launcher)
    assert Path(surface["source"]).is_relative_to(ROOT)
    return surface


def test_commands__released_flags_and_arguments__are_taken_as_before(then, now):
    assert len(then["commands"]) > 30
    for command, options in then["commands"].items():
        today = now["commands"][command]
        for name, old in options.items():
            new = today[name]
            assert set(old["names"]) <= set(new["names"]), (command, name)
            assert set(old["choices"]) <= set(new["choices"]), (command, name)
            repeats = old["repeats"] or (command, name) in NOW_REPEATED
            assert (old["values"], repeats) == (new["values"], new["repeats"]), (command, name)
        required = {name for name, option in today.items() if option["required"]}
        assert all(options[name]["required"] for name in required), command


def test_api__released_names__keep_their_attributes(then, now):
    assert len(then["names"]) in (7, 14)
    for name, attributes in then["names"].items():
        assert set(attributes) <= set(now["names"][name]), name


def test_api__released_calls__take_the_same_arguments(then, now):
    assert "Buyer.buy" in then["calls"]
    for name, old in then["calls"].items():
        new = now["calls"][name]
        positional = [p["name"] for p in old if p["kind"] != "KEYWORD_ONLY"]
        assert [p["name"] for p in new][: len(positional)] == positional, name
        assert {(p["name"], p["kind"]) for p in old} <= {(p["name"], p["kind"]) for p in new}, name
        assert all(p in old for p in new if p["required"]), name


def test_page__released_routes__are_all_there(then, now):
    assert "GET /api/state" in then["page"]
    assert set(then["page"]) <= set(now["page"])


@pytest.mark.parametrize("contract", ["market", "fees", "verifier"])
def test_abi__released_entries__are_unchanged(then, now, contract):
    assert then["abi"][contract]
    assert [entry for entry in then["abi"][contract] if entry not in now["abi"][contract]] == []
