// A look at a bought thing: pixels encoded afresh, a ride's shape, a table's first rows, or plain text.

import { $, el, fill, foreign } from "../dom.js";
import { count, distance, duration } from "../format.js";
import { ask } from "../server.js";
import { onTab } from "../tabs.js";
import { shape } from "../things/pictures.js";
import { isSaved } from "./joined.js";

/** By the files that they are of. */
const looks = new Map();
const drawn = new Map();
const waiting = [];
let loading = false;

/** One at a time, since decoding is slow. While Purchases is closed, only rides, for the map. */
async function loadWaiting() {
  if (loading) return;
  loading = true;
  const isDue = (look) => look.isRide || !$("#purchases").hidden;
  const take = () => waiting.findLast((look) => look.isShown && isDue(look)) ?? waiting.find(isDue);
  for (let look = take(); look; look = take()) {
    waiting.splice(waiting.indexOf(look), 1);
    await ask("purchases/preview", { ids: look.ids }).then(look.resolve, look.reject);
  }
  loading = false;
}

onTab(loadWaiting);

const savedIn = (thing) => thing.objects.filter(isSaved);
const filesKey = (thing) => `${thing.key} ${savedIn(thing).map(({ file }) => file.size)}`;

/** What the server sees in a thing's saved files. What is on the panel is asked for first. */
export function lookAt(thing, isShown) {
  const key = filesKey(thing);
  if (!looks.has(key)) {
    const look = { ids: savedIn(thing).map(({ id }) => id), isRide: thing.kind === "track" };
    look.seen = new Promise((resolve, reject) => Object.assign(look, { resolve, reject }));
    look.seen.catch(() => looks.delete(key));
    looks.set(key, look);
    waiting.unshift(look);
    queueMicrotask(loadWaiting);
  }
  looks.get(key).isShown ||= isShown;
  return looks.get(key).seen;
}

function lasting(seconds) {
  const minutes = Math.round(seconds / 60);
  return minutes < 120
    ? duration(seconds)
    : `${Math.floor(minutes / 60)}\u00a0h ${minutes % 60}\u00a0min`;
}

const facts = (...parts) => el("p.hint", parts.filter(Boolean).join(" · "));

const VIEWS = {
  image: ({ url }) => el("img", { src: url, alt: "Preview of the bought image" }),
  text: ({ text, cut }) => el("pre", { tabindex: 0 }, text, cut && "…"),
  track: ({ lines, metres, seconds, points }) => [
    shape(lines),
    facts(distance(metres), seconds && lasting(seconds), count(points, "point")),
  ],
  table: ({ columns, first, rows, more_columns: more }) => [
    el(
      "div.rows",
      { tabindex: 0, role: "group", "aria-label": "The first rows" },
      el(
        "table",
        el(
          "thead",
          el(
            "tr",
            columns.map((name) => el("th", foreign(name))),
          ),
        ),
        el(
          "tbody",
          first.map((cells) =>
            el(
              "tr",
              cells.map((cell) => el("td", foreign(cell))),
            ),
          ),
        ),
      ),
    ),
    facts(
      rows > first.length
        ? `The first ${first.length} of ${count(rows, "row")}`
        : count(rows, "row"),
      more && count(more, "more column"),
    ),
  ],
  none: () => el("p.hint", "This file has no preview. It is a stranger’s, so open it with care."),
};

/** The same element for as long as the thing has the same files, so that a redraw loads nothing. */
function once(role, thing, container, show, showFailure) {
  const key = `${role} ${filesKey(thing)}`;
  if (!drawn.has(key)) {
    drawn.set(key, container);
    lookAt(thing, true).then(show, (error) => drawn.delete(key) && showFailure?.(error));
  }
  return drawn.get(key);
}

export function previewOf(thing) {
  const [box, files] = [
    el("div.preview", el("p.hint", "Loading the preview…")),
    savedIn(thing).length,
  ];
  const show = (seen) => {
    const read = seen.files ?? 1;
    const part = read < files && facts(`This is of only ${count(read, "file")} of its ${files}.`);
    fill(box, VIEWS[seen.kind](seen), part);
    $("[tabindex]", box)?.setAttribute("data-key", `preview ${thing.key}`);
  };
  const fail = () =>
    fill(box, facts("The preview could not be loaded. Reload the page to try again."));
  return files > 0 && once("preview", thing, box, show, fail);
}

/** A saved ride or image of the purchase, else a card's picture, else the sign of its kind. */
export function pictureOf({ things }) {
  const canDraw = (thing) => ["track", "image"].includes(thing.kind) && savedIn(thing).length;
  const thing = things.find(canDraw) ?? things.find((each) => each.card_picture) ?? things[0];
  const box = el(`div.thumbnail.${thing.kind}`, { "aria-hidden": "true" });
  const onerror = (event) => event.target.remove();
  const image = (src) => el("img", { src, alt: "", loading: "lazy", onerror });
  const show = ({ url, lines }) => fill(box, url && image(url), lines && shape(lines));
  if (canDraw(thing)) return once("picture", thing, box, show);
  const id = thing.card_picture;
  if (id && !drawn.has(thing.key)) {
    fill(box, image(`api/cards/${id}/preview`));
    drawn.set(thing.key, box);
  }
  return drawn.get(thing.key) ?? box;
}
