// Questions that wait for the user's answer.

import { $, fill } from "./dom.js";

const dialog = $("#confirm");

/** Resolves to the form, with whatever fields `body` holds, or to null if the user says no. */
export async function confirm({ title, body, action, refusal = "Cancel" }) {
  $("#confirm-title").textContent = title;
  $("#confirm-yes").textContent = action;
  $("#confirm-no").textContent = refusal;
  fill($("#confirm-body"), body);
  dialog.returnValue = "no";
  dialog.showModal();
  // Where there is nothing to fill in, Enter must not agree.
  ($("[required]", dialog) ?? $("#confirm-no")).focus({ preventScroll: true });
  dialog.scrollTop = 0;
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  return dialog.returnValue === "yes" ? $("form", dialog) : null;
}

$("#confirm-no").addEventListener("click", () => dialog.close("no"));
// The second half of a double click must not agree to the question that the first half brought up.
$("#confirm-yes").addEventListener("click", (event) => event.detail > 1 && event.preventDefault());
