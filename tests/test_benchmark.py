import json
import shutil
import subprocess
import sys
from pathlib import Path
from random import Random

import pytest
from click.testing import CliRunner
from PIL import Image

from geomarket.search.authority import hve, ibe
from geomarket.search.curator import tiles
from geomarket.search.curator.hxt import scheme as hxt
from tools.benchmarks import baseline, experiments
from tools.benchmarks.command import benchmark
from tools.benchmarks.data import Data
from tools.benchmarks.report import fill_page

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
CURATOR_KEYS = {"build_ms", "bytes_per_object", "aligned_ms", "arbitrary_ms"}
AUTHORITY_KEYS = {"encrypt_ms", "bytes_per_object", "match_ms"}


@pytest.fixture
def data(tmp_path):
    random, path = Random(0), tmp_path / "checkins.tsv"
    rows = [
        f"{n % 2}\t2010-02-21T19:08:45Z\t{34 + random.random()}\t{-118 - random.random()}\t{n}\n"
        for n in range(4)
    ]
    path.write_text("".join(rows))
    return path


def run(*arguments):
    return CliRunner().invoke(benchmark, [str(argument) for argument in arguments])


def test_benchmark__run_by_ape__writes_the_figures(data, tmp_path):
    ape = shutil.which("ape", path=Path(sys.executable).parent)
    command = [ape, "run", "benchmark", "--data", data, "--out", tmp_path / "out.json"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    figures = json.loads((tmp_path / "out.json").read_text())
    keys = {"hxt": CURATOR_KEYS, "tiles": CURATOR_KEYS, "hve": AUTHORITY_KEYS}
    keys["ibe"] = AUTHORITY_KEYS | {"match_full_batch_ms", "match_heavy_ms"}
    assert figures["unit_ms"] > 0
    assert all(figures[name][key] > 0 for name in keys for key in keys[name])
    assert figures["hve"]["bytes_per_object"] == 8 * 168 + 18 / 2
    assert figures["ibe"]["bytes_per_object"] == 8 * 24 + 66 / 2


def test_benchmark__paper_and_scale__make_the_tables_and_every_plot_of_the_docs(
    data, tmp_path, monkeypatch
):
    monkeypatch.setattr(experiments, "_DEPTHS", (8, 12))
    monkeypatch.setattr(baseline, "_HEAVY_OBJECTS_EACH", 20)
    docs, page = (ROOT / "docs/performance.md").read_text("utf-8"), tmp_path / "page.md"
    names = [line.split()[2] for line in docs.splitlines() if line.startswith("<!-- table:")]
    page.write_text(fill_page(docs, dict.fromkeys(names, "UNFILLED")), "utf-8")
    assert page.read_text("utf-8").count("UNFILLED") == 10

    result = run(
        "--data", data, "--paper", "--scale", "--command", "--plots", tmp_path, "--page", page
    )

    assert result.exit_code == 0, result.output
    assert page.read_text("utf-8").count("UNFILLED") == 2  # --chain and --aged take minutes
    assert "jittered" in result.stdout and "`tiles`, 400 objects" in result.stdout
    plots = list(tmp_path.glob("*.png"))
    assert len(plots) == 7
    for plot in plots:
        assert f"(images/{plot.name})" in docs
        with Image.open(plot) as image:
            assert len(image.getcolors()) > 10


@pytest.mark.parametrize("module", [tiles, hxt, hve, ibe], ids=lambda module: module.__name__)
@pytest.mark.parametrize("fault", ["missing", "too many", "unreadable"])
def test_benchmark__a_scheme_gives_a_wrong_result__fails(data, monkeypatch, module, fault):
    method = "search" if module in (tiles, hxt) else "match"
    honest = getattr(module.SCHEME, method)

    def wrong(*arguments):
        found = honest(*arguments)
        if fault == "missing":
            found.refs.pop()
        elif fault == "too many":
            found.refs.add(b"\xff" * 13)
        else:
            found.unreadable += 1
        return found

    monkeypatch.setattr(module.SCHEME, method, wrong)
    monkeypatch.setattr(baseline, "QUERIES", 1)
    result = run("--data", data)
    assert result.exit_code == 1
    assert f"1 {fault}" in result.output.replace("objects ", "")


@pytest.mark.parametrize(
    ("text", "cause"), [(None, "cannot read"), ("", "no check-ins"), ("a\tb\n", "too few columns")]
)
def test_benchmark__bad_data__names_the_cause(tmp_path, text, cause):
    if text is not None:
        (tmp_path / "data").write_text(text)
    result = run("--data", tmp_path / "data")
    assert result.exit_code == 1
    assert cause in result.output and result.output.count("\n") == 1


def test_sized__more_than_the_file__keeps_the_real_ones_and_jitters_inside_the_region(data):
    real = Data.read(data)
    grown = real.sized(40)
    assert grown.tags[:4] == real.tags and len(set(grown.users)) == 20
    assert len(set(grown.tags)) > 30
    for n, tag in enumerate(grown.tags):
        assert real.region.contains(tag)
        assert max(abs(tag.lat - real.tags[n % 4].lat), abs(tag.lon - real.tags[n % 4].lon)) < 9000
