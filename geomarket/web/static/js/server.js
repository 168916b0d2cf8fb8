// Talks to `geomarket ui`. Paths are relative, so each request carries the secret of the page's own.

import { showTroubles } from "./banner.js";
import { editions } from "./dom.js";
import {
  checkCause,
  clearMessages,
  hideProgress,
  markOutcome,
  offerCancel,
  showLasting,
  showNotice,
  showPassing,
  showProgress,
} from "./messages.js";

const POLL_MS = 1000;
const HIDDEN_POLL_MS = 10000;
const DOWNLOAD_MS = 60000;
/** Longer than `ui` waits for the node before it answers from the home. */
const SILENCE_MS = 20000;
const PROBE_MS = 3000;
export const GONE =
  "geomarket ui does not answer: start it again, and open the address that it prints";

const GOES_ON = "This may have signed something, so it cannot be cancelled. It goes on if you close the page.";
const IN_DOUBT = {
  spends:
    "it may have been carried out, wholly or in part: once all answers again, look at the History under Account before you repeat it",
  saves: "it may not have been saved: check that once all answers again",
};

const listeners = { state: [], work: [] };
let [asked, shown] = [0, 0];
let last = { searches: -1, findings: null };
let busy = false;
let sales = {};
/** The last state's trouble, and when it came. */
let known = null;
/** Calls off the work under way. */
let calling = new AbortController();
let hasSpent = false;
const cancelledJobs = new Set();
let cancelling = null;

export const onState = (listener) => listeners.state.push(listener);
export const onWork = (listener) => listeners.work.push(listener);

/** `lacks` names what gave no answer: the `node`, an `issuer` or `ui`. */
const failure = (text, lacks) => Object.assign(new Error(text), { lacks });

async function send(path, form, asking, signal) {
  const headers = { "content-type": "application/json" };
  const options = form ? { method: "POST", headers, body: JSON.stringify(form) } : { headers: asking };
  const response = await fetch(`api/${path}`, { ...options, signal }).catch(() => null);
  signal?.throwIfAborted();
  if (!response || response.status === 403) throw failure(GONE, "ui");
  if (response.ok) return response;
  const refusal = await response.json().catch(() => null);
  throw failure(refusal?.error ?? "geomarket ui failed: its terminal shows why", refusal?.lacks);
}

/** For what is answered at once, and so can be asked while other work is under way. */
export async function ask(path, form, headers) {
  const response = await send(path, form, headers);
  return response.json().catch(() => Promise.reject(failure(GONE, "ui")));
}

export const get = (path) => ask(path);

/** Findings and an owner's sales can be long, so they are fetched only when they have changed. */
async function getState() {
  const kept = sales;
  const state = { ...kept, ...(await ask("state", undefined, { "x-edition": kept.edition ?? "" })) };
  if (state.edition !== kept.edition) {
    const { edition, listings, things, offers_received } = state;
    sales = { edition, listings, things, offers_received };
    for (const list of [listings, offers_received]) editions.set(list, edition);
  }
  if (state.searches > last.searches) {
    const findings = await get("findings");
    // A second copy, from a refresh that overlapped, would pass for a new search and undo the picks.
    if (state.searches > last.searches) last = { searches: state.searches, findings };
  }
  return { ...state, findings: last.findings };
}

function showSilence(why) {
  showTroubles({ old: { why, since: known?.old ? known.old.since : known?.time, isBlank: !known } });
}

export async function refresh() {
  const number = ++asked;
  const timer = setTimeout(() => number > shown && showSilence(GONE), SILENCE_MS);
  const state = await getState().catch((error) => error);
  clearTimeout(timer);
  if (number < shown) return;
  shown = number;
  if (state instanceof Error) return showSilence(state.message);
  known = { old: state.old, time: Date.now() / 1000 };
  showTroubles(state);
  checkCause(state);
  for (const listener of listeners.state) listener(state);
  // Begun before a reload, or in another tab.
  if (state.job && !busy && !cancelledJobs.has(state.job))
    alone(async () => finish(await get(`jobs/${state.job}`)));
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

/** For each thing that may give no answer, how to tell from a state that it is back. */
function causeOf({ lacks, job }) {
  if (lacks === "ui") return { isGone: () => true, news: "the page is connected again" };
  if (lacks === "node") return { isGone: ({ old }) => !old, news: "the node answers again" };
  if (lacks !== "issuer") return null;
  let askedAt = 0;
  async function isGone() {
    if (Date.now() - askedAt < PROBE_MS) return false;
    askedAt = Date.now();
    return (await ask(`jobs/${job.id}/issuer`, {}).catch(() => null))?.is_back;
  }
  return { isGone, news: "the issuer answers again" };
}

export function showFailure(error) {
  const effect = error.job?.effect;
  if (error.name === "AbortError") showNotice("cancelled: nothing was spent", "plain");
  else if (error.lacks && IN_DOUBT[effect]) showLasting("bad", [error.message, IN_DOUBT[effect]]);
  else if (effect === "spends") showLasting("bad", [error.message]);
  else showPassing("bad", [error.message], causeOf(error));
}

/** Does one thing at a time, shows its failure, and brings the page up to date. Null if it failed. */
export async function alone(task) {
  if (busy) {
    const cause = { isGone: () => !busy, news: "the other work has ended" };
    showPassing("bad", ["other work is under way: try again when it has ended"], cause);
    return null;
  }
  [busy, hasSpent, calling] = [true, false, new AbortController()];
  const { signal } = calling;
  const cancelled = new Promise((_, reject) => (signal.onabort = () => reject(signal.reason)));
  document.body.classList.add("busy");
  clearMessages();
  for (const listener of listeners.work) listener();
  try {
    const result = await Promise.race([task(), cancelled]);
    await Promise.race([refresh(), cancelled]);
    return result;
  } catch (error) {
    showFailure(error);
    if (signal.aborted || error.lacks) refresh();
    else await Promise.race([refresh(), cancelled.catch(() => {})]);
    return null;
  } finally {
    busy = false;
    document.body.classList.remove("busy");
    hideProgress();
    if (hasSpent) markOutcome();
  }
}

/** Lets the user cancel the task that `alone` runs. The signal tells the task that she has. */
export function allowCancel(oncancel = () => {}) {
  const controller = calling;
  offerCancel(() => {
    oncancel();
    controller.abort();
  });
  return controller.signal;
}

function cancelJob({ id }) {
  cancelledJobs.add(id);
  cancelling = ask(`jobs/${id}/cancel`, {}).catch(() => {});
}

async function finish(job, { signal } = calling) {
  // It was cancelled before its id was known.
  if (signal.aborted) cancelJob(job);
  signal.throwIfAborted();
  hasSpent ||= job.effect === "spends";
  if (job.effect === "none") allowCancel(() => cancelJob(job));
  else offerCancel(null, job.effect === "spends" ? GOES_ON : "");
  while (!job.ended) {
    const [task, done, total] = job.progress ?? [];
    const title = task ? task[0].toUpperCase() + task.slice(1) : job.title;
    showProgress(title, task ? `${done} of ${total}` : "", task ? done / total : null);
    job = await get(`jobs/${job.id}`).catch((error) => Promise.reject(Object.assign(error, { job })));
    signal.throwIfAborted();
  }
  if (job.cancelled) throw new DOMException("cancelled in another tab", "AbortError");
  if (job.error) throw Object.assign(failure(job.error, job.lacks), { job });
  return job.result;
}

export async function perform(path, form = {}) {
  const [controller, spends] = [calling, path.startsWith("confirm/")];
  if (spends) offerCancel(null);
  await cancelling; // or `ui` might still count that job as running
  const job = await ask(path, form).catch((error) => {
    // It may have arrived, though its answer did not.
    if (error.lacks === "ui" && spends) error.job = { effect: "spends" };
    throw error;
  });
  return finish(job, controller);
}

export const run = (path, form) => alone(() => perform(path, form));

/** Unlike a link, it shows why a file cannot be had. It changes nothing, so it waits for nothing. */
export async function download(path, name, form) {
  const controller = new AbortController();
  if (!busy) {
    clearMessages();
    showProgress("Writing the file");
    offerCancel(() => controller.abort());
  }
  try {
    const response = await send(path, form, undefined, controller.signal);
    const href = URL.createObjectURL(await response.blob());
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_MS);
    const warnings = JSON.parse(response.headers.get("x-warnings") ?? "[]");
    if (warnings.length) showPassing("warning", warnings);
  } catch (error) {
    showFailure(error);
  } finally {
    if (!busy) hideProgress();
  }
}
