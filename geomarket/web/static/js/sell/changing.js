// An owner changes its mind: another price, or off sale.

import { confirm } from "../dialogs.js";
import { el, note } from "../dom.js";
import { coinName, count, eth, sentence, withKind } from "../format.js";
import { showError, showNotice, showPassing, showWarning } from "../messages.js";
import { onState } from "../server.js";
import { quoteAndConfirm } from "../spending.js";
import { mayClose } from "./couriers.js";
import { inWords, listingWith, namesOf, titleOf } from "./names.js";

const WARNINGS_SHOWN = 5;
const AFTERWARDS =
  "Those who have bought keep their copies, and your deposit comes back when its lock ends.";
const FOR_GOOD =
  "It is withdrawn for good: later sales of its file leave it out, unless you tick “List again what I withdrew”.";
export const BACK_UP = "Make a new backup, so that a restored home keeps to this.";

let [stillMatched, issuers] = ["", []];

export function startChanging(settings) {
  stillMatched = settings.still_matched;
  onState((state) => (issuers = state.issuers));
}

/** Each part of a ride may have a line of its own. */
function someOf(lines) {
  const more = lines.length - WARNINGS_SHOWN;
  return more > 0 ? [...lines.slice(0, WARNINGS_SHOWN), `and ${more.toLocaleString("en")} more`] : lines;
}

const cautions = (lines) => someOf(lines.filter(Boolean)).map((text) => note("warning", sentence(text)));
const warnOfNothing = (done) => (reasons) => showPassing("warning", [`nothing was ${done}`, ...someOf(reasons)]);

function tellWithdrawn({ withdrawn }, how, ...more) {
  if (withdrawn.length) showNotice([`Withdrawn${how}: ${inWords(withdrawn)}.`, ...more].join(" "));
  else warnOfNothing("withdrawn")(["it had gone off sale meanwhile"]);
}

/** `why` says what led to it. */
export async function withdraw(ids, why = null) {
  const describe = (quote) => ({
    title: `Withdraw ${titleOf(quote.ids)}?`,
    action: "Withdraw",
    refusal: "Leave on sale",
    body: [
      why && el("p", why),
      namesOf(quote.ids),
      el("p", `${FOR_GOOD} ${BACK_UP}`),
      el("p", AFTERWARDS),
      cautions([stillMatched, quote.warning]),
    ],
  });
  const outcome = await quoteAndConfirm("withdrawal", { ids, for_good: true }, describe, warnOfNothing("withdrawn"));
  if (outcome) tellWithdrawn(outcome, " for good", BACK_UP);
}

export async function withdrawLost() {
  const describe = (quote) => ({
    title: "Withdraw what is lost?",
    action: "Withdraw",
    body: [namesOf(quote.ids), el("p", `No store has this any more. You can sell its files again. ${AFTERWARDS}`)],
  });
  const outcome = await quoteAndConfirm("lost", {}, describe, warnOfNothing("withdrawn"));
  if (outcome) tellWithdrawn(outcome, "");
}

function feeOptions() {
  const field = { name: "max_fee", inputmode: "decimal" };
  const label = el("label", `Highest fee, in ${coinName()}`, el("input", field));
  return el("details", el("summary", "Options"), label);
}

function tellListedAnew({ repriced, problems, twins, undone, is_done: isDone }, done) {
  const ids = Object.values(repriced);
  const [start, rest] = [ids.length ? `only this was ${done}: ${inWords(ids)}` : `nothing was ${done}`, [...undone, ...twins]];
  if (problems.length) showError(ids.length ? start : `nothing is ${done} yet`, ...problems, ...someOf(rest));
  else if (!isDone) showWarning(start, ...someOf(rest));
  else if (twins.length) showWarning(`${done}: ${inWords(ids)}`, ...twins);
  else showNotice(`${done}: ${inWords(ids)}. ${mayClose()}`);
}

/** Quotes and makes the change that `form` asks for. The last argument has the words for it. */
async function listAnew(ids, form, { action, done, where, kept }) {
  if (!form) return;
  const typed = [...new FormData(form)].map(([name, value]) => [name, value.trim()]);
  const asked = { ...Object.fromEntries(typed), ids };
  const describe = (quote) => ({
    title: `List ${titleOf(quote.ids)} anew ${where(quote, asked)}?`,
    action,
    body: [
      namesOf(quote.ids),
      el("p", `Each object keeps its card and its ${kept}. Its old listing is withdrawn afterwards.`),
      cautions(quote.warnings),
    ],
  });
  const outcome = await quoteAndConfirm("repricing", asked, describe, warnOfNothing(done));
  if (outcome) tellListedAnew(outcome, done);
}

export async function reprice(ids) {
  const field = { name: "price", inputmode: "decimal", required: true, value: listingWith(ids[0]).price };
  const label = el("label", `New price each, in ${coinName()}`, el("input", field));
  const form = await confirm({
    title: `Reprice ${titleOf(ids)}`,
    action: "Review price",
    body: [namesOf(ids), label, ids.length > 1 && el("p.hint", `It holds for each of these ${count(ids.length, "object")}.`), feeOptions()],
  });
  const where = (quote) => `at ${eth(quote.price)}${quote.objects > 1 ? " each" : ""}`;
  await listAnew(ids, form, { action: "Reprice", done: "repriced", where, kept: "precision" });
}

export async function move(ids) {
  const options = issuers.map((each) => el("option", { value: each.name }, withKind(each)));
  const none = el("option", { value: "" }, "Choose an issuer");
  const select = el("select", { name: "issuer", required: true }, none, options);
  const form = await confirm({
    title: `Move ${titleOf(ids)}`,
    action: "Review move",
    body: [namesOf(ids), el("label", "New issuer", select), feeOptions()],
  });
  const where = (_, asked) => `with ${asked.issuer}`;
  await listAnew(ids, form, { action: "Move", done: "moved", where, kept: "price" });
}
