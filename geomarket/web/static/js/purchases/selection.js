// Which objects are selected, and what can be done with any objects at once.

import { el, link } from "../dom.js";
import { count } from "../format.js";
import { showPassing } from "../messages.js";
import { ask, download, run } from "../server.js";
import { exportActions } from "./export.js";
import { canSaveAgain, isSaved } from "./joined.js";

const NAME_LENGTH = 60;

export const selected = new Set();
const isSelected = ({ key }) => selected.has(key);
const idsOf = (objects) => [...new Set(objects.map(({ id }) => id))];

export const fileName = (title) =>
  title
    .slice(0, NAME_LENGTH)
    .replace(/[^\p{L}\p{M}\p{N}]+/gu, "-")
    .replace(/^-|-$/g, "") || "bought";

/** A tick for all these objects. The panel hears it change, and draws itself again. */
export function tick(objects, key, label) {
  const onchange = ({ target }) => {
    for (const object of objects) selected[target.checked ? "add" : "delete"](object.key);
  };
  const box = el("input", {
    type: "checkbox",
    "data-key": `tick ${key}`,
    "aria-label": label,
    onchange,
  });
  box.checked = objects.length > 0 && objects.every(isSelected);
  box.indeterminate = !box.checked && objects.some(isSelected);
  return box;
}

/** The browser follows a link, so that it writes the zip to its disk as it comes. */
async function downloadZip(objects, name) {
  try {
    const { archive, warning } = await ask("purchases/archive", { ids: idsOf(objects) });
    el("a", { href: `api/purchases/archive/${archive}`, download: `${name}.zip` }).click();
    if (warning) showPassing("warning", [warning]);
  } catch (error) {
    showPassing("bad", [error.message]);
  }
}

export function zipLink(objects, key, name) {
  const own = objects.filter((object) => !object.isElsewhere);
  return own.some(isSaved) && link("Download as zip", `zip ${key}`, () => downloadZip(own, name));
}

export function saveAgainLink(objects, key) {
  const ids = idsOf(objects.filter(canSaveAgain));
  const text = objects.length === 1 ? "Save it again" : `Save ${count(ids.length, "file")} again`;
  return ids.length > 0 && link(text, `save ${key}`, () => run("bought/save", { ids }));
}

/** Each action that fits some of these objects. `name` is that of the files that they give. */
export function bulkActions(objects, key, name, withFiles = true) {
  const invoice = () => download("bought/invoice", `invoice-${name}.html`, { ids: idsOf(objects) });
  const own = objects.filter((object) => !object.isElsewhere);
  return [
    el(
      "div.actions",
      withFiles && [zipLink(objects, key, name), saveAgainLink(objects, key)],
      link("Invoice", `invoice ${key}`, invoice),
    ),
    own.some(({ file }) => file) &&
      exportActions("Export:", name, () => ({ ids: idsOf(own) }), key),
  ];
}

/** For the selection, which may reach beyond what the search shows. */
export function selectionBar(purchases, shown, redraw) {
  const objects = purchases.flatMap((purchase) => purchase.objects).filter(isSelected);
  if (!objects.length) return null;
  const within = purchases.filter((purchase) => purchase.objects.some(isSelected));
  const hidden = objects.length - shown.filter(isSelected).length;
  const clear = () => {
    selected.clear();
    redraw();
  };
  return [
    el(
      "div.row.spread",
      el(
        "p",
        el("strong", `${count(objects.length, "object")} selected`),
        ` in ${count(within.length, "purchase")}`,
        hidden > 0 && `, of which the search hides ${hidden.toLocaleString("en")}`,
      ),
      link("Clear", "clear selection", clear),
    ),
    bulkActions(objects, "selected", "selection"),
  ];
}
