// From a box or a polygon to a quote, and from a quote to a search.

import { $, el, fill, note, setChoices, valuesOf } from "../dom.js";
import { boxText, count, eth, extent, sentence } from "../format.js";
import { distinct, isBox, metresOf } from "../map/boxes.js";
import { onPlace } from "../map/finder.js";
import { askForBox } from "../map/gestures.js";
import { drawBoxes, drawPolygon, inView, showBox, viewBox } from "../map/map.js";
import { showError } from "../messages.js";
import { onState, run } from "../server.js";
import { costTable } from "../spending.js";
import { onTab } from "../tabs.js";
import { showOptions } from "./basket.js";
import { drawCoverage } from "./coverage.js";
import { agreedIssuers, onTrustChange, sayQuoteDropped } from "./issuers.js";
import { startPolygons } from "./polygon.js";
import { keepOverReload, setValues } from "./reload.js";
import { showResults, startResults, updateResults } from "./results.js";

const form = $("#search-form");
const sides = ["west", "south", "east", "north"].map((name) => form.elements[name]);
let quote = null;
let findings = null;
let isBoxChosen = false;
/** The polygon to search within, if the box is only the one around it. */
let within = null;

export const chosenPolygon = () => within;

const askedListeners = [];
let usualFee = "";
/** The issuer to choose once the list of them has come. */
let wantedIssuer = null;

/** For each change of the area or the options. */
export const onAsked = (listener) => askedListeners.push(listener);

/** Reads "-9.14", "-9,14" and "9.14° W". `ends` are the letters of the positive and negative sides. */
function degreesIn(text, ends) {
  const plain = text.trim().toUpperCase().replace("−", "-").replace(",", ".");
  const [, number, end] = plain.match(/^([-+]?[\d.]+(?:E[-+]?\d+)?)\s*[°º]?\s*([NSEW]?)$/) ?? [];
  if (end && (!ends.includes(end) || number.startsWith("-"))) return NaN;
  return Number(number) * (end === ends[1] ? -1 : 1);
}

/** The four sides, if one field was given them all: as W,S,E,N, or as the page writes a box. */
function sidesIn(text) {
  const spans = text.match(/^(.+?)\sto\s(.+?),\s(.+?)\sto\s(.+?)\.?$/);
  const parts = spans
    ? [spans[3], spans[1], spans[4], spans[2]]
    : [/;/, /,\s/, /,/].map((between) => text.split(between)).find((some) => some.length === 4);
  return parts?.map((side) => side.trim());
}

const typedBox = () => sides.map((side, at) => degreesIn(side.value, at % 2 ? "NS" : "EW"));

/** Whether the four sides are numbers. If not, it says so. */
export function hasBox() {
  const bad = sides[typedBox().findIndex(Number.isNaN)];
  if (bad) showError(`the ${bad.name} side must be a number of degrees, such as -9.14`);
  return !bad;
}

/** The options that are set, in words. */
export function searchOptions() {
  const { issuer, max_fee: fee, coarse, tight } = valuesOf(form);
  return [
    issuer && `only ${issuer}`,
    fee && fee !== usualFee && `a fee of up to ${eth(fee)}`,
    coarse && "coarse",
    tight && "tight",
  ].filter(Boolean);
}

const rounded = (box) => box.map((side) => Number(side.toFixed(5)));

function drawAreas() {
  const box = typedBox();
  drawBoxes("asked", isBox(box) && !within && !$("#search").hidden ? [{ box }] : []);
  drawPolygon($("#search").hidden ? null : within);
  drawCoverage();
  $("#within").hidden = !within;
  const areas = quote
    ? quote.inquiries.map((inquiry) => inquiry.area)
    : Object.values(findings?.searched ?? {}).flat();
  const unplaced = findings?.results.filter(({ square }) => !square).length;
  const found = !quote && !$("#search").hidden && unplaced;
  const caption = found && `${count(found, "object")} somewhere in here`;
  const boxes = distinct(areas);
  drawBoxes(
    "area",
    boxes.map((area) => ({ box: area, caption: boxes.length === 1 && caption })),
  );
}

function setBox(box, polygon = null) {
  within = polygon;
  sides.forEach((side, at) => (side.value = box[at]));
  setQuote(null);
}

function chooseBox(box, polygon = null) {
  isBoxChosen = true;
  setBox(box, polygon);
}

function choosePolygon(chosen) {
  if (!chosen) return drawAreas();
  chooseBox(rounded(chosen.box), chosen.within);
  showBox(chosen.box);
  $("#get-quote").focus();
}

function setQuote(fresh) {
  quote = fresh;
  fill($("#quote"), quote && quoteCard());
  // The green area is the quote's now, and no longer that of the results.
  $("#results").hidden = Boolean(quote) || !findings;
  $("#get-quote").classList.toggle("primary", !quote);
  drawAreas();
  showOptions($("details", form), searchOptions());
  for (const listener of askedListeners) listener();
}

function quoteCard() {
  const options = searchOptions().join(", ");
  const action =
    quote.cost.fee === "0" ? "Search at no charge" : `Pay ${eth(quote.cost.fee)} and search`;
  const inquiry = ({ issuer, area, fee }) =>
    el(
      "p.hint",
      `${issuer} searches ${extent(metresOf(area))} ${fee === "0" ? "at no charge" : `for ${eth(fee)}`}.`,
    );
  return el(
    "div.card",
    el("h3", { tabindex: -1 }, `${extent(metresOf(quote.area))} will be searched`),
    el(
      "p.hint",
      within
        ? "Issuers search the green boxes. Only squares that touch your polygon will be shown."
        : `Issuers search whole cells, so your box grows to the green one: ${boxText(quote.area)}.`,
    ),
    el("div", quote.inquiries.map(inquiry)),
    options && el("p", "With your options: ", el("strong", options), "."),
    quote.omitted.map(({ issuer, reason }) =>
      note("warning", sentence(`Without ${issuer}: ${reason}`)),
    ),
    quote.warnings.map((text) => note("warning", sentence(text))),
    costTable(quote.cost),
    el(
      "div.row",
      el("button.primary", { "data-work": true, onclick: search }, action),
      el("button", { "data-work": true, onclick: dropQuote }, "Cancel"),
    ),
  );
}

/** The area and the options in the form, as geomarket takes them. */
export const asked = () => ({
  box: typedBox().join(),
  within,
  issuer: form.elements.issuer.value,
  max_fee: form.elements.max_fee.value.trim(),
  coarse: form.elements.coarse.checked,
  tight: form.elements.tight.checked,
});

/** Puts an area into the form, and shows it on the map. */
export const showArea = (box, polygon) => choosePolygon({ box, within: polygon });

async function getQuote() {
  if (!hasBox()) return;
  setQuote(null);
  const sent = asked();
  const agreed = await agreedIssuers(sent);
  const fresh = agreed && (await run("quote/search", { ...sent, agreed }));
  if (!fresh || JSON.stringify(sent) !== JSON.stringify(asked())) return;
  setQuote(fresh);
  showBox(within ? typedBox() : quote.area);
  // Not the button: a second press of Enter must not pay.
  $("#quote h3").focus({ preventScroll: true });
  $("#quote").scrollIntoView({ block: "nearest" });
}

async function search() {
  const found = await run(`confirm/${quote.proposal}`);
  setQuote(null);
  if (!found) return;
  $("#results h3")?.focus({ preventScroll: true });
  $("#summary").scrollIntoView();
}

/** Puts into the form what a search asked, to the last digit, so that asking again is free. */
function setQuestion({ question, within: polygon }, changes) {
  const { box, issuer, coarse, tight } = { ...question, ...changes };
  setValues(form, { issuer: issuer ?? "", coarse: Boolean(coarse), tight: Boolean(tight) });
  setBox(box.split(","), polygon);
}

function setFindings(fresh) {
  // These are from before the page was opened.
  if (!findings && !quote && !isBoxChosen) {
    setQuestion(fresh);
    if (!$("#search").hidden) showBox(fresh.within ? fresh.asked : fresh.area);
  }
  findings = fresh;
  $("#results").hidden = Boolean(quote);
  showResults(findings);
  drawAreas();
}

function searchAgain(changes) {
  isBoxChosen = true;
  setQuestion(findings, changes);
  getQuote();
}

function dropQuote() {
  setQuote(null);
  $("#get-quote").focus();
}

export function startSearch(settings) {
  form.elements.max_fee.value = usualFee = settings.max_fee;
  const typed = keepOverReload("search", () => isBoxChosen && { values: valuesOf(form), within });
  if (typed) {
    setValues(form, typed.values);
    wantedIssuer = typed.values.issuer;
    chooseBox(sides.map((side) => side.value), typed.within);
    if (isBox(typedBox())) showBox(typedBox());
  } else if (settings.start_area) {
    setBox(settings.start_area.split(","));
    showBox(typedBox());
  }
  startResults(searchAgain);
  startPolygons(choosePolygon);
  $("#within button").addEventListener("click", () => chooseBox(typedBox()));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    getQuote();
  });
  form.addEventListener("input", (event) => {
    if (event.target.type === "file") return;
    isBoxChosen = true;
    if (sides.includes(event.target)) within = null;
    const pasted = sides.includes(event.target) && sidesIn(event.target.value);
    if (pasted) setBox(pasted);
    else setQuote(null);
  });
  $("#use-view").addEventListener("click", () => chooseBox(viewBox()));
  onPlace(({ area }) => !$("#search").hidden && chooseBox(rounded(area)));
  $("#draw").addEventListener("click", async () => {
    const box = await askForBox((draft) => drawBoxes("asked", [{ box: draft }]));
    if (!box) return drawAreas();
    chooseBox(box);
    $("#get-quote").focus();
  });
  onTab((name) => {
    drawAreas();
    const wanted = quote?.area ?? findings?.area ?? typedBox();
    if (name === "search" && isBox(wanted) && !inView([wanted[1], wanted[0]])) showBox(wanted);
  });
  onTrustChange(() => {
    if (!quote) return;
    setQuote(null);
    sayQuoteDropped();
  });
  onState((state) => {
    const names = state.issuers.map(({ name }) => [name, name]);
    setChoices(form.elements.issuer, [["", "All issuers"], ...names], wantedIssuer);
    if (wantedIssuer) setQuote(null);
    wantedIssuer = null;
    updateResults(state);
    if (state.findings && state.findings !== findings) setFindings(state.findings);
  });
}
