// How long each term of a sale lasts. Terms belong to the files for which they were typed, and what
// reveals more than the standing choices never reaches another file or another sale.

import { $, changed, el, fill, note, valuesOf } from "../dom.js";
import { onState } from "../server.js";
import { fieldsOf, setChoiceFields } from "./choices.js";

const STORED = "sale";
/** How she trades, whatever she sells. These stay from sale to sale, and in sight. */
const LASTING = ["price", "issuer", "arbiters", "rsa", "keep_deposit"];
const OF_THE_FILES = ["title", "description", "license", "license_text", "max_fee"];
const TIMES = ["none", "year", "month", "day", "hour"];

const metres = (text) => (parseFloat(text) || 0) * (text.endsWith("km") ? 1000 : 1);
/** For each field that can reveal something: its name for the owner, and a rank that rises with it. */
const REVEALING = {
  precision: ["the precision", (value) => -metres(value)],
  show_time: ["the time shown", (value) => TIMES.indexOf(value)],
  details: ["the details", Number],
  clean: ["clean copies", (value) => -value],
  originals: ["selling the originals", Number],
  again: ["listing what you withdrew", Number],
  preview: ["the preview", Number],
};
/** What a closed fold says of each field that is set inside it. */
const FOLDED = {
  license_text: (text) => `${text.length.toLocaleString("en")} characters`,
  arbiters: () => "arbiters",
  max_fee: (amount) => `highest fee ${amount}`,
  rsa: () => "RSA",
  keep_deposit: () => "deposit kept",
};

const form = $("#sale-form");
let standing = {};
/** The form as each sale finds it. */
let usual = {};
let waiting = [];
/** The files that the terms were typed for, and whether a sale has listed a part of them. */
let typedFor = { ids: [], isPartlySold: false };
/** Her own price and issuer, while a request's stand in the form. */
let beforeRequest = null;
let isAdding = false;

const usualFor = (names) => Object.fromEntries(names.map((name) => [name, usual[name]]));
const unusual = () =>
  Object.fromEntries(Object.entries(valuesOf(form)).filter(([name, value]) => value !== usual[name]));

function setValues(values) {
  const before = valuesOf(form);
  for (const [name, value] of Object.entries(values)) {
    const field = form.elements[name];
    const isOffered = !field.options || [...field.options].some((option) => option.value === value);
    if (before[name] === value || !isOffered) continue;
    field[field.type === "checkbox" ? "checked" : "value"] = value;
    field.dispatchEvent(new Event("change"));
  }
  save();
}

function save() {
  const values = valuesOf(form);
  for (const fold of form.querySelectorAll("details")) {
    const names = [...fold.querySelectorAll("[name]")].map(({ name }) => name);
    const set = names.filter((name) => values[name]).map((name) => FOLDED[name](values[name]));
    fill($("[data-set]", fold), set.length && el("strong", `: ${set.join(", ")}`));
  }
  const kept = { ...unusual(), ...beforeRequest, request: "" };
  sessionStorage.setItem(STORED, JSON.stringify({ values: kept, typedFor }));
}

function onTyped() {
  const placed = waiting.filter((upload) => upload.count);
  typedFor.ids = (placed.length ? placed : waiting).map(({ id }) => id);
  save();
}

function dropRevealing(why) {
  const values = valuesOf(form);
  const names = Object.keys(REVEALING).filter((name) => {
    const [, rank] = REVEALING[name];
    return rank(values[name]) > rank(usual[name]);
  });
  if (!names.length) return;
  setValues(usualFor(names));
  const what = names.map((name) => REVEALING[name][0]).join(", ");
  fill($("#set-back"), note("warning", `Set back, as ${why}: ${what}.`));
}

function dropTerms() {
  typedFor = { ids: [], isPartlySold: false };
  answerRequest(null);
  setValues(usualFor(Object.keys(usual).filter((name) => !LASTING.includes(name))));
  fill($("#set-back"));
}

function onFilesGone() {
  const before = JSON.stringify(valuesOf(form));
  dropTerms();
  if (waiting.length && JSON.stringify(valuesOf(form)) !== before)
    fill($("#set-back"), note("warning", "The terms are set back, as the files that they were for are gone."));
}

function onFilesAdded() {
  dropRevealing("files were added");
  if (!typedFor.isPartlySold) return;
  typedFor.isPartlySold = false;
  setValues(usualFor(OF_THE_FILES));
}

/** What she chooses while a drop is still coming in is meant for all of that drop. */
export async function whileAdding(task) {
  onFilesAdded();
  isAdding = true;
  await task().finally(() => (isAdding = false));
}

/** If the sale left a part for later, her words and her stricter choices wait with it. */
export function endSale({ isWhole }) {
  if (isWhole) return dropTerms();
  typedFor.isPartlySold = true;
  dropRevealing("that sale is over");
  save();
}

/** Takes a request's `request`, `price` and `issuer`, or null for a sale of all files. */
export function answerRequest(terms) {
  const { request, price, issuer } = valuesOf(form);
  if (request && request !== terms?.request) dropRevealing("you left that request");
  const own = beforeRequest ?? { price, issuer };
  beforeRequest = terms && own;
  setValues(terms ?? { ...own, request: "" });
  if (terms) onTyped();
}

/** A zone ticks the box for clean copies, but does not change the standing choice. */
export const askedTerms = () => ({ ...valuesOf(form), ...(standing.zoned && { clean: standing.clean }) });

function followStanding() {
  const own = unusual();
  const { zoned, ...choices } = standing;
  choices.clean ||= zoned;
  Object.assign(usual, choices);
  setChoiceFields(form, { ...choices, zoned });
  form.elements.clean.disabled = zoned;
  setValues(own);
  dropRevealing("your standing choices changed");
}

const stillWaits = (ids) => waiting.some(({ id }) => ids.includes(id));

function restore(stored) {
  if (!stored || !stillWaits(stored.typedFor.ids)) return;
  typedFor = stored.typedFor;
  setValues(stored.values);
  dropRevealing("the page was loaded again");
}

/** The issuers must be on offer by the time that its listener runs. */
export function startDraft(settings) {
  let stored = JSON.parse(sessionStorage.getItem(STORED));
  // A browser may have put back what the form held before a reload.
  form.reset();
  usual = valuesOf(form);
  form.addEventListener("input", onTyped);
  form.addEventListener("submit", () => fill($("#set-back")));
  onState(({ uploads, privacy }) => {
    const known = new Set(waiting.map(({ id }) => id));
    const areAdded = known.size && !isAdding && uploads.some(({ id }) => !known.has(id));
    waiting = uploads;
    standing = fieldsOf(privacy, settings.suggested);
    if (changed(form, [standing, privacy.chosen])) followStanding();
    restore(stored);
    stored = null;
    if (typedFor.ids.length && !stillWaits(typedFor.ids)) onFilesGone();
    else if (areAdded) onFilesAdded();
  });
}
