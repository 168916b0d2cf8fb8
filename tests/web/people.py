"""Real `geomarket` processes, and a person who uses the page in a browser."""

import io
import re
import time
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from PIL import Image
from PIL.ExifTags import GPS, IFD
from playwright.sync_api import Page, expect

from geomarket.geo.box import WORLD
from geomarket.geo.grid import Grid
from geomarket.party.home import Home
from geomarket.roles.issuer.registration import load_issuer, register
from geomarket.roles.owner.choosing import plan_sale
from geomarket.roles.owner.owner import Owner
from geomarket.roles.owner.sale_terms import SaleTerms
from geomarket.services.client import HttpTransport
from geomarket.services.runner import listen, running
from geomarket.web.server import serve_page
from tests.cli.people import Forked

PATIENCE_S = 90


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return result


@dataclass
class Ui:
    process: Forked | None
    home: Path
    _address: str = ""

    @property
    def address(self):
        """Waits for it, so that several can start side by side."""
        if not self._address:
            printed = self.process.streams[1]
            self.process.until(lambda: printed.read_text().endswith("\n"))
            self._address = printed.read_text().splitlines()[0]
        return self._address

    @property
    def log(self):
        return self.process.streams[2]

    @property
    def origin(self):
        return self.address.rsplit("/", 2)[0]

    @property
    def secret(self):
        return self.address.rsplit("/", 2)[1]

    def uploads(self):
        return sorted(path.name for path in self.home.glob("uploads/*/*/*"))


@contextmanager
def ui_of(launcher, home, options=("--no-browser",), env=()):
    with launcher.start(["ui", "--home", home, *options], home.parent, env) as process:
        yield Ui(process, home)


@contextmanager
def quick_ui_of(home):
    """In this process, which spares the start of another."""
    with serve_page(party_in(home), 0, print) as page:
        yield Ui(None, home, page.address)


@contextmanager
def market_with_an_authority(chain, policy, folder):
    """It starts sooner than `geomarket dev`."""
    file = folder / "market.json"
    replace(chain.deploy(policy, str(folder / "blocks")), default_issuer="authority").write(file)
    party, listener = party_in(new_home(folder / "authority", file)), listen("127.0.0.1", 0)
    uri = f"http://127.0.0.1:{listener.getsockname()[1]}"
    register(party, "authority", "ibe", Grid.for_region(WORLD), uri)
    with running(load_issuer(party), listener, print):
        yield file


def new_home(folder, market):
    Home(folder).create(market, str)
    return folder


def party_in(folder):
    home = Home(folder)
    party = home.party(home.market_file(), home.unlock(str), HttpTransport())
    party.sync()
    return party


def list_objects(party, objects, price="0.001", issuer="authority", **choices):
    terms = SaleTerms.parse(party, price=price, issuer=issuer, **choices)
    return Owner(party).sell(plan_sale(party, objects, terms))


def photo(place=None):
    """A JPEG of 64 by 48 pixels, taken north and east of 0, 0 or nowhere."""
    exif, file = Image.Exif(), io.BytesIO()
    if place:
        exif[IFD.GPSInfo] = {
            GPS.GPSLatitudeRef: "N",
            GPS.GPSLatitude: (place[0], 0.0, 0.0),
            GPS.GPSLongitudeRef: "E",
            GPS.GPSLongitude: (place[1], 0.0, 0.0),
        }
    Image.new("RGB", (64, 48), "teal").save(file, "JPEG", exif=exif)
    return file.getvalue()


@dataclass
class Person:
    page: Page
    ui: Ui
    requests: list = field(default_factory=list)
    faults: list = field(default_factory=list)
    """Scripts that failed, dialogs that opened, and whatever the security policy blocked."""

    def arrive(self):
        page = self.page
        page.context.on("request", lambda request: self.requests.append(request.url))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("dialog", lambda dialog: (self.faults.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda m: "Security Policy" in m.text and self.faults.append(m.text))
        page.goto(self.ui.address)
        expect(page.locator("#balance")).to_contain_text(re.compile(r"\d\s[A-Za-z]+|unknown"))

    def open(self, tab):
        self.page.get_by_role("tab", name=tab).click()

    def press(self, name, within=None):
        """The page may show a job's outcome before the job has ended, and starts no other then."""
        if name != "Cancel":
            expect(self.page.locator("body.busy")).to_have_count(0)
        (within or self.page).get_by_role("button", name=name).click()

    def agree(self, *shown):
        dialog = self.page.get_by_role("dialog")
        for text in shown:
            expect(dialog).to_contain_text(text)
        dialog.locator(".primary").click()

    def tick(self, label, options):
        """For a box that is folded away under Options."""
        if not self.page.get_by_label(label).is_visible():
            self.page.locator(f"{options} summary", has_text="Options").click()
        self.page.get_by_label(label).check()

    def add(self, files):
        self.open("Sell")
        self.page.locator("#files").set_input_files(
            [{"name": name, "mimeType": "", "buffer": data} for name, data in files.items()]
        )

    def file(self, name):
        return self.page.locator("#uploads li", has_text=name)

    def sell(self, price, *shown):
        self.page.get_by_label("Price each").fill(price)
        self.press("Review listing")
        self.agree(*shown)
        expect(self.page.get_by_role("heading", name="Your sales")).to_be_visible()

    def quote(self, box=None):
        """Agrees to every new issuer."""
        self.open("Search")
        if box:
            self.page.get_by_label("West").fill(box)
        self.press("Get a quote")
        self.page.locator("#confirm[open], #quote .card, #error .toast:not(.lasting)").wait_for()
        if self.page.get_by_role("dialog").is_visible():
            self.agree("new issuer")

    def search(self, box, found):
        self.quote(box)
        self.pay_for_search(found)

    def pay_for_search(self, found):
        self.press(re.compile("and search|Search at no charge"))
        expect(self.page.locator("#quote")).to_be_empty()
        expect(self.cards).to_have_count(found)

    @property
    def cards(self):
        return self.page.locator("#cards > li")

    def find_town(self, name):
        self.page.get_by_label("Find a town").fill(name)
        self.page.get_by_label("Find a town").press("Enter")

    def save(self, button, within=None):
        """The name and the text of the file that a button gives."""
        with self.page.expect_download() as download:
            self.press(button, within)
        return download.value.suggested_filename, download.value.path().read_text()

    def buy_all(self, *shown):
        self.page.get_by_label("Pick all").check()
        self.press("Review purchase")
        self.agree(*shown)
        expect(self.page.get_by_role("heading", name="Your purchases")).to_be_visible()

    def bought(self, name):
        return self.page.locator(".object", has_text=name)

    def download(self, name):
        with self.page.expect_download() as download:
            self.bought(name).get_by_role("link", name="Download").click()
        return download.value.suggested_filename, download.value.path().read_bytes()

    def box(self):
        sides = ("West", "South", "East", "North")
        return [float(self.page.get_by_label(side).input_value()) for side in sides]
