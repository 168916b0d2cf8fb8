// Lines of latitude and longitude, labelled at the map's edges.

import { wrap } from "./boxes.js";
import { el, fill } from "../dom.js";
import { degrees } from "../format.js";

const STEPS = [
  0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 90,
];
const MIN_GAP_PX = 80;
const MAX_LAT = 85;

function multiples(step, from, to) {
  const first = Math.ceil(from / step);
  return Array.from(
    { length: Math.max(0, Math.floor(to / step) - first + 1) },
    (_, n) => (first + n) * step,
  );
}

export function addGraticule(map, labels) {
  const lines = L.polyline([], { className: "graticule", interactive: false }).addTo(map);

  function grid(bounds) {
    const pixelsPerDegree = (256 * 2 ** map.getZoom()) / 360;
    const step = STEPS.find((size) => size * pixelsPerDegree >= MIN_GAP_PX) ?? STEPS.at(-1);
    const [south, north] = [
      Math.max(-MAX_LAT, bounds.getSouth()),
      Math.min(MAX_LAT, bounds.getNorth()),
    ];
    const [west, east] = [bounds.getWest(), bounds.getEast()];
    return {
      step,
      south,
      north,
      west,
      east,
      lats: multiples(step, south, north),
      lons: multiples(step, west, east),
    };
  }

  function drawLines() {
    const { south, north, west, east, lats, lons } = grid(map.getBounds().pad(1));
    lines.setLatLngs([
      ...lats.map((lat) => [
        [lat, west],
        [lat, east],
      ]),
      ...lons.map((lon) => [
        [south, lon],
        [north, lon],
      ]),
    ]);
  }

  function drawLabels() {
    const { step, south, west, lats, lons } = grid(map.getBounds());
    const decimals = Math.max(0, Math.ceil(-Math.log10(step) - 1e-9));
    const size = map.getSize();
    const label = (text, left, top) => {
      const span = el("span", text);
      Object.assign(span.style, { left: `${left}px`, top: `${top}px` });
      return span;
    };
    // None where it would be cut off, or run into another label or the scale.
    fill(
      labels,
      lons.map((lon) => {
        const { x } = map.latLngToContainerPoint([south, lon]);
        return x < size.x - 70 && label(degrees(wrap(lon), "EW", decimals), x, 0);
      }),
      lats.map((lat) => {
        const { y } = map.latLngToContainerPoint([lat, west]);
        return y > 20 && y < size.y - 48 && label(degrees(lat, "NS", decimals), 0, y);
      }),
    );
  }

  map.on("moveend", drawLines).on("move", drawLabels);
}
