// Bought things on the map: a pin at each place, but a ride is a line with a pin at its start.

import { drawLines, drawPins, locate } from "../map/map.js";
import { isSaved } from "./joined.js";
import { lookAt } from "./previews.js";

/** Reading a ride takes a while, so an older one has only its pin until it is shown on the map. */
const RIDES_READ = 100;

const linesOf = new Map();
let [things, onclick, timer] = [[], null, null];

const isRide = (thing) => thing.kind === "track" && thing.objects.some(isSaved);
const filesOf = (thing) => thing.objects.map(({ file }) => file).filter(Boolean);
export const pointsOf = (thing) =>
  linesOf.get(thing.key)?.flat() ?? filesOf(thing).map(({ lat, lon }) => [lat, lon]);

function pinsOf(thing) {
  const files = thing.kind === "track" ? filesOf(thing).slice(0, 1) : filesOf(thing);
  const pin = ({ lat, lon }) => [`${lat} ${lon}`, { id: thing.key, name: thing.title, lat, lon }];
  return [...new Map(files.map(pin)).values()];
}

function draw() {
  const lines = ({ key, title }) =>
    (linesOf.get(key) ?? []).map((points) => ({ id: key, name: title, points }));
  drawLines("bought", things.flatMap(lines), onclick);
  drawPins("bought", things.flatMap(pinsOf), onclick);
  timer = null;
}

async function readRide(thing, isShown) {
  const { lines } = await lookAt(thing, isShown).catch(() => ({}));
  if (!lines || lines === linesOf.get(thing.key)) return;
  linesOf.set(thing.key, lines);
  timer ??= setTimeout(draw, 200);
}

/** `clicked` gets a thing's key. */
export function drawPlaces(purchases, clicked) {
  [things, onclick] = [purchases.flatMap((purchase) => purchase.things), clicked];
  draw();
  for (const ride of things.filter(isRide).slice(0, RIDES_READ)) readRide(ride, false);
}

export async function showOnMap(thing) {
  if (isRide(thing)) await readRide(thing, true);
  locate(pointsOf(thing));
}
