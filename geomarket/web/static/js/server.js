// Talks to `geomarket ui`. Paths are relative, so each request carries the secret of the page's own.

import { editions } from "./dom.js";
import { clearMessages, hideProgress, showError, showProgress, showWarning } from "./messages.js";

const POLL_MS = 1000;
const HIDDEN_POLL_MS = 10000;
const DOWNLOAD_MS = 60000;
export const GONE =
  "geomarket ui does not answer: start it again, and open the address that it prints";

const listeners = { state: [], trouble: [] };
let [asked, shown] = [0, 0];
let last = { searches: -1, findings: null };
let busy = false;
let sales = {};

export const onState = (listener) => listeners.state.push(listener);
export const onTrouble = (listener) => listeners.trouble.push(listener);

async function send(path, form, asking) {
  const headers = { "content-type": "application/json" };
  const options = form ? { method: "POST", headers, body: JSON.stringify(form) } : { headers: asking };
  const response = await fetch(`api/${path}`, options).catch(() => null);
  if (!response || response.status === 403) throw new Error(GONE);
  if (response.ok) return response;
  const refusal = await response.json().catch(() => null);
  throw new Error(refusal?.error ?? "geomarket ui failed: its terminal shows why");
}

/** For what is answered at once, and so can be asked while other work is under way. */
export async function ask(path, form, headers) {
  const response = await send(path, form, headers);
  return response.json().catch(() => Promise.reject(new Error(GONE)));
}

export const get = (path) => ask(path);

/** Findings and an owner's sales can be long, so they are fetched only when they have changed. */
async function getState() {
  const kept = sales;
  const state = { ...kept, ...(await ask("state", undefined, { "x-edition": kept.edition ?? "" })) };
  if (state.edition !== kept.edition) {
    const { edition, listings, offers_received, copied } = state;
    sales = { edition, listings, offers_received, copied };
    for (const list of [listings, offers_received]) editions.set(list, edition);
  }
  if (state.searches > last.searches) {
    const findings = await get("findings");
    // A second copy, from a refresh that overlapped, would pass for a new search and undo the picks.
    if (state.searches > last.searches) last = { searches: state.searches, findings };
  }
  return { ...state, findings: last.findings };
}

export async function refresh() {
  const number = ++asked;
  const state = await getState().catch((error) => error);
  if (number < shown) return;
  shown = number;
  const failed = state instanceof Error;
  for (const listener of listeners.trouble) listener(failed ? [state.message] : state.troubles);
  if (failed) return;
  for (const listener of listeners.state) listener(state);
  // Begun before a reload, or in another tab.
  if (state.job && !busy) alone(async () => finish(await get(`jobs/${state.job}`)));
}

/** A party with much to show is asked less often, so that its duties keep most of the time. */
export async function keepFresh() {
  const begun = performance.now();
  try {
    await refresh();
  } finally {
    const pause = Math.max(POLL_MS, 4 * (performance.now() - begun));
    setTimeout(keepFresh, document.hidden ? HIDDEN_POLL_MS : Math.min(pause, HIDDEN_POLL_MS));
  }
}

/** Does one thing at a time, shows its failure, and brings the page up to date. Null if it failed. */
export async function alone(task) {
  if (busy) {
    showError("other work is under way: try again when it has ended");
    return null;
  }
  busy = true;
  document.body.classList.add("busy");
  clearMessages();
  try {
    return await task();
  } catch (error) {
    showError(error.message);
    return null;
  } finally {
    await refresh().finally(() => (busy = false));
    document.body.classList.remove("busy");
    hideProgress();
  }
}

async function finish(job) {
  while (!job.ended) {
    const [task, done, total] = job.progress ?? [];
    const title = task ? task[0].toUpperCase() + task.slice(1) : job.title;
    showProgress(title, task ? `${done} of ${total}` : "", task ? done / total : null);
    job = await get(`jobs/${job.id}`);
  }
  if (job.error) throw new Error(job.error);
  return job.result;
}

export const perform = async (path, form = {}) => finish(await ask(path, form));

export const run = (path, form) => alone(() => perform(path, form));

/** Unlike a link, it shows why a file cannot be had. It changes nothing, so it waits for nothing. */
export async function download(path, name, form) {
  if (!busy) {
    clearMessages();
    showProgress("Writing the file");
  }
  try {
    const response = await send(path, form);
    const href = URL.createObjectURL(await response.blob());
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_MS);
    const warnings = JSON.parse(response.headers.get("x-warnings") ?? "[]");
    if (warnings.length) showWarning(...warnings);
  } catch (error) {
    showError(error.message);
  } finally {
    if (!busy) hideProgress();
  }
}
