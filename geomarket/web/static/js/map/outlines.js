// Coasts, borders and lakes, shipped with the page, for finding one's way without tiles.

import { nearest } from "./boxes.js";

const DETAILED_FROM_ZOOM = 3;
const MARGIN = 0.4;
const loading = new Map();

/** Takes degrees as `[lat, lon, lat, lon, …]`, and carries them on over the antimeridian. */
function shapeOf(numbers, isRing) {
  for (let at = 3; at < numbers.length; at += 2)
    numbers[at] = nearest(numbers[at], numbers[at - 2]);
  // A ring that circles the globe is closed at the South Pole.
  const [start, end] = [numbers[1], numbers.at(-1)];
  if (isRing && Math.abs(end - start) > 180) numbers.push(-90, end, -90, start);
  let [west, south, east, north] = [Infinity, Infinity, -Infinity, -Infinity];
  for (let at = 0; at < numbers.length; at += 2) {
    south = Math.min(south, numbers[at]);
    north = Math.max(north, numbers[at]);
    west = Math.min(west, numbers[at + 1]);
    east = Math.max(east, numbers[at + 1]);
  }
  return { numbers: Float32Array.from(numbers), west, south, east, north };
}

/** As in TopoJSON, an arc is a list of steps, and a ring a list of arcs with `~n` for one reversed. */
function decode({ arcs, polygons, transform: { scale, translate } }) {
  const lines = arcs.map((steps) => {
    const numbers = [];
    let [x, y] = [0, 0];
    for (const step of steps) {
      x += step[0];
      y += step[1];
      numbers.push(y * scale[1] + translate[1], x * scale[0] + translate[0]);
    }
    return numbers;
  });
  const uses = new Uint8Array(arcs.length);
  const rings = polygons.flat().map((ring) => {
    const numbers = [];
    for (const arc of ring) {
      const line = lines[arc < 0 ? ~arc : arc];
      uses[arc < 0 ? ~arc : arc] += 1;
      for (let step = 0; step < line.length; step += 2) {
        const at = arc < 0 ? line.length - 2 - step : step;
        numbers.push(line[at], line[at + 1]);
      }
    }
    return shapeOf(numbers, true);
  });
  // An arc that two countries share is a border, and any other is a shore.
  const linesThat = (isShared) =>
    lines.filter((_, arc) => uses[arc] > 1 === isShared).map((line) => shapeOf(line, false));
  return { rings, borders: linesThat(true), shores: linesThat(false) };
}

function load(name) {
  if (!loading.has(name)) {
    const fetching = fetch(`outlines/${name}.json.gz`).then((reply) => reply.json());
    loading.set(name, fetching.then(decode));
  }
  return loading.get(name);
}

/** Leaves out the points that lie within `pixel` degrees of the last one kept. */
function thinned(numbers, shift, pixel) {
  const points = [];
  let [lat, lon] = [Infinity, Infinity];
  for (let at = 0; at < numbers.length; at += 2) {
    const isNear = Math.abs(numbers[at] - lat) < pixel && Math.abs(numbers[at + 1] - lon) < pixel;
    if (isNear && at < numbers.length - 2) continue;
    lat = numbers[at];
    lon = numbers[at + 1];
    points.push(L.latLng(lat, lon + shift));
  }
  return points;
}

/** Each shape in every copy of the world in which the map shows some of it. */
function inView(map, shapes) {
  const view = map.getBounds().pad(MARGIN);
  const pixel = 360 / (256 * 2 ** map.getZoom());
  const paths = [];
  for (const { numbers, west, south, east, north } of shapes) {
    if (north < view.getSouth() || south > view.getNorth()) continue;
    const first = Math.ceil((view.getWest() - east) / 360);
    const last = Math.floor((view.getEast() - west) / 360);
    for (let copy = first; copy <= last; copy++) paths.push(thinned(numbers, 360 * copy, pixel));
  }
  return paths;
}

export function addOutlines(map) {
  // Below the tiles, which hide them once they are chosen.
  map.createPane("outlines").style.zIndex = 100;
  const renderer = L.svg({ pane: "outlines", padding: MARGIN });
  const add = (make, className) => make([], { renderer, className, interactive: false }).addTo(map);
  const land = add(L.polygon, "land");
  const coasts = add(L.polyline, "coast");
  const lakes = add(L.polygon, "lake");
  const borders = add(L.polyline, "border");
  const wanted = () => (map.getZoom() < DETAILED_FROM_ZOOM ? "countries-rough" : "countries");

  async function draw() {
    const name = wanted();
    const [countries, water] = await Promise.all([load(name), load("lakes")]);
    if (name !== wanted()) return;
    land.setLatLngs(inView(map, countries.rings));
    coasts.setLatLngs(inView(map, countries.shores));
    lakes.setLatLngs(inView(map, water.rings));
    borders.setLatLngs(inView(map, countries.borders));
  }

  // The page says elsewhere that its server is gone.
  map.on("moveend", () => draw().catch(() => loading.clear()));
}
