// What a search found, as cards. Only one page of them is in the document at a time.

import { cardOf, nameOf } from "../cards.js";
import { $, badge, changed, el, fill, link, note } from "../dom.js";
import { coinName, count, extent, moment, period, sentence, shortAddress, takenAt, toWei } from "../format.js";
import { metresOf } from "../map/boxes.js";
import { drawBasket, paysAgain, picked, startBasket } from "./basket.js";
import { priceOf, showCoverage } from "./coverage.js";
import { applyFilters, clearFilters, isFiltering, startFilters } from "./filters.js";

const PAGE = 25;
/** Each gives a result's key. The lowest comes first. */
const ORDERS = {
  earliest: (result) => (result.period ? Date.parse(result.period[0]) : Infinity),
  latest: (result) => (result.period ? -Date.parse(result.period[1]) : Infinity),
  newest: (result) => -Date.parse(result.listed),
  cheapest: (result) => toWei(result.price),
  largest: (result) => -result.size,
  // A lost dispute or a complaint weighs more than sales, which an owner can make to itself.
  reputation: ({ reputation }) =>
    1e12 * reputation.disputes_lost + 1e6 * reputation.complaints - reputation.sales,
};

const [container, list] = [$("#results"), $("#cards")];
let findings = null;
let shown = [];
let undated = 0;
let takenDownSince = 0;
let page = 0;
let party = { address: null, offered: new Set(), refunded: new Set() };
let widen = null;

/** An offer that was refunded since the search no longer stands in for anything. */
const isOwned = ({ owned_as: other }) => party.offered.has(other);

/** Why a result cannot be picked. */
function obstacle(result) {
  if (result.owner === party.address) return "Yours";
  if (party.offered.has(result.id)) return "In Purchases";
  return isOwned(result) && !paysAgain() ? "Bought under another id" : null;
}

const pickable = () => shown.filter((result) => !obstacle(result));

function drawPicks() {
  for (const tick of list.querySelectorAll("input")) tick.checked = picked.has(tick.value);
  const [all, number] = [$("#pick-all input"), pickable().length];
  all.disabled = !number;
  all.checked = number > 0 && picked.size === number;
  const total = number ? `, for ${priceOf(pickable())}` : "";
  $("#pick-all span").textContent = `Pick all ${number.toLocaleString("en")}${total}`;
  drawBasket();
  showCoverage(shown, toggle);
}

function pick(results, isPicked) {
  for (const result of results) {
    if (isPicked) picked.set(result.id, result);
    else picked.delete(result.id);
  }
  drawPicks();
}

/** Picks all of these that can be picked, or puts them back if they are picked already. */
function toggle(results) {
  const free = results.filter((result) => !obstacle(result));
  pick(free, !free.every(({ id }) => picked.has(id)));
}

function seller(result) {
  const { sales, complaints, disputes_lost: lost } = result.reputation;
  const remark =
    obstacle(result) ??
    (isOwned(result)
      ? "Bought under another id"
      : party.refunded.has(result.id) && "Refunded before");
  const delivered = result.last_delivery
    ? `last delivered on ${moment(result.last_delivery)}`
    : "has never delivered";
  return [
    el(
      "p.hint",
      el("span", { title: `Owner ${result.owner}` }, shortAddress(result.owner)),
      ` · ${count(sales, "sale")}, `,
      el(complaints ? "strong.complaints" : "span", count(complaints, "complaint")),
      ` · via\u00a0${result.issuer}`,
      ` · listed ${takenAt(result.listed)}`,
    ),
    el(
      "div.badges",
      result.bonded ? badge("good", "Backed") : badge("warning", "No deposit"),
      result.instant && badge("good", "Arrives at once"),
      lost && badge("bad", `${count(lost, "dispute")} lost`),
      findings.within && !result.square && badge("warning", "Names no square"),
      remark && badge(null, remark),
    ),
    !result.hosted && note("warning", `Only on the node of its owner, who ${delivered}.`),
  ];
}

function entry(result) {
  const tick = el("input", {
    type: "checkbox",
    value: result.id,
    "aria-label": `Pick ${nameOf(result)}, for ${result.price} ${coinName()}`,
    "data-key": result.id,
    disabled: Boolean(obstacle(result)),
    onchange: () => pick([result], tick.checked),
  });
  // A click on a text that is cut short opens it, and picks nothing.
  const onclick = ({ target }) => !target.closest("input, [tabindex='0']") && tick.click();
  const picture = result.preview && `api/cards/${result.id}/preview`;
  return el("li", { "data-id": result.id, onclick }, tick, cardOf(result, picture, seller(result)));
}

function turnTo(number) {
  page = number;
  drawPage();
  $("#tally").scrollIntoView({ block: "center" });
}

function drawPage() {
  const [first, pages] = [page * PAGE, Math.ceil(shown.length / PAGE)];
  const turn = (text, number) =>
    el(
      "button.small",
      { "data-key": text, disabled: number < 0 || number >= pages, onclick: () => turnTo(number) },
      text,
    );
  fill(list, shown.slice(first, first + PAGE).map(entry));
  fill(
    $("#pages"),
    pages > 1 && [
      turn("Previous", page - 1),
      el("span.hint", `Page ${page + 1} of ${pages.toLocaleString("en")}`),
      turn("Next", page + 1),
    ],
  );
  // Nothing that is out of sight, or can no longer be bought, stays in the basket.
  const allowed = new Set(pickable());
  for (const [id, result] of picked) if (!allowed.has(result)) picked.delete(id);
  drawPicks();
}

function sort() {
  const keyOf = ORDERS[$("#order").value];
  const keyed = shown.map((result) => [keyOf(result), result]);
  shown = keyed.sort(([a], [b]) => (a > b) - (a < b)).map(([, result]) => result);
  page = 0;
  drawPage();
}

function drawTally() {
  const passed = shown.length;
  const found = $("#unplaced input").checked ? findings.results.length : findings.shown.length;
  fill(
    $("#tally"),
    isFiltering() &&
      el(
        "div.row.spread",
        el("strong", `${passed.toLocaleString("en")} of ${count(found, "object")} shown`),
        link("Clear filters", "clear", clearFilters),
      ),
    takenDownSince &&
      note("warning", `Taken down since this search: ${count(takenDownSince, "object")}.`),
    undated &&
      note("warning", `The dates leave out ${count(undated, "object")} with no date shown.`),
  );
}

function withIds(wanted) {
  const ids = new Set(wanted);
  return findings.results.filter(({ id }) => ids.has(id));
}

async function filter() {
  const passed = await applyFilters();
  if (!passed) return;
  shown = withIds(passed.ids);
  undated = passed.undated;
  takenDownSince = passed.taken_down - findings.taken_down;
  list.removeAttribute("aria-busy");
  drawTally();
  sort();
}

function gaps() {
  const { unreadable, not_indexed: waiting, coarser, omitted, unplaced, wider_area: wider } = findings;
  const missed = `${count(unreadable, "object")} could not be searched, and may lie anywhere`;
  return [
    omitted.map(({ issuer, reason }) => note("warning", sentence(`Without ${issuer}: ${reason}`))),
    unreadable &&
      note("warning", sentence(missed + (waiting ? ` (${waiting} not yet indexed)` : ""))),
    findings.taken_down &&
      note("warning", `Taken down by the issuer: ${count(findings.taken_down, "object")}.`),
    findings.refused &&
      note(null, `Left out: ${count(findings.refused, "object")} whose owner the issuer has refused.`),
    unplaced &&
      note(
        null,
        `No square is named by ${count(unplaced, "more object")}, somewhere in the green area.`,
      ),
    coarser &&
      note(
        null,
        el(
          "p",
          `In squares too large for this search, somewhere in the market: ${count(coarser, "object")}.`,
          wider && ` A search of ${extent(metresOf(wider))} would show any that are here.`,
        ),
        findings.widens
          ? link("Widen the area", "widen", () => widen(null))
          : wider && link("Search that area", "widen", () => widen(wider)),
      ),
  ];
}

function advice() {
  if (!findings.results.length)
    return findings.within
      ? "No square that touches your polygon has anything for sale."
      : "The search found nothing in the green area. Try a larger box, or another place.";
  const squares = new Set(shown.filter(({ square }) => square).map(({ square }) => String(square)));
  const elsewhere = shown.filter(({ square }) => !square).length;
  const ends = shown.flatMap((result) => result.period ?? []).sort();
  const days = ends.length && [
    `${ends[0].slice(0, 10)}T00:00:00Z`,
    `${ends.at(-1).slice(0, 10)}T23:59:59.999Z`,
  ];
  return [
    squares.size
      ? `In ${count(squares.size, "square")}. Click a square or a day to pick its objects.`
      : elsewhere &&
        "They have no pins: each lies somewhere in the green area, and only its buyer learns where.",
    squares.size && elsewhere && ` Naming no square: ${count(elsewhere, "object")}.`,
    days && ` Dates shown: ${period(days)}.`,
  ];
}

export function showResults(fresh) {
  findings = fresh;
  picked.clear();
  shown = withIds(findings.shown);
  undated = 0;
  takenDownSince = 0;
  const title = shown.length ? `${count(shown.length, "object")} found` : "Nothing found";
  fill(
    $("#summary"),
    el("h3", { tabindex: -1, "data-key": "title" }, title),
    el("p.hint", advice()),
    gaps(),
  );
  $("#found").hidden = !findings.results.length;
  $("#unplaced").hidden = !findings.unplaced;
  // Filters that were meant for another place would hide these results.
  $("#filters").reset();
  fill($("#filters [role=alert]"));
  list.removeAttribute("aria-busy");
  drawTally();
  sort();
}

export function updateResults({ address, offers_made: offers }) {
  const objects = (refunded) =>
    offers.filter((o) => Boolean(o.refund) === refunded).flatMap((o) => o.objects);
  if (!changed(container, [address, objects(false), objects(true)])) return;
  party = { address, offered: new Set(objects(false)), refunded: new Set(objects(true)) };
  if (findings) drawPage();
}

/** `onWiden` quotes the last search again, taking in what is listed coarsely, or a given box. */
export function startResults(onWiden) {
  widen = onWiden;
  startBasket(drawPage);
  startFilters(() => list.setAttribute("aria-busy", true), filter);
  $("#order").addEventListener("change", sort);
  $("#pick-all input").addEventListener("change", ({ target }) => pick(pickable(), target.checked));
}
