// What a search found, as cards. Only one page of them is in the document at a time.

import { cardOf, nameOf } from "../cards.js";
import { $, badge, changed, el, fill, link, note, valuesOf } from "../dom.js";
import { coinName, count, extent, moment, period, sentence, shortAddress, takenAt, toWei } from "../format.js";
import { metresOf } from "../map/boxes.js";
import { drawBasket, lost, paysAgain, picked, startBasket } from "./basket.js";
import { priceOf, showCoverage } from "./coverage.js";
import { applyFilters, clearFilters, isFiltering, resetFilters, startFilters } from "./filters.js";
import { keepOverReload, setValues } from "./reload.js";
import { roving } from "./roving.js";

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
const setStops = roving(list, "#cards > li");
let findings = null;
/** All results as they stand now, in the chosen order. Only the user changes that order. */
let results = [];
/** What the filters last gave, or null until they have been applied to these findings. */
let passed = null;
let shown = [];
let isTyping = false;
let following = null;
let page = 0;
let party = { address: null, offered: new Set(), refunded: new Set() };
let searchAgain = null;
/** What the page held before a reload, until the findings have come. */
let earlier = keepOverReload("results", () => (findings ? snapshot() : earlier));

const placeOf = ({ question, within }) => JSON.stringify([question.box, within]);
const snapshot = () => ({
  place: placeOf(findings),
  picks: [...picked.keys()],
  filters: valuesOf($("#filters")),
  order: $("#order").value,
  page,
});

/** An offer that was refunded since the search no longer stands in for anything. */
const isOwned = ({ owned_as: other }) => party.offered.has(other);

/** Why a result cannot be picked. */
function obstacle(result) {
  if (result.owner === party.address) return "Yours";
  if (party.offered.has(result.id)) return "In Purchases";
  if (result.gone) return sentence(result.gone).slice(0, -1);
  return isOwned(result) && !paysAgain() ? "Bought under another id" : null;
}

const pickable = () => shown.filter((result) => !obstacle(result));

function drawPicks() {
  for (const tick of list.querySelectorAll("input")) tick.checked = picked.has(tick.value);
  const [all, free, isValid] = [$("#pick-all input"), pickable(), passed?.isValid !== false];
  const inBulk = isValid && !isTyping;
  const hidden = hiddenPicks().length;
  all.disabled = !free.length || !inBulk;
  all.checked = free.length > 0 && picked.size - hidden === free.length;
  const total = free.length ? `, for ${priceOf(free)}` : "";
  $("#pick-all span").textContent = isValid
    ? `Pick all ${free.length.toLocaleString("en")}${total}`
    : "Pick all, once the filters are valid";
  drawBasket(passed ? hidden : 0, isValid, () => pick(hiddenPicks(), false));
  showCoverage(
    shown.filter(({ gone }) => !gone),
    inBulk ? toggle : null,
  );
}

function hiddenPicks() {
  const inSight = new Set(shown);
  return [...picked.values()].filter((result) => !inSight.has(result));
}

function pick(some, isPicked) {
  for (const result of some) {
    if (isPicked) picked.set(result.id, result);
    else picked.delete(result.id);
  }
  drawPicks();
}

/** Picks all of these that can be picked, or puts them back if they are picked already. */
function toggle(some) {
  const free = some.filter((result) => !obstacle(result));
  pick(free, !free.every(({ id }) => picked.has(id)));
}

/** Who sells a result, and what stands behind it. `badges` are shown after its own. */
export function sellerOf(result, ...badges) {
  const { sales, complaints, disputes_lost: disputes } = result.reputation;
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
      !result.gone && [
        result.bonded ? badge("good", "Backed") : badge("warning", "No deposit"),
        result.instant && badge("good", "Arrives at once"),
      ],
      disputes && badge("bad", `${count(disputes, "dispute")} lost`),
      badges,
    ),
    !result.hosted && !result.gone && note("warning", `Only on the node of its owner, who ${delivered}.`),
  ];
}

function entry(result) {
  const why = obstacle(result);
  const isOff = result.gone && !party.offered.has(result.id);
  const remark =
    why ??
    (isOwned(result)
      ? "Bought under another id"
      : party.refunded.has(result.id) && "Refunded before");
  const tick = el("input", {
    type: "checkbox",
    form: "basket", // so that Enter reviews the purchase
    value: result.id,
    "aria-label": `Pick ${nameOf(result)}, for ${result.price} ${coinName()}${why ? `. ${why}` : ""}`,
    // Not `disabled`, which would take the focus from a card that goes while it has it.
    "aria-disabled": why && "true",
    onclick: (event) => why && event.preventDefault(),
    onchange: () => pick([result], tick.checked),
  });
  // A click on a text that is cut short opens it, and picks nothing.
  const onclick = ({ target }) => !target.closest("input, .about [tabindex]") && tick.click();
  const picture = result.preview && `api/cards/${result.id}/preview`;
  const seller = sellerOf(
    result,
    findings.within && !result.square && badge("warning", "Names no square"),
    remark && !isOff && badge(null, remark),
  );
  if (isOff) seller.push(note("warning", `${why}.`));
  const item = el(isOff ? "li.gone" : "li", { "data-id": result.id, onclick }, tick, cardOf(result, picture, seller));
  item.querySelectorAll("input, [tabindex]").forEach((stop, at) => (stop.dataset.key = `${result.id} ${at}`));
  return item;
}

function turnTo(number) {
  page = number;
  drawPage();
  $("#tally").scrollIntoView({ block: "center" });
}

function drawPage() {
  const pages = Math.ceil(shown.length / PAGE);
  if (passed) page = Math.max(0, Math.min(page, pages - 1));
  const cards = shown.slice(page * PAGE, (page + 1) * PAGE);
  const turn = (text, number) =>
    el(
      "button.small",
      { "data-key": text, disabled: number < 0 || number >= pages, onclick: () => turnTo(number) },
      text,
    );
  const remarks = cards.map((result) => [obstacle(result), isOwned(result), party.refunded.has(result.id)]);
  if (changed(list, [cards, remarks])) fill(list, cards.map(entry));
  setStops();
  fill(
    $("#pages"),
    pages > 1 && [
      turn("Previous", page - 1),
      el("span.hint", `Page ${page + 1} of ${pages.toLocaleString("en")}`),
      turn("Next", page + 1),
    ],
  );
  for (const result of picked.values()) {
    if (!obstacle(result)) continue;
    picked.delete(result.id);
    if (result.gone && !party.offered.has(result.id)) lost.push({ ...result });
  }
  drawPicks();
}

function sort() {
  const keyOf = ORDERS[$("#order").value];
  const keyed = results.map((result) => [keyOf(result), result]);
  results = keyed.sort(([a], [b]) => (a > b) - (a < b)).map(([, result]) => result);
}

function drawTally() {
  const found = $("#unplaced input").checked ? findings.results.length : findings.shown.length;
  const takenDown = passed.taken_down - findings.taken_down;
  const offSale = results.filter(({ gone }) => gone).length - takenDown + findings.off_sale;
  fill(
    $("#tally"),
    isFiltering() &&
      el(
        "div.row.spread",
        el("strong", passed.isValid ? `${shown.length.toLocaleString("en")} of ${count(found, "object")} shown` : "The filters are not valid"),
        link("Clear filters", "clear", clearFilters),
      ),
    takenDown && note("warning", `Taken down since this search: ${count(takenDown, "object")}.`),
    offSale &&
      note(
        "warning",
        `Off sale since this search: ${count(offSale, "object")}. Only a new search shows what was repriced or moved. `,
        link("Search again", "again", () => searchAgain()),
      ),
    passed.undated &&
      note("warning", `The dates leave out ${count(passed.undated, "object")} with no date shown.`),
  );
}

function draw() {
  const ids = new Set(passed.ids);
  shown = results.filter(({ id }) => ids.has(id));
  list.ariaBusy = isTyping || !passed.isValid ? "true" : null;
  drawTally();
  drawPage();
}

/** Applies the filters, and brings each result up to date. It redraws only if anything differs. */
async function filter() {
  const about = findings;
  const fresh = await applyFilters();
  if (!fresh || about !== findings) return;
  const [isFirst, wasTyping] = [!passed, isTyping];
  if (!changed($("#tally"), fresh) && !isFirst && !wasTyping) return;
  const found = new Map(findings.results.map((result) => [result.id, result]));
  for (const result of results)
    Object.assign(result, { gone: null }, found.get(result.id), fresh.changes[result.id]);
  [passed, isTyping] = [fresh, false];
  if (isFirst) sort();
  if (wasTyping) page = 0;
  draw();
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
          ? link("Widen the area", "widen", () => searchAgain({ coarse: true }))
          : wider && link("Search that area", "widen", () => searchAgain({ box: wider.join() })),
      ),
  ];
}

function advice(shown) {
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
  const before = findings ? snapshot() : earlier;
  findings = fresh;
  results = findings.results.map((result) => ({ ...result }));
  [passed, shown, page, isTyping] = [null, [], 0, false];
  picked.clear();
  lost.length = 0;
  // Filters and picks that were meant for another place are dropped.
  resetFilters();
  if (before) $("#order").value = before.order;
  if (before?.place === placeOf(findings)) {
    const picks = new Set(before.picks);
    for (const result of results) if (picks.has(result.id)) picked.set(result.id, result);
    setValues($("#filters"), { ...before.filters, unplaced: before.filters.unplaced && findings.unplaced > 0 });
    if (before === earlier) page = before.page;
  }
  const ids = new Set(findings.shown);
  const title = ids.size ? `${count(ids.size, "object")} found` : "Nothing found";
  fill(
    $("#summary"),
    el("h3", { tabindex: -1, "data-key": "title" }, title),
    el("p.hint", advice(results.filter(({ id }) => ids.has(id)))),
    gaps(),
  );
  $("#found").hidden = !findings.results.length && !findings.off_sale;
  $("#unplaced").hidden = !findings.unplaced;
  fill($("#tally"));
  drawPage();
  filter();
}

export function updateResults({ address, offers_made: offers, results_edition: edition }) {
  const objects = (refunded) =>
    offers.filter((o) => Boolean(o.refund) === refunded).flatMap((o) => o.objects);
  if (changed(container, [address, objects(false), objects(true)])) {
    party = { address, offered: new Set(objects(false)), refunded: new Set(objects(true)) };
    if (findings) drawPage();
  }
  // Following the results asks their issuers, so it is done only while they are in sight.
  const isInSight = findings && !$("#search").hidden && !document.hidden;
  if (!isInSight || following || !changed($("#found"), edition)) return;
  following = filter().finally(() => (following = null));
}

/** `onSearchAgain` quotes the last search again, with any changes to its question. */
export function startResults(onSearchAgain) {
  searchAgain = onSearchAgain;
  startBasket(drawPage);
  startFilters(() => {
    if (isTyping) return;
    isTyping = true;
    list.ariaBusy = "true";
    drawPicks();
  }, filter);
  $("#order").addEventListener("change", () => {
    sort();
    page = 0;
    if (passed) draw();
  });
  $("#pick-all input").addEventListener("change", ({ target }) => pick(pickable(), target.checked));
}
