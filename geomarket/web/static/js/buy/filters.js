// Filters on what was found. geomarket applies them itself, so they cost nothing and tell nobody.

import { $, fill, note, valuesOf } from "../dom.js";
import { sentence } from "../format.js";
import { ask } from "../server.js";

const PAUSE_MS = 150;

const form = $("#filters");
let questions = 0;

export const isFiltering = () => Object.values(valuesOf(form)).some(Boolean);

/** The filters as geomarket takes them. A time ago stands in for the first day. */
export function filterValues() {
  const { ago, ...values } = valuesOf(form);
  return { ...values, since: ago || values.since };
}

/** What passes, as `{ids, undated}`. Null if the filters are bad, or have changed meanwhile. */
export async function applyFilters() {
  const question = ++questions;
  const answer = await ask("findings/filter", filterValues()).catch((error) => error);
  if (question !== questions) return null;
  const failed = answer instanceof Error;
  fill($("[role=alert]", form), failed && note("bad", sentence(answer.message)));
  return failed ? null : answer;
}

export function clearFilters() {
  form.reset();
  form.dispatchEvent(new Event("input"));
}

/** `onBegin` is called at once, and `onChange` when the typing has paused. */
export function startFilters(onBegin, onChange) {
  let timer;
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", ({ target }) => {
    // Only one of the two can say where the period starts.
    const { ago, since } = form.elements;
    if (target === ago || target === since) (target === ago ? since : ago).value = "";
    questions += 1;
    onBegin();
    clearTimeout(timer);
    timer = setTimeout(onChange, PAUSE_MS);
  });
}
