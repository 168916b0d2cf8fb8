// From a box or a polygon to a quote, and from a quote to a search.

import { $, el, fill, note, setChoices } from "../dom.js";
import { boxText, count, eth, extent, sentence } from "../format.js";
import { distinct, isBox, metresOf } from "../map/boxes.js";
import { onPlace } from "../map/finder.js";
import { askForBox } from "../map/gestures.js";
import { drawBoxes, drawPolygon, inView, showBox, viewBox } from "../map/map.js";
import { showError } from "../messages.js";
import { onState, run } from "../server.js";
import { costTable } from "../spending.js";
import { onTab } from "../tabs.js";
import { drawCoverage } from "./coverage.js";
import { agreedIssuers } from "./issuers.js";
import { startPolygons } from "./polygon.js";
import { showResults, startResults, updateResults } from "./results.js";

const form = $("#search-form");
const sides = ["west", "south", "east", "north"].map((name) => form.elements[name]);
let quote = null;
let findings = null;
let isBoxChosen = false;
/** The polygon to search within, if the box is only the one around it. */
let within = null;

export const chosenPolygon = () => within;

const typedBox = () =>
  sides.map((side) => (side.value.trim() ? Number(side.value.replace("−", "-")) : NaN));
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
}

function quoteCard() {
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
  const box = typedBox();
  if (box.some(Number.isNaN))
    return showError("each side must be a number of degrees, such as -118.25");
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

function setFindings(fresh) {
  // These are from before the page was opened.
  if (!findings && !quote && !isBoxChosen) {
    setBox(rounded(fresh.asked), fresh.within);
    if (!$("#search").hidden) showBox(fresh.within ? fresh.asked : fresh.area);
  }
  findings = fresh;
  $("#results").hidden = Boolean(quote);
  showResults(findings);
  drawAreas();
}

function widen(box) {
  form.elements.coarse.checked = !box;
  chooseBox(box ?? rounded(findings.asked), findings.within);
  getQuote();
}

function dropQuote() {
  setQuote(null);
  $("#get-quote").focus();
}

export function startSearch(settings) {
  form.elements.max_fee.value = settings.max_fee;
  if (settings.start_area) {
    setBox(settings.start_area.split(","));
    showBox(typedBox());
  }
  startResults(widen);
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
    const pasted = sides.includes(event.target) ? event.target.value.split(",") : [];
    if (pasted.length === 4) setBox(pasted.map((side) => side.trim()));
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
  onState((state) => {
    const names = state.issuers.map(({ name }) => [name, name]);
    setChoices(form.elements.issuer, [["", "All issuers"], ...names]);
    updateResults(state);
    if (state.findings && state.findings !== findings) setFindings(state.findings);
  });
}
