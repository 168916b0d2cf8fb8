// A thing's picture, and the owner's rides and other listings on the map.

import { el } from "../dom.js";
import { nearest } from "../map/boxes.js";
import { drawLines, drawPins } from "../map/map.js";
import { onSaleOf } from "../sell/names.js";
import { ask } from "../server.js";

const SVG = "http://www.w3.org/2000/svg";
const MAX_RIDES = 300;
const MAX_KEPT = 2000;

/** By the ids that they were made from, so that a redraw fetches nothing again. */
const [courses, photos] = [new Map(), new Map()];
let drawings = 0;

const idsOf = (listings) => listings.map(({ id }) => id);

/** The lines of each ride, which is a list of listings. One that cannot be had has none. */
function linesOf(rides) {
  if (courses.size > MAX_KEPT) courses.clear();
  const keys = rides.map((ride) => idsOf(ride).join());
  const lacking = keys.filter((key) => !courses.has(key));
  const answer = lacking.length && ask("listings/lines", { rides: lacking.map((key) => key.split(",")) });
  lacking.forEach((key, at) => {
    const forget = () => courses.delete(key) && [];
    courses.set(key, answer.then((found) => found.rides[at], forget));
  });
  return Promise.all(keys.map(async (key) => (await courses.get(key)) || []));
}

function svg(tag, attributes, ...children) {
  const element = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export function shape(lines) {
  const [[lat0, lon0]] = lines[0];
  const narrowing = Math.cos((lat0 * Math.PI) / 180);
  const flat = lines.map((line) => line.map(([lat, lon]) => [(nearest(lon, lon0) - lon0) * narrowing, lat0 - lat]));
  const [[left, right], [top, bottom]] = [0, 1].map((axis) =>
    flat.flat().reduce(([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])], [0, 0]),
  );
  const scale = 80 / (Math.max(right - left, bottom - top) || 1);
  const place = ([x, y]) => `${(x - (left + right) / 2) * scale} ${(y - (top + bottom) / 2) * scale}`;
  const d = flat.map((line) => `M${place(line[0])}L${line.map(place).join("L")}`).join("");
  return svg("svg", { viewBox: "-50 -50 100 100", role: "img", "aria-label": "Its course" }, svg("path", { d }));
}

function photo(id) {
  if (photos.size > MAX_KEPT) photos.clear();
  const onerror = ({ target }) => photos.delete(id) && target.remove();
  if (!photos.has(id))
    photos.set(id, el("img", { loading: "lazy", alt: "Its picture", onerror, src: `api/listings/${id}/picture` }));
  return photos.get(id);
}

/** The kind's sign stands in until the picture has come, or if there is none. */
export function pictureOf({ kind, current }) {
  const frame = el(`div.thumbnail.${kind}`, kind === "image" && photo(current.at(-1).id));
  if (kind === "track") linesOf([current]).then(([lines]) => lines.length && frame.replaceChildren(shape(lines)));
  return frame;
}

/** The latest rides are lines, and each other ride is a pin at its start. `onclick` gets a listing's id. */
export async function drawOnSale(things, onclick) {
  const drawing = ++drawings;
  const selling = things.map((thing) => ({ ...thing, listings: onSaleOf(thing) })).filter(({ on_sale: parts }) => parts);
  const rides = selling.filter(({ kind }) => kind === "track").slice(0, MAX_RIDES);
  const found = await linesOf(rides.map(({ listings }) => listings));
  if (drawing !== drawings) return;
  const lines = rides.flatMap(({ name, listings: [{ id }] }, at) =>
    // A lone point is drawn as a dot.
    found[at].map((points) => ({ id, name, points: points.length > 1 ? points : [...points, ...points] })),
  );
  const drawn = new Set(lines.map(({ id }) => id));
  const pinsOf = ({ name, kind, listings }) =>
    (kind === "track" ? listings.slice(0, 1) : listings).map(({ id, lat, lon }) => ({ id, lat, lon, name }));
  drawLines("listed", lines, onclick);
  drawPins("listed", selling.flatMap(pinsOf).filter(({ id }) => !drawn.has(id)), onclick);
}
