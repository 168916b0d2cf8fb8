// Boxes are [west, south, east, north]. West above east crosses the antimeridian.

const METRES_PER_DEGREE = 111195;

export const wrap = (lon) => (Math.abs(lon) <= 180 ? lon : lon - 360 * Math.round(lon / 360));
export const widthOf = ([west, , east]) => east - west + (west > east ? 360 : 0);

/** The same meridian on the copy of the world that is nearest to `centre`. */
export const nearest = (lon, centre) => lon + 360 * Math.round((centre - lon) / 360);

export const distinct = (boxes) => [...new Map(boxes.map((box) => [String(box), box])).values()];

export function metresOf(box) {
  const shrink = Math.cos((((box[1] + box[3]) / 2) * Math.PI) / 180);
  return [widthOf(box) * shrink, box[3] - box[1]].map((side) => side * METRES_PER_DEGREE);
}

export function boundsOf(box, centre) {
  const half = widthOf(box) / 2;
  const middle = nearest(box[0] + half, centre);
  return L.latLngBounds([box[1], middle - half], [box[3], middle + half]);
}

export function boxOf(bounds) {
  const [west, east] = [bounds.getWest(), bounds.getEast()];
  const [left, right] = east - west >= 360 ? [-180, 180] : [wrap(west), wrap(east)];
  const box = [left, Math.max(-90, bounds.getSouth()), right, Math.min(90, bounds.getNorth())];
  return box.map((side) => Number(side.toFixed(5)));
}

export function isBox([west, south, east, north]) {
  return (
    Math.abs(west) <= 180 && Math.abs(east) <= 180 && -90 <= south && south <= north && north <= 90
  );
}
