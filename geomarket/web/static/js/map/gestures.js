// Asks for a box or a point on the map, by mouse, pen or touch. Cancelling gives null.

import { boxOf, wrap } from "./boxes.js";
import { $ } from "../dom.js";
import { map, revealMap } from "./map.js";

const MIN_DRAG_PX = 6;
let end = null;

export const cancelGesture = () => end?.(null);

$("#prompt button").addEventListener("click", cancelGesture);
document.addEventListener("keydown", (event) => event.key === "Escape" && cancelGesture());

/** `begin` gets a signal that aborts at the end. */
function ask(text, begin) {
  cancelGesture();
  const listening = new AbortController();
  $("#prompt").hidden = false;
  $("#prompt span").textContent = text;
  revealMap();
  begin(listening.signal);
  return new Promise((resolve) => {
    end = (answer) => {
      end = null;
      listening.abort();
      $("#prompt").hidden = true;
      resolve(answer);
    };
  });
}

/** `preview` sees the box while it is being drawn. */
export function askForBox(preview) {
  return ask("Drag across the area.", (signal) => {
    // The sheet covers the map, so that a drag draws and does not pan.
    const sheet = $("#sheet");
    const on = (name, listener) =>
      sheet.addEventListener(name, (e) => e.isPrimary && listener(e), { signal });
    const boxTo = (event) =>
      boxOf(L.latLngBounds([start, event].map((e) => map.mouseEventToLatLng(e))));
    let start = null;
    sheet.hidden = false;
    signal.addEventListener("abort", () => (sheet.hidden = true));
    on("pointerdown", (event) => {
      start = event;
      sheet.setPointerCapture(event.pointerId);
    });
    on("pointermove", (event) => start && preview(boxTo(event)));
    on("pointercancel", cancelGesture);
    on("pointerup", (event) => {
      if (start && Math.hypot(event.x - start.x, event.y - start.y) >= MIN_DRAG_PX)
        end(boxTo(event));
      start = null;
    });
  });
}

export function askForPoint() {
  return ask("Click or tap the place.", (signal) => {
    const answer = ({ latlng }) =>
      end([latlng.lat, wrap(latlng.lng)].map((part) => Number(part.toFixed(6))));
    map.on("click", answer);
    $("#map").classList.add("picking");
    signal.addEventListener("abort", () => {
      map.off("click", answer);
      $("#map").classList.remove("picking");
    });
  });
}
