// Every movement of the party's money. It is read on request, since it may take many receipts.

import { badge, el, figures, fill, foreign, note, pager, spread, valuesOf } from "./dom.js";
import { eth, moment, sentence, shortAddress, shortName } from "./format.js";
import { clearMessages } from "./messages.js";
import { ask, download, showFailure } from "./server.js";

const results = el("div.stack", { "aria-live": "polite" });
const pages = pager(draw, 20);
let history = null;

const signed = (amount) => eth(amount.startsWith("-") ? `−${amount.slice(1)}` : `+${amount}`);

function entryItem({ time, purpose, amount, held, other, about, transaction }) {
  const isFromHeld = amount === "0" && held !== "0";
  const [words, ...subject] = purpose.split(": ");
  const details = [
    moment(time),
    other && shortName(other),
    isFromHeld && "from what the contracts held",
  ];
  return el(
    "li",
    spread(
      el("strong", words[0].toUpperCase() + words.slice(1)),
      el("span.sum", signed(isFromHeld ? held : amount)),
    ),
    about.endsWith(", failed") && badge("bad", "Failed"),
    subject.length && el("p", foreign(subject.join(": "))),
    el(
      "p.hint",
      details.filter(Boolean).join(" · "),
      transaction && [" · ", el("code.sum", { title: transaction }, shortAddress(transaction))],
    ),
  );
}

function draw() {
  const entries = [...history.entries].reverse();
  fill(
    results,
    history.warnings.map((warning) => note("warning", sentence(warning))),
    figures([
      ["From outside the market", eth(history.outside)],
      ["Held for you by the contracts", eth(history.held)],
    ]),
    entries.length
      ? el("ul.list", pages.first(entries).map(entryItem))
      : el("p.hint", "Nothing has moved."),
    pages.more(entries),
  );
}

async function show(event) {
  event.preventDefault();
  clearMessages();
  fill(results, el("p.hint", "Reading the chain…"));
  try {
    history = await ask("history", valuesOf(form));
    draw();
  } catch (error) {
    fill(results);
    showFailure(error);
  }
}

const dayField = (name, text) =>
  el("label", text, el("input", { type: "date", max: "9998-12-31", name, "data-key": name }));
const saveCsv = () => download("history/csv", "history.csv", valuesOf(form));
const form = el(
  "form",
  { onsubmit: show },
  el("div.fields", dayField("since", "Since, in UTC"), dayField("until", "Until")),
  el(
    "div.row",
    el("button", { "data-key": "history" }, "Show history"),
    el("button", { type: "button", "data-key": "csv", onclick: saveCsv }, "Download as CSV"),
  ),
);

/** One element for good, so that it keeps its content when the account is drawn again. */
export const historyBlock = el("div.block", el("h3", "History"), form, results);
