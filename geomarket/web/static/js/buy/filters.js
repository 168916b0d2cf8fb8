// Filters on what was found. geomarket applies them itself, so they cost nothing and tell nobody.

import { $, changed, fill, note, valuesOf } from "../dom.js";
import { sentence } from "../format.js";
import { ask } from "../server.js";

const PAUSE_MS = 150;

const form = $("#filters");
const alert = $("[role=alert]", form);
let questions = 0;
let lastValid = {};

/** A date that is half typed has no value, and would pass for no filter. */
const halfTyped = () => [...form.elements].some((field) => field.validity.badInput);

export const isFiltering = () => halfTyped() || Object.values(valuesOf(form)).some(Boolean);

/** The filters as geomarket takes them. A time ago stands in for the first day. */
function filterValues() {
  const { ago, ...values } = valuesOf(form);
  return { ...values, since: ago || values.since };
}

const passing = (values) => ask("findings/filter", values).catch((error) => error);

/**
 * What passes and what has changed since the search, or null if the filters have changed meanwhile.
 * While they are not valid, it goes by the last that were.
 */
export async function applyFilters() {
  const [question, values] = [++questions, filterValues()];
  let answer = halfTyped() ? new Error("a date is not complete") : await passing(values);
  const fault = answer instanceof Error && answer.message;
  if (fault) answer = await passing(lastValid);
  if (question !== questions) return null;
  if (!fault) lastValid = values;
  if (changed(alert, fault)) fill(alert, fault && note("bad", sentence(fault)));
  return answer instanceof Error ? null : { ...answer, isValid: !fault };
}

/** Empties them for the results of another place, and ignores answers about the old ones. */
export function resetFilters() {
  form.reset();
  lastValid = {};
  questions += 1;
}

export function clearFilters() {
  form.reset();
  form.dispatchEvent(new Event("input"));
}

/** `onBegin` is called at once, and `onChange` when the typing has paused. */
export function startFilters(onBegin, onChange) {
  let [timer, wasHalfTyped] = [null, false];
  function edit({ target }) {
    // Only one of the two can say where the period starts.
    const { ago, since } = form.elements;
    if (target === ago || target === since) (target === ago ? since : ago).value = "";
    wasHalfTyped = halfTyped();
    questions += 1;
    onBegin();
    clearTimeout(timer);
    timer = setTimeout(onChange, PAUSE_MS);
  }
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", edit);
  form.addEventListener("keyup", (event) => halfTyped() !== wasHalfTyped && edit(event));
}
