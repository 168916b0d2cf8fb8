// Each offer on its way from payment to a saved object, or to a refund.

import {
  $,
  changed,
  el,
  emptyState,
  fill,
  foreign,
  link,
  note,
  pager,
  spread,
} from "../dom.js";
import { bytes, count, eth, position, sentence, shortAddress, takenAt } from "../format.js";
import { drawPins, inView, locate, showPoints } from "../map/map.js";
import { showNotice } from "../messages.js";
import { download, onState, run } from "../server.js";
import { offerBadge, offerStanding } from "../standing.js";
import { onTab, openTab } from "../tabs.js";
import { exportActions, exportPart } from "./export.js";
import { previewOf } from "./previews.js";

const OBJECTS_SHOWN = 10;

const panel = $("#purchases");
const pages = pager(draw, 20);
let offers = null;
let bought = new Map();
let faults = {};
/** The offers whose objects are all shown. */
const unfolded = new Set();

function objectEntry(id) {
  const saveAgain = link("Save it again", `save ${id}`, () => run("bought/save", { ids: [id] }));
  if (faults[id])
    return el(
      "div.object",
      note("bad", sentence(`This object cannot be saved: ${faults[id]}`)),
      el("div", saveAgain),
    );
  if (!bought.has(id)) return null;
  const { name, size, lat, lon, time, differs } = bought.get(id);
  const here = size !== null;
  return el(
    "div.object",
    { "data-id": id },
    spread(el("strong", foreign(name)), here && el("span.hint", bytes(size))),
    here
      ? previewOf(id)
      : note(null, "The file was moved or deleted. Saving it again costs nothing."),
    differs && note("warning", "It differs from its listing: ", foreign(differs), "."),
    el("p.hint", position(lat, lon), time && ` · ${takenAt(time)}`),
    el(
      "div.actions",
      here
        ? el(
            "a.button.small",
            { href: `api/bought/${id}/download`, download: true, "data-key": id },
            "Download",
          )
        : saveAgain,
      link("Show on map", `show ${id}`, () => locate([[lat, lon]])),
    ),
  );
}

/** What needs the buyer's attention comes first. */
function objectsOf(offer) {
  const isFaulty = (id) => Boolean(faults[id] || bought.get(id)?.differs);
  const timeOf = (id) => bought.get(id)?.time ?? "";
  const ids = offer.objects
    .filter((id) => faults[id] || bought.has(id))
    .sort((a, b) => isFaulty(b) - isFaulty(a) || timeOf(a).localeCompare(timeOf(b)));
  const shown = unfolded.has(offer.id) ? ids : ids.slice(0, OBJECTS_SHOWN);
  const unfold = () => {
    unfolded.add(offer.id);
    draw();
  };
  return [
    ids.length > 1 &&
      offers.length > 1 &&
      exportActions("Export these:", `offer-${offer.id.slice(0, 12)}`, () => ({ ids })),
    shown.map(objectEntry),
    shown.length < ids.length && link(`Show all ${ids.length}`, `unfold ${offer.id}`, unfold),
  ];
}

function card(offer) {
  return el(
    "article.card",
    spread(
      el("h3", `${count(offer.objects.length, "object")} for ${eth(offer.payment)}`),
      offerBadge(offer),
    ),
    spread(
      el("p.hint", `From ${shortAddress(offer.owner)}, offer ${offer.id.slice(0, 12)}`),
      link("Invoice", `invoice ${offer.id}`, () =>
        download("bought/invoice", `invoice-${offer.id.slice(0, 12)}.html`, { ids: offer.objects }),
      ),
    ),
    offerStanding(offer),
    offer.standing.shows_objects && objectsOf(offer),
  );
}

function draw() {
  const advice =
    "Search an area and pick what you want. Your offers, and then your files, appear here.";
  fill(
    panel,
    el("h2", "Your purchases"),
    offers.length
      ? [
          el(
            "p.hint",
            "Every delivery is checked against its listing, and a lie is disputed for you if that is worth its gas.",
          ),
          offers.some((offer) => offer.delivered && !offer.refund) && [
            exportActions("Export all:", "bought", () => ({})),
            exportPart,
          ],
          pages.first(offers).map(card),
          pages.more(offers),
        ]
      : emptyState("Nothing bought yet", advice, "Search an area", () => openTab("search")),
  );
}

function showBought() {
  const points = [...bought.values()].map(({ lat, lon }) => [lat, lon]);
  if (!panel.hidden && !points.every(inView)) showPoints(points);
}

function showEntry(id) {
  openTab("purchases");
  $(`.object[data-id="${id}"]`, panel)?.scrollIntoView({ block: "center" });
}

export function startPurchases() {
  onTab(showBought);
  onState((state) => {
    if (!changed(panel, [state.offers_made, state.bought, state.faults])) return;
    const arrived = state.bought.length - bought.size;
    if (offers && arrived > 0) showNotice(`${count(arrived, "object")} verified and saved`);
    offers = [...state.offers_made].reverse();
    bought = new Map(state.bought.map((object) => [object.id, object]));
    faults = state.faults;
    draw();
    drawPins("bought", state.bought, showEntry);
    if (arrived > 0) showBought();
  });
}
