// Asks for a box, a polygon or a point on the map, by mouse, pen or touch. Cancelling gives null.

import { boxOf, wrap } from "./boxes.js";
import { $ } from "../dom.js";
import { map, revealMap } from "./map.js";

const MIN_DRAG_PX = 6;
const SAME_CORNER_PX = 8;
let end = null;

export const cancelGesture = () => end?.(null);

$("#cancel-gesture").addEventListener("click", cancelGesture);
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

/** Calls `onclick` for each click on the map, which can still be moved. */
function onMapClick(signal, onclick) {
  map.on("click", onclick);
  $("#map").classList.add("picking");
  signal.addEventListener("abort", () => {
    map.off("click", onclick);
    $("#map").classList.remove("picking");
  });
}

/** Gives a GeoJSON polygon. `preview` sees it while it is being drawn. */
export function askForPolygon(preview) {
  return ask("Click or tap each corner.", (signal) => {
    const [corners, done] = [[], $("#close-polygon")];
    const position = ({ lng, lat }) => [lng - corners[0].lng + wrap(corners[0].lng), lat];
    const polygon = () => ({ type: "MultiPolygon", coordinates: [[corners.map(position)]] });
    onMapClick(signal, ({ latlng, containerPoint }) => {
      const isAt = (corner) =>
        map.latLngToContainerPoint(corner).distanceTo(containerPoint) < SAME_CORNER_PX;
      if (corners.length > 2 && (isAt(corners[0]) || isAt(corners.at(-1)))) return end(polygon());
      if (!corners.some(isAt)) corners.push(latlng);
      done.hidden = corners.length < 3;
      preview(polygon());
    });
    done.addEventListener("click", () => end(polygon()), { signal });
    map.doubleClickZoom.disable();
    signal.addEventListener("abort", () => {
      done.hidden = true;
      setTimeout(() => map.doubleClickZoom.enable()); // after the double click that ended it
    });
  });
}

export function askForPoint() {
  return ask("Click or tap the place.", (signal) =>
    onMapClick(signal, ({ latlng }) =>
      end([latlng.lat, wrap(latlng.lng)].map((part) => Number(part.toFixed(6)))),
    ),
  );
}
