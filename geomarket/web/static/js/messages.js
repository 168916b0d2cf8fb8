// Progress, errors and good news.

import { $, el, fill, link, note } from "./dom.js";
import { sentence } from "./format.js";

const NOTICE_MS = 6000;
let noticeTimer;

function toast(container, tone, lines) {
  const dismiss = link("Dismiss", null, () => fill(container));
  fill(
    container,
    el(
      `div.toast.${tone}`,
      el(
        "div",
        lines.map((line) => el("p", sentence(line))),
      ),
      dismiss,
    ),
  );
}

export function showError(...lines) {
  // An open dialog hides the rest of the page, from screen readers too.
  const inDialog = $("dialog[open] [role=alert]");
  if (inDialog) fill(inDialog, note("bad", lines.map(sentence).join(" ")));
  else toast($("#error"), "bad", lines);
}

export const showWarning = (...lines) => toast($("#error"), "warning", lines);

export function showNotice(text) {
  toast($("#notice"), "good", [text]);
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => fill($("#notice")), NOTICE_MS);
}

export function clearMessages() {
  for (const container of document.querySelectorAll("#error, #notice, dialog [role=alert]"))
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

export function hideProgress() {
  $("#progress").hidden = true;
}
