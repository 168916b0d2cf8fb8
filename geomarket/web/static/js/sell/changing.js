// An owner changes its mind: another price, or off sale.

import { confirm } from "../dialogs.js";
import { el, foreign, note } from "../dom.js";
import { coinName, count, eth, sentence, withKind } from "../format.js";
import { showError, showNotice, showWarning } from "../messages.js";
import { quoteAndConfirm } from "../spending.js";
import { mayClose } from "./couriers.js";
import { fileOf } from "./names.js";

const NAMED = 8;
const AFTERWARDS =
  "Those who have bought keep their copies, and your deposit comes back when its lock ends.";
const FOR_GOOD =
  "It is withdrawn for good: later sales of its file leave it out, unless you tick “List again what I withdrew”.";
export const BACK_UP = "Make a new backup, so that a restored home keeps to this.";

const idsOf = (listings) => listings.map(({ id }) => id);

function names(listings) {
  const distinct = [...new Set(listings.map(fileOf))];
  return note(
    null,
    distinct.slice(0, NAMED).map((name) => el("p", foreign(name))),
    distinct.length > NAMED && el("p", `And ${count(distinct.length - NAMED, "other name")}.`),
  );
}

const withdrawn = (outcome) => `${count(outcome.withdrawn.length, "object")} withdrawn`;

/** `warning` says what withdrawing does not undo, and `why` what led to it. */
export async function withdraw(listings, warning, why = null) {
  const asked = { ids: idsOf(listings), for_good: true };
  const outcome = await quoteAndConfirm("withdrawal", asked, () => ({
    title: `Withdraw ${count(listings.length, "object")}?`,
    action: "Withdraw",
    refusal: "Leave on sale",
    body: [
      why && el("p", why),
      names(listings),
      el("p", `${FOR_GOOD} ${BACK_UP}`),
      el("p", AFTERWARDS),
      note("warning", warning),
    ],
  }));
  if (outcome) showNotice(`${withdrawn(outcome)} for good. ${BACK_UP}`);
}

export async function withdrawLost() {
  const outcome = await quoteAndConfirm("lost", {}, () => ({
    title: "Withdraw what is lost?",
    action: "Withdraw",
    body: el(
      "p",
      `This is for objects that no store has any more. You can sell their files again. ${AFTERWARDS}`,
    ),
  }));
  if (outcome) showNotice(withdrawn(outcome));
}

function feeOptions() {
  const field = { name: "max_fee", inputmode: "decimal" };
  const label = el("label", `Highest fee, in ${coinName()}`, el("input", field));
  return el("details", el("summary", "Options"), label);
}

/** Quotes and makes the change that `form` asks for. `words` say what it is. */
async function listAnew(listings, form, { action, done, where, kept }) {
  if (!form) return;
  const typed = [...new FormData(form)].map(([name, value]) => [name, value.trim()]);
  const asked = { ...Object.fromEntries(typed), ids: idsOf(listings) };
  const outcome = await quoteAndConfirm("repricing", asked, (quote) => ({
    title: `List ${count(quote.objects, "object")} anew ${where(quote, asked)}?`,
    action,
    body: [
      el("p", `Each keeps its card and its ${kept}. Its old listing is withdrawn afterwards.`),
      quote.warnings.map((text) => note("warning", sentence(text))),
    ],
  }));
  if (outcome?.twins.length) showWarning(...outcome.twins);
  if (outcome?.problems.length) showError(...outcome.problems);
  else if (outcome)
    showNotice(`${count(Object.keys(outcome.repriced).length, "object")} ${done}. ${mayClose()}`);
}

export async function reprice(listings) {
  const field = { name: "price", inputmode: "decimal", required: true, value: listings[0].price };
  const label = el("label", `New price each, in ${coinName()}`, el("input", field));
  const form = await confirm({
    title: `Reprice ${count(listings.length, "object")}`,
    action: "Review price",
    body: [names(listings), label, feeOptions()],
  });
  const where = (quote) => `at ${eth(quote.price)}`;
  await listAnew(listings, form, { action: "Reprice", done: "repriced", where, kept: "precision" });
}

export async function move(listings, issuers) {
  const options = issuers.map((each) => el("option", { value: each.name }, withKind(each)));
  const none = el("option", { value: "" }, "Choose an issuer");
  const select = el("select", { name: "issuer", required: true }, none, options);
  const form = await confirm({
    title: `Move ${count(listings.length, "object")}`,
    action: "Review move",
    body: [names(listings), el("label", "New issuer", select), feeOptions()],
  });
  const where = (_, asked) => `with ${asked.issuer}`;
  await listAnew(listings, form, { action: "Move", done: "moved", where, kept: "price" });
}
