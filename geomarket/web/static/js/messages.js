// Progress, errors and good news.
//
// A passing error goes when its cause does, or when the user moves on. What she has to know about her
// money or her privacy is lasting: it stays until she dismisses it.

import { $, el, fill, link, note } from "./dom.js";
import { sentence } from "./format.js";
import { onTab } from "./tabs.js";

const NOTICE_MS = 6000;
const MS_A_LETTER = 60;
const TICK_MS = 500;

let noticeTimer;
/** The passing error: its `element`, and perhaps its `cause`. */
let passing = null;
let isOutcome = false;
let cancel = null;

function toast(tone, lines) {
  const text = el(
    "div",
    lines.map((line) => el("p", sentence(line))),
  );
  const element = el(
    `div.toast.${tone}`,
    text,
    link("Dismiss", null, () => element.remove()),
  );
  return element;
}

function clearError() {
  passing?.element.remove();
  passing = null;
}

/** A `cause` has `isGone`, which is asked with each state, and `news` for when it is. */
export function showPassing(tone, lines, cause = null) {
  clearError();
  // An open dialog hides the rest of the page, from screen readers too.
  const inDialog = $("dialog[open] [role=alert]");
  const element = inDialog ? note(tone, lines.map(sentence).join(" ")) : toast(tone, lines);
  (inDialog ?? $("#error")).prepend(element);
  passing = { element, cause };
}

export function showLasting(tone, lines) {
  const element = toast(`${tone}.lasting`, lines);
  for (const other of $("#error").querySelectorAll(".lasting"))
    if (other.textContent === element.textContent) other.remove();
  $("#error").prepend(element);
}

/** Work that spends has ended, so the errors that follow say what became of the user's money. */
export function markOutcome() {
  isOutcome = true;
}

export const showError = (...lines) => (isOutcome ? showLasting : showPassing)("bad", lines);
export const showWarning = (...lines) => showLasting("warning", lines);

/** Removes the passing error if its cause has gone. `state` is the latest. */
export async function checkCause(state) {
  const shown = passing;
  if (!shown?.element.isConnected) return;
  if (!(await shown.cause?.isGone(state)) || passing !== shown) return;
  clearError();
  showNotice(`${shown.cause.news}: try once more`, "plain");
}

/** It goes once it has been in sight for long enough to be read. */
export function showNotice(text, tone = "good") {
  const element = toast(tone, [text]);
  let left = Math.max(NOTICE_MS, MS_A_LETTER * text.length);
  fill($("#notice"), element);
  clearInterval(noticeTimer);
  noticeTimer = setInterval(() => {
    const isHeld = element.matches(":hover, :focus-within");
    if (!document.hidden && !$("dialog[open]") && !isHeld) left -= TICK_MS;
    if (left > 0) return;
    element.remove();
    clearInterval(noticeTimer);
  }, TICK_MS);
}

/** Leaves what is lasting. */
export function clearMessages() {
  clearError();
  for (const container of document.querySelectorAll("#notice, dialog [role=alert]"))
    fill(container);
}

/** With no `fraction`, the bar only shows that something is going on. */
export function showProgress(title, detail = "", fraction = null) {
  const [box, bar] = [$("#progress"), $("#progress progress")];
  box.hidden = false;
  if ($("span", box).textContent !== `${title}…`) $("span", box).textContent = `${title}…`;
  $("output", box).textContent = detail;
  if (fraction === null) bar.removeAttribute("value");
  else bar.value = fraction;
}

/** Gives the progress a Cancel button, or with null takes it away. `remark` may say why. */
export function offerCancel(oncancel, remark = "") {
  cancel = oncancel;
  $("#cancel-work").hidden = !oncancel;
  $("#progress .hint").textContent = remark;
}

export function hideProgress() {
  const hadFocus = $("#progress").contains(document.activeElement);
  $("#progress").hidden = true;
  if (hadFocus) $("[role=tabpanel]:not([hidden])").focus({ preventScroll: true });
  offerCancel(null);
}

function moveOn({ type, target }) {
  if (target.closest("#messages")) return;
  isOutcome = false;
  if (type === "input" || target.closest("button")) clearError();
}

for (const type of ["input", "click"]) document.addEventListener(type, moveOn, true);
document.addEventListener(
  "keydown",
  ({ key }) => key === "Escape" && !$("dialog[open]") && $("#prompt").hidden && cancel?.(),
  true,
);
onTab(clearError);
$("#cancel-work").addEventListener("click", () => cancel?.());
