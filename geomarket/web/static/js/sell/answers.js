// What the owner can say about a file that does not say it itself: its position, or how to read it.

import { $, fill, foreign } from "../dom.js";
import { count } from "../format.js";
import { askForPoint } from "../map/gestures.js";
import { inView, showPoints } from "../map/map.js";
import { clearMessages } from "../messages.js";
import { run } from "../server.js";

const [placing, reading] = [$("#place"), $("#reading")];
let subjects = [];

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
}

export function askForPosition(uploads) {
  const [lat, lon] = uploads[0].options.at ?? [];
  open(placing, uploads, { lat, lon });
}

export const askHowToRead = (upload) => open(reading, [upload], upload.options);

export function clearPosition({ id, options }) {
  return run("uploads/options", { ids: [id], options: { ...options, at: null } });
}

function onSubmit(dialog, toOptions) {
  $("[data-close]", dialog).addEventListener("click", () => dialog.close());
  dialog.addEventListener("submit", async (event) => {
    event.preventDefault();
    const answers = toOptions(Object.fromEntries(new FormData(event.target)));
    const options = { ...(subjects.length === 1 && subjects[0].options), ...answers };
    if (!(await run("uploads/options", { ids: subjects.map(({ id }) => id), options }))) return;
    dialog.close();
    // The button that opened the dialog has been drawn anew.
    $(`[data-key="Options ${subjects[0].id}"]`)?.focus();
    if (answers.at && !inView(answers.at)) showPoints([answers.at]);
  });
}

onSubmit(placing, ({ lat, lon }) => ({ at: [Number(lat), Number(lon)] }));
onSubmit(reading, (fields) => ({ ...fields, date_order: fields.date_order || null }));

$("#pick").addEventListener("click", async () => {
  placing.close();
  const point = await askForPoint();
  if (!point) return;
  setFields(placing, { lat: point[0], lon: point[1] });
  placing.showModal();
  $(".primary", placing).focus();
});
