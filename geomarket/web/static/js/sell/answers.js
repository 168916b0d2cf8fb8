// What the owner can say about a file that does not say it itself: its position, or how to read it.

import { $, fill, foreign } from "../dom.js";
import { count } from "../format.js";
import { askForPoint } from "../map/gestures.js";
import { inView, showPoints } from "../map/map.js";
import { clearMessages } from "../messages.js";
import { run } from "../server.js";

const [placing, reading] = [$("#place"), $("#reading")];
const [latField, lonField] = placing.querySelectorAll("[name]");
/** Two numbers. "38,72" is one, with a decimal comma. */
const WHOLE_POSITION = /\d\D*[\s;]\D*\d|[.°].*,.*\d/;
let subjects = [];

function noteWholePosition() {
  lonField.disabled = WHOLE_POSITION.test(latField.value);
  lonField.placeholder = lonField.disabled ? "Not needed" : "";
  if (lonField.disabled) lonField.value = "";
}

function open(dialog, uploads, values) {
  subjects = uploads;
  clearMessages();
  fill(
    $(".subject", dialog),
    uploads.length === 1 ? foreign(uploads[0].name) : count(uploads.length, "file"),
  );
  setFields(dialog, values);
  dialog.showModal();
}

function setFields(dialog, values) {
  for (const field of dialog.querySelectorAll("[name]")) field.value = values[field.name] ?? "";
  noteWholePosition();
}

export function askForPosition(uploads) {
  const [lat, lon] = uploads[0].options.at ?? [];
  open(placing, uploads, { lat, lon });
}

export const askHowToRead = (upload) => open(reading, [upload], upload.options);

export function clearPosition({ id, options }) {
  return run("uploads/options", { ids: [id], options: { ...options, at: null } });
}

/** `save` gets the fields and the files' ids, and resolves to null if it failed. */
function onSubmit(dialog, save) {
  $("[data-close]", dialog).addEventListener("click", () => dialog.close());
  dialog.addEventListener("submit", async (event) => {
    event.preventDefault();
    const ids = subjects.map(({ id }) => id);
    const saved = await save(Object.fromEntries(new FormData(event.target)), ids);
    if (!saved) return;
    dialog.close();
    // The button that opened the dialog has been drawn anew.
    $(`[data-key="Options ${ids[0]}"]`)?.focus();
    if (saved.at && !inView(saved.at)) showPoints([saved.at]);
  });
}

onSubmit(placing, ({ lat, lon }, ids) =>
  run("uploads/position", { ids, at: lon ? `${lat}; ${lon}` : lat }),
);
onSubmit(reading, (fields, ids) => {
  const options = { ...subjects[0].options, ...fields, date_order: fields.date_order || null };
  return run("uploads/options", { ids, options });
});
latField.addEventListener("input", noteWholePosition);

$("#pick").addEventListener("click", async () => {
  placing.close();
  const point = await askForPoint();
  if (!point) return;
  setFields(placing, { lat: point[0], lon: point[1] });
  placing.showModal();
  $(".primary", placing).focus();
});
