"""The map's view and overlays, and the contrast of all text in both themes."""

from itertools import combinations

import pytest
from playwright.sync_api import expect

from geomarket.geo.geo_object import GeoObject
from geomarket.geo.tag import GeoTag
from geomarket.roles.duties import serve_once
from tests.web.kinds.test_trouble import BOX, direct, seller
from tests.web.people import (
    list_objects,
    new_home,
    party_in,
    photo,
    quick_ui_of,
)

pytestmark = pytest.mark.slow

__all__ = ["direct", "seller"]
TABS = ("Search", "Purchases", "Sell", "Sales", "Privacy", "Account")
OVERLAYS = "#finder, #prompt, #legend, #signpost, #show-all, .caption, .leaflet-control"

# Each visible text, with its contrast by WCAG 2. On the map, it may stand on land or on sea.
CONTRASTS = """() => {
  const pen = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  function luminance(colours) {
    for (const colour of colours) {
      pen.fillStyle = colour;
      pen.fillRect(0, 0, 1, 1);
    }
    const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data].map((part) => part / 255)
      .map((part) => (part <= 0.04045 ? part / 12.92 : ((part + 0.055) / 1.055) ** 2.4));
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  }
  const frame = document.querySelector("#frame");
  const land = getComputedStyle(frame.querySelector("path.land")).fill;
  const sea = getComputedStyle(frame.querySelector("#map")).backgroundColor;
  const found = [];
  for (const element of document.body.querySelectorAll("*")) {
    const own = [...element.childNodes].filter((node) => node.nodeType === Node.TEXT_NODE);
    const text = own.map((node) => node.data).join("").trim() || element.placeholder;
    if (!text || !element.checkVisibility() || element.closest(":disabled")) continue;
    const layers = [];
    for (let at = element; at && !at.matches("#map, #frame"); at = at.parentElement)
      layers.unshift(getComputedStyle(at).backgroundColor);
    for (const ground of frame.contains(element) ? [land, sea] : ["magenta"])
      for (const part of element.placeholder ? [null, "::placeholder"] : [null]) {
        const back = luminance([ground, ...layers]);
        const fore = luminance([getComputedStyle(element, part).color]);
        found.push([text, Math.max(back, fore) / Math.min(back, fore), back]);
      }
  }
  return found;
}"""


@pytest.fixture(scope="module")
def ui(direct, seller):
    """Its owner has listed in two places that lie far apart."""
    home = new_home(direct.parent / "home", direct)
    places = {"near.txt": (38.7, -9.1), "far.txt": (-33.9, 151.2)}
    objects = [
        GeoObject(name, name.encode(), GeoTag.from_degrees(*at)) for name, at in places.items()
    ]
    list_objects(party_in(home), objects)
    with quick_ui_of(home) as ui:
        yield ui


def on_map(page, script):
    """`script` knows map.js as `it`."""
    page.evaluate(
        "() => (window.loading ??= import('./js/map/map.js').then((m) => void (window.it = m)))"
    )
    return page.evaluate(f"() => {{ {script} }}")


def view_of(page):
    return on_map(page, "return [it.map.getZoom(), it.map.getCenter().toString()]")


def test_map__pin_clicked_or_view_set_by_hand__stays_whichever_tab_opens(visit, ui):
    her = visit(ui)
    page = her.page
    her.open("Sales")
    expect(page.locator("path.listed")).to_have_count(2)
    whole = view_of(page)
    her.open("Search")
    on_map(page, "it.showBox([-9.2, 38.6, -9, 38.8])")
    close = view_of(page)
    page.locator("path.listed:not([d='M0 0'])").click()
    expect(page.get_by_role("tab", name="Sales")).to_have_attribute("aria-selected", "true")
    assert view_of(page) == close != whole

    her.press("Show all")
    assert view_of(page) == whole
    her.press("Zoom in")
    by_hand = view_of(page)
    her.open("Privacy")
    expect(page.locator("path.exposed")).to_have_count(2)
    for tab in TABS:
        her.open(tab)
    assert view_of(page) == by_hand != whole

    points = "[[0, 179.9], [0.1, -179.9]]"
    on_map(page, f"it.drawLines('bought', [{{id: 1, name: 'ferry', points: {points}}}])")
    on_map(page, f"it.locate({points})")
    assert 200 < page.locator("path.bought.line").bounding_box()["width"] < 700
    expect(page.locator("#legend")).to_have_text("Bought")

    her.open("Search")
    page.get_by_label("North").focus()
    for focused in (page.locator("#map"), page.get_by_label("North")):
        page.keyboard.press("Alt+m")
        expect(focused).to_be_focused()
    page.get_by_role("tab", name="Search").focus()
    for focused in ("#map", "#search"):
        page.keyboard.press("Shift+Tab")
        page.keyboard.press("Enter")
        expect(page.locator(focused)).to_be_focused()


def test_page__on_phones_and_in_both_themes__has_no_overlap_and_no_faint_text(visit, ui, seller):
    her = visit(ui, viewport={"width": 390, "height": 664})
    page = her.page

    def require_no_overlap():
        for width in (320, 390):
            page.set_viewport_size({"width": width, "height": 664})
            page.evaluate("new Promise((go) => requestAnimationFrame(() => setTimeout(go)))")
            boxes = page.locator(OVERLAYS).evaluate_all(
                "all => all.filter((it) => it.checkVisibility({visibilityProperty: true}))"
                ".filter((it) => it.offsetHeight && it.style.opacity !== '0')"
                ".map((it) => [it.id || it.className, it.getBoundingClientRect().toJSON()])"
            )
            assert page.evaluate("document.documentElement.scrollWidth") == width
            assert [name for name, it in boxes if it["left"] < 0 or it["right"] > width] == []
            for (one, a), (other, b) in combinations(boxes, 2):
                across = min(a["right"], b["right"]) - max(a["left"], b["left"])
                down = min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])
                assert min(across, down) <= 0, (width, one, other)

    def require_contrast():
        for scheme in ("light", "dark"):
            page.emulate_media(color_scheme=scheme)
            texts = page.evaluate(CONTRASTS)
            assert [(text, ratio) for text, ratio, _ in texts if ratio < 4.5] == []
            assert (texts[0][2] < 0.2) == (scheme == "dark")

    her.search(BOX, found=1)
    expect(page.locator(".caption")).to_be_visible()
    expect(page.locator("#signpost")).to_contain_text("lies")
    require_no_overlap()
    require_contrast()
    for gesture in ("Draw a box", "Draw a polygon"):
        her.press(gesture)
        require_no_overlap()
        require_contrast()
        page.keyboard.press("Escape")

    her.buy_all()
    serve_once(seller)
    expect(page.locator("#notice")).to_contain_text("saved")
    her.add({"nowhere.jpg": photo(), "placed.jpg": photo((10, 30))})
    expect(her.file("placed.jpg")).to_contain_text("1 position")
    page.evaluate("""window.showing = import("./js/messages.js").then((it) => {
        for (const tone of ["bad", "warning"]) it.showLasting(tone, [tone]);
    })""")
    require_contrast()
    page.locator("#error").evaluate("it => it.replaceChildren()")
    on_map(page, "it.keepView()")
    for tab in TABS:
        her.open(tab)
        require_no_overlap()
        require_contrast()
    her.press("Send to a wallet")
    require_contrast()
