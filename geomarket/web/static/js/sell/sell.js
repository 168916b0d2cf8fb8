// Files that wait to be listed.

import { $, badge, changed, el, fill, foreign, link, note, pager, spread } from "../dom.js";
import { bytes, count, position, sentence, takenAt } from "../format.js";
import { drawPins, locate, showPoints } from "../map/map.js";
import { onState, run } from "../server.js";
import { onTab, openTab } from "../tabs.js";
import { askForPosition, askHowToRead, clearPosition } from "./answers.js";
import { acceptFiles } from "./dropping.js";
import { onFits } from "./wanted.js";

const MAX_PINS = 3000;

const pages = pager(draw, 10);
let uploads = [];
let fitting = new Set();

const isUnplaced = (upload) =>
  upload.read && !upload.count && !upload.sidecar && !upload.passed_over;
const remove = (some) => run("uploads/remove", { ids: some.map(({ id }) => id) });
const showUploads = () =>
  !$("#sell").hidden && showPoints(uploads.flatMap((upload) => upload.points));

function standing(upload) {
  if (!upload.read) return badge(null, "Not read yet");
  if (upload.sidecar) return badge(null, "Sidecar");
  if (upload.passed_over) return badge(null, "Not sold");
  if (fitting.has(upload.id)) return badge("good", "Fits a request");
  return upload.count
    ? badge("good", count(upload.count, "position"))
    : badge("warning", "No position");
}

function entry(upload) {
  const { id, name, size, points, time, notes, sidecar, options } = upload;
  const facts = [
    bytes(size),
    upload.count === 1 && position(...points[0]),
    time && takenAt(time),
    points.length < upload.count && `${points.length} shown on the map`,
  ];
  const action = (text, onclick) => link(text, `${text} ${id}`, () => onclick(upload));
  return el(
    "li",
    spread(el("strong", foreign(name)), standing(upload)),
    el("p.hint", facts.filter(Boolean).join(" · ")),
    sidecar && el("p.hint", "It describes another file, and is not sold itself."),
    notes.length &&
      note(
        isUnplaced(upload) ? "warning" : null,
        notes.map((text) => el("p", sentence(text))),
      ),
    upload.gives_away.length &&
      el("p.hint", `The original gives away: ${upload.gives_away.join("; ")}.`),
    upload.left_out.map((reason) => note("warning", `Left out at the last review: ${reason}.`)),
    el(
      "div.actions",
      isUnplaced(upload) && action("Give a position", () => askForPosition([upload])),
      upload.count && action("Show on map", () => locate(points)),
      options.at && action("Clear position", clearPosition),
      !sidecar && !upload.passed_over && action("Options", askHowToRead),
      action("Remove", () => remove([upload])),
    ),
  );
}

function draw() {
  const unplaced = uploads.filter(isUnplaced);
  const fit = uploads.filter(({ id }) => fitting.has(id));
  const sorted = [...new Set([...fit, ...unplaced, ...uploads])];
  $("#sale-form").hidden = !uploads.length;
  $("#grouping").hidden = !uploads.some((upload) => upload.rows);
  $("#dropzone").classList.toggle("compact", uploads.length > 0);
  fill(
    $("#uploads"),
    uploads.length &&
      el(
        "div.block",
        spread(
          el(
            "h3",
            count(uploads.length, "file"),
            unplaced.length && `, ${unplaced.length} with no position`,
          ),
          link("Remove all", "remove all", () => remove(uploads)),
        ),
        unplaced.length > 1 &&
          link(`Give the same position to those ${unplaced.length}`, "place all", () =>
            askForPosition(unplaced),
          ),
        el("ul.list", pages.first(sorted).map(entry)),
        pages.more(sorted),
      ),
  );
  showPins("waiting", uploads);
  showPins("fitting", fit);
}

function showPins(kind, some) {
  const pins = some.flatMap(({ id, name, points }) =>
    points.map(([lat, lon]) => ({ id, name, lat, lon })),
  );
  drawPins(
    kind,
    pins.filter((_, at) => at % Math.ceil(pins.length / MAX_PINS) === 0),
    () => openTab("sell"),
  );
}

export function startSell(settings) {
  acceptFiles(settings, showUploads);
  onTab(showUploads);
  onFits((ids) => {
    if (!changed($("#dropzone"), [...ids])) return;
    fitting = ids;
    draw();
  });
  onState((state) => {
    const hadPoints = uploads.some((upload) => upload.count);
    uploads = state.uploads;
    if (!changed($("#uploads"), uploads)) return;
    draw();
    if (!hadPoints) showUploads();
  });
}
