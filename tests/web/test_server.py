"""`geomarket ui` as a process, and as a plain HTTP client meets it."""

import json
import re
import signal
import socket
import stat
from pathlib import Path
from urllib.parse import unquote, urlsplit

import httpx
import pytest

from geomarket.chain.types import Policy
from geomarket.web.guard import TILE_SERVER
from geomarket.web.uploads import MAX_SIZE
from tests.web.people import market_with_an_authority, new_home, photo, ui_of, wait_until


@pytest.fixture(scope="module")
def market(local_chain, tmp_path_factory):
    """It takes one object a day."""
    folder = tmp_path_factory.mktemp("market")
    policy = Policy(batch_limit=1, daily_limit=1)
    with market_with_an_authority(local_chain, policy, folder) as file:
        yield file


@pytest.fixture(scope="module")
def ui(launcher, market):
    with ui_of(launcher, new_home(market.parent / "home", market)) as ui:
        yield ui


@pytest.fixture(scope="module")
def client(ui):
    with httpx.Client(base_url=ui.address, headers={"origin": ui.origin}, timeout=60) as client:
        yield client


def result_of(client, path, form=None):
    job = f"api/jobs/{client.post(path, json=form).json()['id']}"
    wait_until(lambda: client.get(job).json()["ended"])
    return client.get(job).json()["result"]


def begin_upload(ui, size):
    port = urlsplit(ui.address).port
    connection = socket.create_connection(("127.0.0.1", port), timeout=60)
    head = f"PUT /{ui.secret}/api/uploads/7 HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\n"
    head += f"Origin: {ui.origin}\r\nX-Name: big\r\nContent-Length: {size}\r\n\r\n"
    connection.sendall(head.encode() + b"the start")
    return connection


def test_get__printed_address__gives_the_page_and_all_that_it_links(ui, client):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[\w-]{43}/", ui.address)
    page = httpx.get(ui.address)
    links = re.findall(r'(?:src|href)="([^"]+)"', page.text)
    assert "vendor/leaflet/leaflet.js" in links
    assert {client.get(link).status_code for link in links} == {200}
    assert "set-cookie" not in page.headers
    assert page.headers["referrer-policy"] == "no-referrer"
    policy = dict(p.split(" ", 1) for p in page.headers["content-security-policy"].split("; "))
    assert policy["default-src"] == policy["frame-ancestors"] == policy["base-uri"] == "'none'"
    assert policy["script-src"] == policy["style-src"] == policy["connect-src"] == "'self'"
    assert policy["img-src"] == f"'self' data: {TILE_SERVER}"


@pytest.mark.parametrize("path", ["", "js/main.js", "vendor/leaflet/leaflet.js", "api/state"])
def test_get__no_secret_or_a_wrong_one__is_refused(ui, client, path):
    assert client.get(path).status_code == 200
    for start in ("", f"{ui.secret[:-1]}/", f"{ui.secret}x/", f"x/{ui.secret}/", "é/"):
        reply = client.get(f"{ui.origin}/{start}{path}")
        assert reply.status_code == 403
        assert ui.secret not in reply.text


def test_get__foreign_host__is_refused(ui):
    port = urlsplit(ui.address).port
    assert httpx.get(ui.address, headers={"host": f"localhost:{port}"}).status_code == 200
    for host in (f"other.test:{port}", f"127.0.0.1.other.test:{port}", "127.0.0.1", "localhost:1"):
        assert httpx.get(ui.address, headers={"host": host}).status_code == 403


def test_post__foreign_or_missing_origin__is_refused(ui, client):
    url = f"{ui.address}api/uploads/read"
    assert result_of(client, url) == {}
    assert httpx.post(url).status_code == 403
    for origin in ("http://other.test", "null", "http://127.0.0.1:1"):
        assert client.post(url, headers={"origin": origin}).status_code == 403
        assert client.get("api/state", headers={"origin": origin}).status_code == 403


def test_get__key_or_file_outside_the_page__is_never_sent(ui, client):
    key = json.loads((ui.home / "home.json").read_text())["key"]
    for path in ("api/state", "api/settings"):
        text = client.get(path).raise_for_status().text
        assert key not in text and str(ui.home) not in text
    for path in ("%2e%2e/app.py", f"%2f{ui.home}/home.json"):
        assert client.get(path).status_code == 404
    assert "not saved here" in client.get("api/bought/home.json/download").json()["error"]


def test_sell__over_the_daily_limit__keeps_the_rest_and_pays_once(ui, client):
    for name, place in {"today.jpg": (1.0, 1.0), "tomorrow.jpg": (2.0, 2.0)}.items():
        client.put("api/uploads/2", content=photo(place), headers={"x-name": name})
    quote = result_of(client, "api/quote/sale", {"price": "1", "issuer": "authority"})
    assert quote["objects"] == 1
    assert quote["deferral"].startswith("1 object must wait for the daily limit")

    confirm = f"api/confirm/{quote['proposal']}"
    assert len(result_of(client, confirm)["listed"]) == 1
    assert {"today.jpg", "tomorrow.jpg"} & set(ui.uploads()) == {"tomorrow.jpg"}
    assert "ask for a new one" in client.post(confirm).json()["error"]


def test_post__malformed_form__gets_one_line(client):
    reply = client.post("api/quote/search", json={"box": [1]})
    assert reply.status_code == 400
    assert reply.json() == {"error": "the request is malformed: reload the page"}


def test_upload__name_that_climbs__stays_private_in_the_home(ui, client):
    headers = {"x-name": "..%2F..%2F..%2Fhome.json"}
    client.put("api/uploads/1", content=b"mine", headers=headers).raise_for_status()
    [path] = ui.home.glob("uploads/*/1/home.json")
    assert path.read_bytes() == b"mine"
    modes = [stat.S_IMODE(p.stat().st_mode) for p in (path, *path.parents[:3])]
    assert modes == [0o600, 0o700, 0o700, 0o700]
    assert "same name" in client.put("api/uploads/1", content=b"x", headers=headers).text
    assert path.read_bytes() == b"mine"


def test_upload__over_the_limit_or_cut_short__leaves_nothing(ui):
    with begin_upload(ui, MAX_SIZE + 1) as connection:
        assert b" 400 " in connection.makefile("rb").readline()
    assert "big" not in ui.uploads()
    with begin_upload(ui, 1000):
        wait_until(lambda: "big" in ui.uploads())
    wait_until(lambda: "big" not in ui.uploads())
    assert "Traceback" not in ui.log.read_text()


def test_ui__opened_then_stopped__hides_its_secret_and_clears_up(launcher, ui, tmp_path):
    opened, opener = tmp_path / "opened", tmp_path / "opener"
    opener.write_text(f'#!/bin/sh\necho "$@" > {opened}.part && mv {opened}.part {opened}\n')
    opener.chmod(0o700)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    crashed = ui.home / "uploads" / str(port) / "1" / "left by a crash"
    crashed.parent.mkdir(parents=True)
    crashed.touch()

    with ui_of(launcher, ui.home, ("--port", port), {"BROWSER": opener}) as second:
        assert second.origin == f"http://127.0.0.1:{port}" and second.secret != ui.secret
        assert not crashed.exists()
        wait_until(opened.exists)
        assert second.secret not in opened.read_text()
        redirect = Path(unquote(urlsplit(opened.read_text().strip()).path))
        assert f"url={second.address}" in redirect.read_text()
        assert stat.S_IMODE(redirect.stat().st_mode) == 0o600

        done = second.process.stop(signal.SIGINT)
        assert (done.code, done.out) == (0, f"{second.address}\n")
    assert second.secret not in second.log.read_text()
    running = str(urlsplit(ui.address).port)
    assert [folder.name for folder in (ui.home / "uploads").iterdir()] == [running]
