// What was bought as one table: all of it, a selection, or a part that is cut to a polygon and dates.

import { $, el, link, valuesOf } from "../dom.js";
import { showError } from "../messages.js";
import { download } from "../server.js";
import { chosenPolygon } from "../buy/search.js";

const FORMATS = { csv: "CSV", geojson: "GeoJSON", gpkg: "GeoPackage", parquet: "GeoParquet" };

/** A button for each format. When one is pressed, `part` says what to export, or gives null. */
export function exportActions(text, name, part, key = name) {
  const button = ([format, label]) =>
    link(label, `${format} ${key}`, () => {
      const wanted = part();
      if (wanted) download("bought/export", `${name}.${format}`, { ...wanted, format });
    });
  return el("div.actions", el("span.hint", text), Object.entries(FORMATS).map(button));
}

const field = (text, name, attributes) =>
  el("label", text, el("input", { name, "data-key": `export ${name}`, ...attributes }));
const tick = (text, name) =>
  el("label.check", el("input", { type: "checkbox", name, "data-key": `export ${name}` }), text);
const DAY = { type: "date", max: "9998-12-31" };

const coin = el("span");
const kinds = $("#filters [name=kind]").cloneNode(true);
kinds.dataset.key = "export kind";

function chosenPart() {
  const { within, ...filters } = valuesOf(form);
  if (!within) return filters;
  if (chosenPolygon()) return { ...filters, within: chosenPolygon() };
  showError("the Search tab has no polygon: draw or open one there");
  return null;
}

const form = el(
  "form",
  { "aria-label": "Export a part", onsubmit: (event) => event.preventDefault() },
  el(
    "div.fields",
    field("First day, in UTC", "since", DAY),
    field("Last day", "until", DAY),
    field("With the words", "text", { type: "search" }),
    el("label", "Of the kind", kinds),
    field(el("span", "That cost at most, in ", coin), "max_price", { inputmode: "decimal" }),
  ),
  tick("Only inside the polygon of the Search tab", "within"),
  tick("Only with a deposit behind it", "backed"),
  exportActions("This part:", "bought-part", chosenPart),
);

/** One element for good, so that it keeps its values when the purchases are drawn again. */
export const exportPart = el(
  "details",
  { ontoggle: () => (coin.textContent = $(".coin").textContent) },
  el("summary", { "data-key": "export part" }, "Export a part"),
  form,
);
