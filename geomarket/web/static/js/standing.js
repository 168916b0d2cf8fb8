// How an offer stands, for an entry of `offers_made` or `offers_received`. All words are the roles'.
// Each has `standing`: `label`, `tone` (null, "good", "warning" or "bad"), `is_open` while its money is
// held, and for a buyer `shows_objects`, if its files and their faults belong under it.

import { redressFor } from "./buy/redress.js";
import { badge, el, note, printable } from "./dom.js";
import { eth, sentence } from "./format.js";
import { showNotice, showWarning } from "./messages.js";
import { onState } from "./server.js";

/** The row in which each of the buyer's offers last stood. */
let rows = null;

export const offerBadge = ({ standing: { tone, label } }) => badge(tone, label);

function stepsOf({ names, done }, tone) {
  const step = (name, at) =>
    el(at < done ? "li.done" : "li", { "aria-current": at === done && "step" }, name);
  return el("ol.steps", { "aria-label": "Steps", "data-tone": tone }, names.map(step));
}

/** Shares that are enough in number, and still awaited, lack at least one more. */
function sharesBar([posted, threshold]) {
  const max = Math.max(threshold, posted + 1);
  return el("progress", { value: posted, max, "aria-label": "Shares" });
}

/** A time is not broken over two lines. */
const worded = (text) =>
  printable(text)
    .split(/(\d{4}-\d\d-\d\d \d\d:\d\d UTC)/)
    .map((part, at) => (at % 2 ? el("time", part) : part));

const sumOf = ({ what, amount }) =>
  el("div", el("dt", what[0].toUpperCase() + what.slice(1)), el("dd", eth(amount)));

/** Its steps, words and sums, and a button for each thing that can be done about it. */
export function offerStanding(offer) {
  const { name, tone, words, sequel, sums, steps } = offer.standing;
  const [isCalm, isPlain] = [!tone || tone === "good", name === "settled" && !sequel];
  const amounts = !isPlain && sums.length && el("dl.sums", sums.map(sumOf));
  if (!steps) {
    const text = worded(`${sentence(words)} ${sequel}`);
    return [!isPlain && (isCalm ? el("p.hint", text) : note(tone, text)), amounts];
  }
  const redress = redressFor(offer);
  return [
    stepsOf(steps, tone),
    !isPlain &&
      note(
        isCalm ? null : tone,
        el("p", el("strong", worded(sentence(words)))),
        offer.come_back && offer.shares && sharesBar(offer.shares),
        sequel && el("p", worded(sequel)),
      ),
    amounts,
    redress.length && el("div.actions.redress", isCalm && el("span.hint", "Something wrong?"), redress),
  ];
}

/** On arrival, only what is still open is news. A warning lasts only if its cause is final. */
onState(({ offers_made: offers }) => {
  const isNews = ({ id, standing }) => (rows ? rows.get(id) !== standing.name : standing.is_open);
  const news = offers.filter(isNews);
  rows = new Map(offers.map(({ id, standing }) => [id, standing.name]));
  const bad = news.find(({ standing }) => standing.tone === "bad");
  if (!bad) return;
  const text = `${bad.standing.label}: see “${printable(bad.title)}” in Purchases`;
  if (bad.standing.is_open) showNotice(text, "warning");
  else showWarning(text);
});
