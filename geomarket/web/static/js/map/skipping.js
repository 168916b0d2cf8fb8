// Takes the keyboard's focus from the panel to the map and back, past all that lies between.

import { $ } from "../dom.js";

let left = null;

function toMap() {
  left = $("#panels").contains(document.activeElement) ? document.activeElement : null;
  $("#map").focus();
}

/** To the control that she left, or to its heir after a redraw. */
function toPanel() {
  const panel = $("[role=tabpanel]:not([hidden])");
  const key = left?.dataset.key;
  const heir = key && $(`[data-key="${CSS.escape(key)}"]`, panel);
  (panel.contains(left) ? left : heir || panel).focus();
}

export function startSkipping() {
  $("#to-map").addEventListener("click", toMap);
  $("#to-panel").addEventListener("click", toPanel);
  document.addEventListener("keydown", (event) => {
    // With Ctrl it may be AltGr, which types a letter.
    if (event.code !== "KeyM" || !event.altKey || event.ctrlKey || $("dialog[open]")) return;
    event.preventDefault();
    ($("#atlas").contains(document.activeElement) ? toPanel : toMap)();
  });
}
