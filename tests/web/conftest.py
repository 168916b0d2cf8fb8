"""The fixtures last for one module, so that no process or event loop is left to later tests."""

import re
import sysconfig
from contextlib import ExitStack
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.web.people import PATIENCE_S, Person, new_home, party_in, ui_of

WIDE = {"viewport": {"width": 1280, "height": 800}}


@pytest.fixture(scope="module")
def browser():
    program = Path(sysconfig.get_path("scripts"), "chromium")
    assert program.exists(), "there is no browser: run `python tools/ensure_browser.py`"
    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as it:
        yield it


@pytest.fixture(scope="module")
def market(launcher, tmp_path_factory):
    with launcher.dev(tmp_path_factory.mktemp("dev")) as market:
        yield market.ready().path


@pytest.fixture(scope="module")
def uis(launcher, market, tmp_path_factory):
    folder = tmp_path_factory.mktemp("homes")
    with ExitStack() as stack:
        homes = [new_home(folder / name, market) for name in ("owner", "buyer")]
        yield {home.name: stack.enter_context(ui_of(launcher, home)) for home in homes}


@pytest.fixture
def visit(browser):
    """Every visit also shows that no script failed, and that no other host was asked."""
    people = []

    def visit(ui, **device):
        context = browser.new_context(**(device or WIDE))
        context.set_default_timeout(PATIENCE_S * 1000)
        elsewhere = re.compile(f"^(?!{re.escape(ui.origin)}/)")
        context.route(elsewhere, lambda route: route.abort())
        people.append(Person(context.new_page(), ui))
        people[-1].arrive()
        return people[-1]

    yield visit
    for person in people:
        person.page.context.close()
    for person in people:
        assert person.faults == []
        assert [url for url in person.requests if not url.startswith(person.ui.address)] == []


@pytest.fixture
def stranger(market, tmp_path):
    return party_in(new_home(tmp_path / "stranger", market))


@pytest.fixture
def owner(visit, uis):
    return visit(uis["owner"])


@pytest.fixture
def buyer(visit, uis):
    return visit(uis["buyer"])
