// What was bought as one file: all of it, one offer, or a part that is cut to a polygon and dates.

import { $, el, link, valuesOf } from "../dom.js";
import { download } from "../server.js";

const FORMATS = { csv: "CSV", geojson: "GeoJSON", gpkg: "GeoPackage", parquet: "GeoParquet" };

/** A button for each format. `part` is asked what to export when one is pressed. */
export function exportActions(text, name, part) {
  const button = ([format, label]) =>
    link(label, `${format} ${name}`, () =>
      download("bought/export", `${name}.${format}`, { ...part(), format }),
    );
  return el("div.actions", el("span.hint", text), Object.entries(FORMATS).map(button));
}

const field = (text, name, attributes) =>
  el("label", text, el("input", { name, "data-key": `export ${name}`, ...attributes }));
const tick = (text, name) =>
  el("label.check", el("input", { type: "checkbox", name, "data-key": `export ${name}` }), text);
const DAY = { type: "date", max: "9998-12-31" };

const kinds = $("#filters [name=kind]").cloneNode(true);
kinds.dataset.key = "export kind";

const form = el(
  "form",
  { "aria-label": "Export a part", onsubmit: (event) => event.preventDefault() },
  el(
    "div.fields",
    field("First day, in UTC", "since", DAY),
    field("Last day", "until", DAY),
    field("With the words", "text", { type: "search" }),
    el("label", "Of the kind", kinds),
    field("That cost at most", "max_price", { inputmode: "decimal" }),
  ),
  tick("Only with a deposit behind it", "backed"),
  exportActions("Export this part:", "bought-part", () => valuesOf(form)),
);

/** One element for good, so that it keeps its values when the purchases are drawn again. */
export const exportPart = el(
  "details",
  el("summary", { "data-key": "export part" }, "Export a part"),
  form,
);
