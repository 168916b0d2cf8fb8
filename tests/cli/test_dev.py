"""`geomarket dev`: how it starts, stops, dies and comes back."""

import json
import os
import re
import signal
import subprocess
import sysconfig
import time

import pytest

from geomarket.chain.types import DAY

from .people import ROOT, Spawned, Town, environment, wait_for

pytestmark = pytest.mark.slow

ISSUERS = ("curator", "authority")


def processes():
    """The parent, group and command of each live process."""
    table = subprocess.getoutput("ps -A -ww -o pid= -o ppid= -o pgid= -o stat= -o args=")
    rows = (line.split(None, 4) for line in table.splitlines())
    return {int(r[0]): (int(r[1]), int(r[2]), r[4]) for r in rows if not r[3].startswith("Z")}


def children_of(market):
    """Each leads a process group."""
    return {pid: text for pid, (parent, _, text) in processes().items() if parent == market.pid}


def child_named(market, pattern):
    return next((p for p, text in children_of(market).items() if re.search(pattern, text)), None)


def survivors(groups):
    return [text for _, group, text in processes().values() if group in groups]


@pytest.fixture
def new_town(launcher, tmp_path):
    return lambda market: Town(launcher, tmp_path, market.ready().path)


def test_readme__walk_through__ends_with_the_bought_file(tmp_path):
    section = (ROOT / "README.md").read_text().partition("## Trade your own files")[2]
    blocks = re.findall(r"```(\w+)\n(.*?)```", section.partition("\n## ")[0], re.DOTALL)
    assert [language for language, _ in blocks] == ["sh", "python", "sh"]
    script = f"{blocks[0][1]}python - <<'END'\n{blocks[1][1]}END\n{blocks[2][1]}"
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    # The shell leads a process group of its own, so `kill 0` ends only what the script started.
    guarded = f"trap 'kill 0' EXIT\n{script}wait\ntrap - EXIT"

    done = Spawned(
        "-ec", guarded, program="/bin/sh", cwd=tmp_path, env=environment(PATH=path, HOME=tmp_path)
    ).finish()

    assert done.code == 0, done.err
    for folder in ("bought", "carols-files"):
        [bought] = (tmp_path / folder).iterdir()
        row = json.loads(bought.read_text())["properties"]
        assert row == {
            "time": "2025-03-01T12:00Z",
            "lat": "43.4674",
            "lon": "11.8851",
            "pm25": "12",
        }
    assert ",12,row," in (tmp_path / "air.csv").read_text()


def test_dev__stopped_or_killed__leaves_no_process_and_keeps_its_listings(
    launcher, tmp_path, new_town
):
    folder, files = tmp_path / "market", {}
    market = launcher.dev(folder)
    try:
        town = new_town(market)
        owner, buyer, place = town.person(), town.person(), town.place()
        for number, issuer in zip(
            (signal.SIGINT, signal.SIGKILL, signal.SIGTERM), [*ISSUERS, "curator"], strict=True
        ):
            children, file = children_of(market), owner.file(f"{number.name}.bin")
            files[owner.sell(file, place, "--issuer", issuer)] = file

            done = market.stop(number)

            if number == signal.SIGKILL:
                wait_for(lambda: not town.path.exists())
            else:
                assert (done.code, survivors(children)) == (0, [])
                assert not re.search("warning|error|Traceback", done.err)
                assert not town.path.exists()
            market = launcher.dev(folder).ready()
            assert len(children) >= 2 and survivors(children) == []

        assert sorted(buyer.find(place)) == sorted(files)
        for id_, file in files.items():
            assert buyer.buy(id_, owner).read_bytes() == file.read_bytes()
    finally:
        market.stop()


def test_dev__its_anvil_or_kubo_killed__says_so_and_comes_back(launcher, tmp_path, new_town):
    folder = tmp_path / "market"
    with launcher.dev(folder) as market:
        town = new_town(market)
        owner, place = town.person(), town.place()
        id_ = owner.sell(owner.file(), place, "--issuer", "curator")
        state, last = folder / "chain" / "state.json", town.chain.node.head().number
        wait_for(lambda: json.loads(state.read_text())["best_block_number"] == last)
        children = children_of(market)
        os.kill(child_named(market, "anvil --port"), signal.SIGKILL)
        assert "anvil has ended: run this again" in market.finish().error
        wait_for(lambda: not survivors(children))
    assert "cannot reach the chain's node" in owner.run("status").error
    (folder / "chain" / "at-exit.json").write_bytes(state.read_bytes()[:5000])  # a torn dump

    with launcher.dev(folder).ready() as market:
        assert town.person().find(place) == [id_]
        os.kill(child_named(market, "ipfs daemon"), signal.SIGKILL)
        assert "ipfs has ended: run this again" in market.finish().error

    with launcher.dev(folder).ready():
        assert town.person().find(place) == [id_]


def test_dev__restarted__keeps_time_and_its_region_across_the_antimeridian(
    launcher, tmp_path, new_town
):
    folder = tmp_path / "market"

    def next_block_time():
        town.chain.node.request("evm_mine")
        return town.chain.node.head().timestamp

    with launcher.dev(folder, "--region", "179,-17,-179,-16") as market:
        town = new_town(market)
        owner, buyer = town.person(), town.person()
        ids = [
            owner.sell(owner.file(), f"-16.5,{lon}", "--issuer", issuer)
            for issuer in ISSUERS
            for lon in (179.999, -179.999)
        ]
        assert "already runs" in launcher.dev(folder).finish().error
    assert "this market covers" in launcher.dev(folder, "--region", "0,0,1,1").finish().error

    with launcher.dev(folder).ready():
        earliest = int(time.time()) - 2
        assert earliest <= next_block_time() <= time.time() + 2
        found = buyer("search", "--bbox", "179.99,-16.51,-179.99,-16.49", "--geojson", "a.json")
        town.chain.skip(2 * DAY)
        ahead = town.chain.node.head().timestamp
    with launcher.dev(folder).ready():
        wait_for(lambda: next_block_time() > ahead)
        assert next_block_time() < ahead + DAY

    assert [result["id"] for result in found["results"]] == ids
    area = json.loads((buyer.folder / "a.json").read_text())["features"][0]["geometry"]
    assert (area["type"], len(area["coordinates"])) == ("MultiPolygon", 2)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_dev__signalled_while_it_starts__leaves_nothing_and_starts_later(
    launcher, tmp_path, number
):
    with launcher.dev(tmp_path) as market:
        wait_for(lambda: child_named(market, "anvil --port"))
        children = children_of(market)
        done = market.stop(number)

    assert (done.code, done.err) == (0 if number == signal.SIGINT else -number, "")
    wait_for(lambda: not survivors(children))
    with launcher.dev(tmp_path).ready() as market:
        assert market.stop().code == 0


def test_dev__sample__lists_objects_and_answers_their_offers(launcher, tmp_path, new_town):
    with launcher.dev(tmp_path / "market", "--sample") as market:
        town = new_town(market)
        buyer = town.person()
        results = buyer("search", "--bbox", town.file.start_area)["results"]

        assert {result["issuer"] for result in results} == set(ISSUERS)
        assert {result["kind"] for result in results} == {"image", "table", "track"}
        assert len({result["title"] for result in results if result["preview"]}) == 6
        days = {r["period"][0][:10] for r in results if r["title"].startswith("Air")}
        assert days == {f"2025-03-0{day}" for day in range(3, 10)}
        assert len(buyer("buy", results[0]["id"], "--out", buyer.out)["saved"]) == 1

        owner, photo = town.person(), town.path.with_name("wanted.jpg")
        assert [match["file"] for match in owner("wanted", photo)["matches"]] == [str(photo)]
        sold = owner.run("sell", photo, "--wanted", "--precision", "1km", "--yes")
        assert "Listed 1 object" in sold.out
        assert "would miss" not in sold.err
