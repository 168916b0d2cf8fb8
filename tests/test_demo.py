import json
import subprocess
import sys
from pathlib import Path

import pytest

from geomarket.errors import VerificationError
from geomarket.local import demo
from geomarket.local.sample import sample_checkins
from geomarket.progress import silent

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parent.parent


def run(*command):
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)


def geomarket(*arguments):
    return run(sys.executable, "-m", "geomarket", *map(str, arguments))


def test_demo__slice_of_real_check_ins__each_scheme_equals_a_plain_filter(public_data):
    data = public_data / "gowalla/la-10000.tsv"
    done = geomarket("demo", "--data", data, "--limit", 120, "--json")
    assert done.returncode == 0, done.stderr
    story = json.loads(done.stdout)
    places = [line.split("\t")[2:4] for line in data.read_text().splitlines()[:120]]

    assert (story["chain"], story["store"]) == ("anvil", "kubo")
    assert [run["scheme"] for run in story["runs"]] == ["hxt", "tiles", "hve", "ibe"]
    for one in story["runs"]:
        west, south, east, north = one["area"]
        inside = [
            row
            for row, (lat, lon) in enumerate(places, 1)
            if south <= float(lat) <= north and west <= float(lon) <= east
        ]
        assert one["found"] == inside != []
        assert (one["listed"], one["bought"], one["refunded"]) == (120, min(3, len(inside)), 1)


def test_demo__through_ape__tells_the_story_in_two_screens():
    done = run("ape", "run", "scripts/demo_marketplace.py")
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("loses the buyer's dispute") == 4
    assert "she has 0.0018 ether: the price, less their fees" in done.stdout
    assert len(done.stdout.splitlines()) < 70


@pytest.mark.parametrize(
    "rows, box, words",
    [
        ("1\t2010-02-21T19:08:45Z\tnan\t2\t3\n", "0,0,1,1", "row 1"),
        ("", "0,0,1,1", "no rows"),
        ("1\t2010-02-21T19:08:45Z\t1\t2\t3\n", "0,1,1,0", "reversed"),
        ("1\t2010-02-21T19:08:45Z\t1\t2\t3\n", "50,50,51,51", "outside"),
    ],
)
def test_demo__bad_input__fails_with_one_line(tmp_path, rows, box, words):
    (tmp_path / "rows.tsv").write_text(rows)
    done = geomarket("demo", "--data", tmp_path / "rows.tsv", "--bbox", box)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert words in done.stderr


def test_demo__search_that_drops_a_result__is_noticed(local_chain, monkeypatch):
    honest = demo.search

    def lossy(*arguments):
        findings = honest(*arguments)
        findings.results.pop()
        return findings

    monkeypatch.setattr(demo, "search", lossy)
    with pytest.raises(VerificationError, match="differs from a plain filter"):
        demo.run_demo(demo.Script.of(sample_checkins(), ["tiles"], None), local_chain, str, silent)
