// A polygon to search within, drawn on the map or read from dropped files.

import { $ } from "../dom.js";
import { bytes } from "../format.js";
import { askForPolygon } from "../map/gestures.js";
import { drawPolygon } from "../map/map.js";
import { alone, ask } from "../server.js";

const MAX_BYTES = 50e6;
const OF_POLYGONS = /\.(geojson|json|kml|kmz|gpkg|shp|shx|dbf|prj|cpg|qmd|qix|sbn|sbx)$/i;

function inBase64(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.slice(reader.result.lastIndexOf(",") + 1));
    reader.onerror = () => reject(new Error(`“${file.name}” cannot be read`));
    reader.readAsDataURL(file);
  });
}

async function polygonIn(chosen) {
  if (chosen.reduce((sum, file) => sum + file.size, 0) > MAX_BYTES)
    throw new Error(`the polygons are over ${bytes(MAX_BYTES)}: simplify them`);
  const read = async (file) => ({ name: file.name, content: await inBase64(file) });
  return ask("polygon", { files: await Promise.all(chosen.map(read)) });
}

/** `onPolygon` gets `{within, box}`, or null if there is none after all. */
export function startPolygons(onPolygon) {
  const input = $("#polygon-files");
  $("#draw-polygon").addEventListener("click", async () => {
    const drawn = await askForPolygon(drawPolygon);
    onPolygon(drawn && (await alone(() => ask("polygon", { drawn }))));
  });
  $("#open-polygon").addEventListener("click", () => input.click());
  input.addEventListener("change", async () => {
    const files = [...input.files];
    input.value = "";
    if (files.length) onPolygon(await alone(() => polygonIn(files)));
  });

  // This comes before the Sell tab's listener, which takes all other files.
  async function drop(event) {
    const files = [...event.dataTransfer.files];
    if ($("#search").hidden || !files.length || !files.every(({ name }) => OF_POLYGONS.test(name)))
      return;
    event.preventDefault();
    event.stopPropagation();
    document.body.classList.remove("dropping");
    const explain = ({ message }) =>
      Promise.reject(new Error(`${message}. To sell a file, drop it on the Sell tab`));
    onPolygon(await alone(() => polygonIn(files).catch(explain)));
  }
  document.addEventListener("drop", drop, { capture: true });
}
