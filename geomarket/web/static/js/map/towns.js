// The names of towns, as many as fit. They come from geomarket's own list.

import { el, fill } from "../dom.js";
import { distance } from "../format.js";
import { ask } from "../server.js";
import { boxOf, nearest } from "./boxes.js";

const CITY = 500_000;
const LETTER_PX = 7.2;
const GAP_PX = { x: 22, y: 30 };
const EDGE_PX = { x: 64, y: 26 };
const COMPASS = "north north-east east south-east south south-west west north-west".split(" ");

/** Takes the largest first, and drops one whose name would crowd a larger one's. */
function thatFit(map, towns) {
  const placed = [];
  for (const town of towns) {
    const spot = L.latLng(town.lat, nearest(town.lon, map.getCenter().lng));
    const { x, y } = map.latLngToContainerPoint(spot);
    const right = x + town.name.length * LETTER_PX + GAP_PX.x;
    const crowds = (other) =>
      x < other.right && other.x < right && Math.abs(y - other.y) < GAP_PX.y;
    const isOverDegrees = x < EDGE_PX.x || y < EDGE_PX.y;
    if (!isOverDegrees && !placed.some(crowds)) placed.push({ town, spot, x, y, right });
  }
  return placed;
}

function marker({ town, spot }) {
  const html = el(town.population >= CITY ? "span.city" : "span", town.name);
  const icon = L.divIcon({ html, className: "town", iconSize: null });
  return L.marker(spot, { icon, pane: "towns", interactive: false, keyboard: false });
}

function wayTo(map, { name, lat, lon }) {
  const spot = L.latLng(lat, nearest(lon, map.getCenter().lng));
  const { x, y } = map.project(spot).subtract(map.project(map.getCenter()));
  const eighths = Math.round((4 * Math.atan2(x, -y)) / Math.PI);
  return `${name} lies ${distance(map.distance(spot, map.getCenter()))} ${COMPASS.at(eighths)}`;
}

/** `signpost` names the nearest town while none is in view. */
export function addTowns(map, signpost) {
  map.createPane("towns").style.zIndex = 405;
  const layer = L.layerGroup().addTo(map);
  let [isAsking, hasMoved] = [false, false];

  async function draw() {
    hasMoved = true;
    if (isAsking) return;
    isAsking = true;
    while (hasMoved) {
      hasMoved = false;
      const view = { box: boxOf(map.getBounds()).join() };
      const found = await ask("towns/labels", view).catch(() => null);
      if (!found || hasMoved) continue;
      layer.clearLayers();
      for (const place of thatFit(map, found.towns)) marker(place).addTo(layer);
      fill(signpost, found.nearest && wayTo(map, found.nearest));
    }
    isAsking = false;
  }

  map.on("moveend", draw);
}
