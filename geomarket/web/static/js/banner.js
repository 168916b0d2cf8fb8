// The trouble that goes on, in sight at any scroll position and in every dialog.

import { $, changed, el, fill, note } from "./dom.js";
import { count, moment, sentence } from "./format.js";

const banner = $("#troubles");
const inDialog = el("div.outage", { "aria-live": "assertive" });
let outage = null;
let isFolded = false;

function outageNote() {
  if (!outage) return null;
  const when = outage.since ? `as of ${moment(outage.since)}` : "from before that";
  const age = outage.isBlank ? "" : `What you see is ${when}.`;
  return note("bad", sentence(outage.why ?? "the chain is being read again"), " ", el("strong", age));
}

function drawInDialog() {
  fill(inDialog, outageNote());
  const dialog = $("dialog[open]");
  if (!dialog || !outage) inDialog.remove();
  else if (inDialog.parentNode !== dialog) dialog.prepend(inDialog);
}

function folded(troubles) {
  const ontoggle = ({ target }) => (isFolded = !target.open);
  return el(
    "details.note.warning",
    { open: !isFolded, ontoggle },
    el("summary", { "data-key": "troubles" }, `${count(troubles.length, "matter")} to look at`),
    troubles.map((text) => el("p", sentence(text))),
  );
}

/** `old` is null, or says `why` what the page shows is old, and `since` when. */
export function showTroubles({ old, troubles = [] }) {
  if (!changed(banner, [old, troubles])) return;
  outage = old;
  document.body.classList.toggle("old", Boolean(old));
  fill(banner, outageNote(), troubles.length && folded(troubles));
  drawInDialog();
}

new MutationObserver(drawInDialog).observe(document.body, {
  subtree: true,
  attributeFilter: ["open"],
});
// What is scrolled into view must not land under the banner.
new ResizeObserver(() =>
  document.documentElement.style.setProperty("--banner", `${banner.offsetHeight}px`),
).observe(banner);
