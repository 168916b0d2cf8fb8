"""The pages that `benchmark --docs` rewrites."""

import re

import pytest
from click.testing import CliRunner

from tests.cli.people import ROOT
from tools.benchmarks import baseline, command, experiments, on_chain
from tools.benchmarks.aged import ratios
from tools.benchmarks.report import Report, fill_page

pytestmark = pytest.mark.slow

PAGES = "README.md", "docs/performance.md"


def test_benchmark__aged_and_docs__needs_no_data_and_rewrites_only_its_table(tmp_path, monkeypatch):
    (tmp_path / "docs").mkdir()
    for name in PAGES:
        (tmp_path / name).write_text(fill_page((ROOT / name).read_text(), {"aged": "UNFILLED"}))
    page = tmp_path / "docs/performance.md"
    before = page.read_text()
    monkeypatch.setattr(command, "_ROOT", tmp_path)
    for name in ("COMMITS", "LISTINGS", "OFFERS", "FUNDINGS"):
        monkeypatch.setattr(ratios, name, 20)
    for name in ("_COMMAND_TURNS", "_TURNS"):
        monkeypatch.setattr(ratios, name, 1)

    result = CliRunner().invoke(command.benchmark, ["--aged", "--docs"])

    assert result.exit_code == 0, result.output
    assert "UNFILLED" in before and "| none to 20 commits to another issuer |" in page.read_text()
    assert fill_page(page.read_text(), {"aged": "UNFILLED"}) == before
    assert "--data" in CliRunner().invoke(command.benchmark, ["--docs"]).output


def test_benchmark__docs__rewrites_every_table_and_plot_and_shows_no_target(tmp_path, monkeypatch):
    (tmp_path / "docs").mkdir()
    for name in PAGES:
        text = (ROOT / name).read_text()
        marked = re.findall(r"<!-- table: (\S+) -->", text)
        (tmp_path / name).write_text(fill_page(text, dict.fromkeys(marked, "UNFILLED")))
        assert marked
    rows = (f"{n % 2}\t2010-02-21T19:08:45Z\t34.{n}\t-118.{n}\t{n}\n" for n in range(4))
    (data := tmp_path / "checkins.tsv").write_text("".join(rows))
    monkeypatch.setattr(command, "_ROOT", tmp_path)
    monkeypatch.setattr(experiments, "_DEPTHS", (8, 12))
    monkeypatch.setattr(baseline, "_HEAVY_OBJECTS_EACH", 20)
    # It waits minutes for blocks.
    monkeypatch.setattr(on_chain, "run", lambda: Report({}, {"chain": "left out"}))
    monkeypatch.setattr(ratios, "run", lambda: Report({}, {"aged": "left out"}))

    result = CliRunner().invoke(command.benchmark, ["--data", str(data), "--docs"])

    assert result.exit_code == 0, result.output
    written = "".join((tmp_path / name).read_text() for name in PAGES)
    assert not re.search("UNFILLED|target|missed", written, re.IGNORECASE)
    assert "targets are met" in result.output
    assert "The paper's code had 10,000 objects, and this run 4." in written
    plots = {f"images/{path.name}" for path in (tmp_path / "docs/images").iterdir()}
    assert plots == set(re.findall(r"\((images/\S+)\)", written))
