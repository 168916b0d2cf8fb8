"""Real `geomarket` processes, and a person who uses the page in a browser."""

import io
import re
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from PIL import Image
from PIL.ExifTags import GPS, IFD
from playwright.sync_api import Page, expect

from geomarket.party.home import Home
from geomarket.services.client import HttpTransport

PATIENCE_S = 90


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return result


@contextmanager
def command(log, *arguments, env=None):
    with log.open("ab") as errors:
        process = subprocess.Popen(
            [sys.executable, "-m", "geomarket", *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            env=env,
        )
    with process:
        try:
            yield process
        finally:
            process.terminate()


@dataclass
class Ui:
    process: subprocess.Popen
    home: Path
    log: Path
    _address: str = ""

    @property
    def address(self):
        """Waits for it, so that several can start side by side."""
        self._address = self._address or self.process.stdout.readline().rstrip("\n")
        assert self._address, self.log.read_text()
        return self._address

    @property
    def origin(self):
        return self.address.rsplit("/", 2)[0]

    @property
    def secret(self):
        return self.address.rsplit("/", 2)[1]

    def uploads(self):
        return sorted(path.name for path in self.home.glob("uploads/*/*/*"))


@contextmanager
def ui_of(home, options=("--no-browser",), env=None):
    log = home.with_suffix(".log")
    with command(log, "ui", "--home", home, *options, env=env) as process:
        yield Ui(process, home, log)


def new_home(folder, market):
    Home(folder).create(market, str)
    return folder


def party_in(folder):
    home = Home(folder)
    party = home.party(home.market_file(), home.unlock(str), HttpTransport())
    party.sync()
    return party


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
        expect(page.locator("#balance")).to_contain_text("ETH")

    def open(self, tab):
        self.page.get_by_role("tab", name=tab).click()

    def press(self, name, within=None):
        (within or self.page).get_by_role("button", name=name).click()

    def agree(self, *shown):
        dialog = self.page.get_by_role("dialog")
        for text in shown:
            expect(dialog).to_contain_text(text)
        dialog.locator(".primary").click()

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

    def quote(self, box):
        self.open("Search")
        self.page.get_by_label("West").fill(box)
        self.press("Get a quote")

    def search(self, box, found):
        self.quote(box)
        self.press(re.compile("and search|Search at no charge"))
        expect(self.page.locator("#quote")).to_be_empty()
        expect(self.page.locator("#results tbody tr")).to_have_count(found)

    def buy_all(self, *shown):
        self.page.get_by_label("ChosenObject all").check()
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
