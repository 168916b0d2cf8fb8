// What a stranger who bought every search would know of this owner, as a list and as a layer.

import { $, changed, el, figures, fill, foreign, link, note, pager, spread } from "../dom.js";
import { count, extent, period, position, sentence, titled } from "../format.js";
import { metresOf } from "../map/boxes.js";
import { drawBoxes, drawPins, locate, revealMap, showBox, showPoints } from "../map/map.js";
import { download, get, onState } from "../server.js";
import { onTab } from "../tabs.js";
import { aboutOf, listingWith, thingWith } from "./names.js";

const MAX_DRAWN = 3000;

const [panel, container] = [$("#privacy"), $("#exposure")];
const [squarePages, heldPages] = [pager(draw, 5), pager(draw, 5)];
const listeners = [];
let exposure = null;
let stillMatched = "";
let isStale = true;
let questions = 0;

export const onExposure = (listener) => listeners.push(listener);

function squareEntry({ area, issuers, objects, on_sale: onSale, periods }) {
  const [west, south, east, north] = area;
  const lasts = periods.map(([, last]) => last).sort();
  const when = periods.length ? period([periods[0][0], lasts.at(-1)]) : "No date shown";
  const show = () => {
    showBox(area);
    revealMap();
  };
  return el(
    "li",
    spread(
      el(
        "span",
        el("strong", extent(metresOf(area))),
        ` at ${position((south + north) / 2, (west + east) / 2, 2)}`,
      ),
      link("Show on map", String(area), show),
    ),
    el("p.hint", `${count(objects, "object")}, ${onSale} on sale · ${when} · ${issuers.join(" and ")}`),
  );
}

/** The objects that others hold, by the thing that they are parts of. */
function heldThings() {
  const things = new Map();
  for (const object of exposure.held) {
    const key = thingWith(listingWith(object.id)?.thing) ?? object.what;
    if (!things.has(key)) things.set(key, []);
    things.get(key).push(object);
  }
  return [...things];
}

function heldEntry([thing, objects]) {
  const [{ id, what }] = objects;
  const buyers = objects.map((object) => object.buyers).sort((a, b) => a - b);
  const known = objects.filter((object) => object.public).length;
  const who = `${buyers[0] < buyers.at(-1) ? `${buyers[0]} to ` : ""}${count(buyers.at(-1), "buyer")}`;
  const which = (number) => (thing.parts > 1 ? `${number} of its ${count(thing.parts, "part")}` : "it");
  return el(
    "li",
    spread(
      el("strong", foreign(thing.name ?? what)),
      link("Show on map", id, () => locate(objects.map(({ lat, lon }) => [lat, lon]))),
    ),
    thing.name && el("p.hint", aboutOf(thing)),
    known < objects.length && el("p.hint", `The exact place and time of ${which(objects.length)} are known to ${who}.`),
    known && el("p.hint", `The exact place and time of ${which(known)} are known to everyone, since a dispute.`),
  );
}

function draw() {
  const { areas: squares, held, told_exactly: told, unknown } = exposure;
  const things = heldThings();
  const curators = Object.entries(told).map(
    ([name, objects]) =>
      `${titled("curator", name).replace("the ", "The ")} knows the exact place and time of ${count(objects, "object")}.`,
  );
  const forgotten = `This home has no record of ${count(unknown, "object")} that you once listed.`;
  if (!squares.length && !unknown)
    return fill(container, note(null, "You have listed nothing, so no search finds you."));
  fill(
    container,
    figures([
      ["Your address is found in", count(squares.length, "square")],
      ["Buyers hold exactly", count(held.length, "object")],
    ]),
    note("warning", stillMatched),
    curators.map((text) => note("warning", text)),
    unknown && note("warning", forgotten),
    el("ul.list", { "aria-label": "Squares" }, squarePages.first(squares).map(squareEntry)),
    squarePages.more(squares),
    held.length && el("ul.list", { "aria-label": "Held" }, heldPages.first(things).map(heldEntry)),
    heldPages.more(things),
    el(
      "div",
      link("Download as GeoJSON", "file", () => download("exposure/geojson", "exposure.geojson")),
    ),
  );
}

function drawLayer() {
  const { areas: squares, held } = exposure && !panel.hidden ? exposure : { areas: [], held: [] };
  drawBoxes(
    "exposed",
    squares.slice(0, MAX_DRAWN).map(({ area }) => ({ box: area })),
  );
  drawPins("held", held.slice(0, MAX_DRAWN).map((object) => ({ ...object, name: object.what })));
}

function showAll() {
  const corners = ({ area: [west, south, east, north] }) => [
    [south, west],
    [north, east],
  ];
  showPoints(exposure.areas.slice(0, MAX_DRAWN).flatMap(corners));
}

/** It reads all that was ever listed, so it is asked for only while it can be seen. */
async function load() {
  if (panel.hidden || !isStale) return;
  isStale = false;
  const question = ++questions;
  const answer = await get("exposure").catch((error) => error);
  if (question !== questions) return;
  if (answer instanceof Error) {
    isStale = true;
    return fill(container, note("bad", sentence(answer.message)));
  }
  const hasNewSquares = answer.areas.length !== exposure?.areas.length;
  exposure = answer;
  draw();
  drawLayer();
  if (hasNewSquares && !panel.hidden) showAll();
  for (const listener of listeners) listener(exposure);
}

export function startExposure(settings) {
  stillMatched = settings.still_matched;
  onTab(() => {
    drawLayer();
    if (exposure && !panel.hidden) showAll();
    load();
  });
  onState(({ listings, offers_received: offers, privacy }) => {
    if (changed(container, [listings, offers, privacy.zones])) isStale = true;
    load();
  });
}
