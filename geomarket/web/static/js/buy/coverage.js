// Where and when the results lie: shaded squares on the map, and a bar for each day.

import { $, el, fill, setChoices } from "../dom.js";
import { count, eth, extent, period, position, toEther, toWei } from "../format.js";
import { metresOf, widthOf, wrap } from "../map/boxes.js";
import { drawBoxes, drawSquares } from "../map/map.js";
import { picked } from "./basket.js";
import { roving } from "./roving.js";

const DAY_MS = 86_400_000;
/** A longer period says too little about its days. */
const LONGEST_DAYS = 31;
/** A longer run of empty days is shown as one break. */
const LONGEST_GAP = 7;
const MAX_DAYS = 366;

const [chooser, pickSquare] = [$("#squares select"), $("#squares button")];
const setStops = roving($("#days"), "button");
let squares = new Map();
let days = [];
let toggle = null;

export const priceOf = (results) =>
  eth(toEther(results.reduce((sum, result) => sum + toWei(result.price), 0n)));

function grouped(results, keysOf) {
  const groups = new Map();
  for (const result of results)
    for (const key of keysOf(result)) {
      if (!groups.has(key)) groups.set(key, []);
      groups.get(key).push(result);
    }
  return groups;
}

function daysOf({ period: ends }) {
  if (!ends) return [];
  const [first, last] = ends.map((end) => Math.floor(Date.parse(end) / DAY_MS));
  const length = last - first + 1;
  return length > LONGEST_DAYS ? [] : Array.from({ length }, (_, at) => first + at);
}

const dayName = (day) =>
  period([day * DAY_MS, (day + 1) * DAY_MS - 1].map((time) => new Date(time).toISOString()));

/** The days that get a bar, empty ones included. Null stands for a break. */
function calendar(byDay) {
  const shown = [...byDay.keys()].sort((a, b) => a - b).slice(-MAX_DAYS);
  return shown.flatMap((day, at) => {
    const gap = at ? day - shown[at - 1] - 1 : 0;
    if (gap > LONGEST_GAP) return [null, day];
    return Array.from({ length: gap + 1 }, (_, step) => day - gap + step);
  });
}

function bar(results, most) {
  const [whole, part] = [el("span.bar"), el("span")];
  whole.style.height = `${(100 * results.length) / most}%`;
  const chosen = results.filter(({ id }) => picked.has(id));
  part.style.height = `${(100 * chosen.length) / results.length}%`;
  whole.append(part);
  return whole;
}

/** With `onclick`, each day that has results is a button. */
function chart(results, onclick) {
  const byDay = grouped(results, daysOf);
  const most = Math.max(1, ...days.map((day) => byDay.get(day)?.length ?? 0));
  function column(day) {
    const some = byDay.get(day);
    if (!some) return el(day === null ? "span.break" : "span");
    if (!onclick) return el("span", bar(some, most));
    const title = `${dayName(day)}: ${count(some.length, "object")}, ${priceOf(some)}`;
    const attributes = { title, "aria-label": title, "data-key": day, disabled: !toggle };
    return el("button", { ...attributes, onclick: () => onclick(some) }, bar(some, most));
  }
  const ends = new Set([days[0], days.at(-1)]);
  return [
    el("div.bars", days.map(column)),
    el(
      "div.row.spread.hint",
      [...ends].map((day) => el("span", dayName(day))),
    ),
  ];
}

function describe(box) {
  const results = squares.get(String(box));
  return el(
    "div",
    el("strong", `${count(results.length, "object")}, ${priceOf(results)}`),
    el("p.hint", `${extent(metresOf(box))}. ${toggle ? "Click to pick." : "Mend the filters to pick."}`),
    days.length && chart(results),
  );
}

/** Draws the squares as they stand, or takes them off the map while the results are hidden. */
export function drawCoverage() {
  const groups = $("#search").hidden || $("#results").hidden ? [] : [...squares.values()];
  const most = groups.reduce((most, results) => Math.max(most, results.length), 0);
  const entries = groups.map((results) => ({
    box: results[0].square,
    share: results.length / most,
  }));
  drawSquares(entries, describe, (box) => toggle?.(squares.get(String(box))));
  // The square that is chosen in the list is named on the map, for as long as the list is in use.
  const chosen = $("#squares").matches(":focus-within") && squares.get(chooser.value);
  drawBoxes(
    "picked",
    groups
      .filter((results) => results === chosen || results.some(({ id }) => picked.has(id)))
      .map((results) => ({ box: results[0].square, caption: results === chosen && "This square" })),
  );
}

/** The squares as a list, fullest first, for those who cannot click the map. */
function drawChooser() {
  function choice([key, results]) {
    const box = results[0].square;
    const centre = position((box[1] + box[3]) / 2, wrap(box[0] + widthOf(box) / 2), 3);
    return [key, `${centre}: ${count(results.length, "object")}, ${priceOf(results)}`];
  }
  setChoices(chooser, [...squares].sort(([, a], [, b]) => b.length - a.length).map(choice));
  $("#squares").hidden = squares.size < 2;
  const isPicked = squares.get(chooser.value)?.every(({ id }) => picked.has(id));
  pickSquare.textContent = isPicked ? "Put back square" : "Pick square";
  pickSquare.disabled = !toggle;
}

pickSquare.addEventListener("click", () => toggle(squares.get(chooser.value)));
chooser.addEventListener("change", drawChooser);
for (const name of ["change", "focusin", "focusout"]) $("#squares").addEventListener(name, drawCoverage);

/** `onToggle` picks the results of a square or a day, or puts them back. Null allows neither. */
export function showCoverage(results, onToggle) {
  toggle = onToggle;
  const height = ({ square }) => square[3] - square[1];
  // Large squares come first, so that the small ones inside them can be clicked.
  const placed = results.filter(({ square }) => square).sort((a, b) => height(b) - height(a));
  squares = grouped(placed, ({ square }) => [String(square)]);
  days = calendar(grouped(results, daysOf));
  const charted = new Set(days);
  const left = results.filter((result) => !daysOf(result).some((day) => charted.has(day))).length;
  const scrolled = $("#days .bars")?.scrollLeft ?? 0;
  fill(
    $("#days"),
    days.length && [
      chart(results, (some) => toggle(some)),
      left && el("p.hint", `Not on these days, or not dated to a month: ${count(left, "object")}.`),
    ],
  );
  $("#days .bars")?.scrollTo(scrolled, 0);
  setStops();
  drawChooser();
  drawCoverage();
}
