// The map and its layers. Leaflet reads a string in a tooltip as HTML, so it is given only elements.

import { $, changed, el, fill, foreign } from "../dom.js";
import { onWork } from "../server.js";
import { isTabOpening, onTab } from "../tabs.js";
import { boundsOf, boxOf, nearest, widthOf } from "./boxes.js";
import { addGraticule } from "./graticule.js";
import { addOutlines } from "./outlines.js";
import { addTowns } from "./towns.js";

const LEGEND = {
  region: "Issuer’s region",
  area: "Area searched",
  exposed: "Searches find you here",
  hidden: "Hidden zone",
  wanted: "Wanted",
  square: "For sale: stronger is more",
  picked: "Picked",
  asked: "Your box",
  within: "Your polygon",
  listed: "On sale",
  waiting: "Not listed yet",
  fitting: "Fits a request",
  bought: "Bought",
  held: "Known to a buyer",
};
const PINS = ["listed", "waiting", "fitting", "bought", "held"];
const HOLLOW = ["region", "asked", "within"];
const TILES_CHOSEN = "street map";
const CLOSE_ZOOM = 14;
/** How far down the town finder reaches, and how far in the zoom control. */
const [FINDER_PX, ZOOM_CONTROL_PX] = [68, 50];
const GAP_PX = 6;
const WORLD = L.latLngBounds([-58, -180], [75, 180]);

export const map = L.map("map", {
  minZoom: 0,
  maxZoom: 19,
  zoomSnap: 0.25,
  zoomAnimation: false,
  zoomControl: false,
  attributionControl: false,
  boxZoom: false,
});
L.control.zoom({ position: "topright" }).addTo(map);
L.control.scale({ imperial: false }).addTo(map);
addGraticule(map, $("#degrees"));
addOutlines(map);
addTowns(map, $("#signpost"));

// A pane for each kind keeps pins above boxes, in whichever order they are drawn.
const layers = Object.fromEntries(
  Object.keys(LEGEND).map((kind, order) => {
    map.createPane(kind).style.zIndex = 410 + order;
    return [kind, L.layerGroup().addTo(map)];
  }),
);
const lines = Object.fromEntries(PINS.map((kind) => [kind, L.layerGroup().addTo(map)]));
const shapesOf = (kind) => [layers[kind], lines[kind]].flatMap((group) => group?.getLayers() ?? []);
const classOf = (kind) => (PINS.includes(kind) ? `${kind} pin` : kind);
const centre = () => map.getCenter().lng;

function replace(kind, data, build, group = layers[kind]) {
  if (!changed(group, data)) return;
  group.clearLayers();
  for (const entry of data) build(entry, { pane: kind, className: classOf(kind) }).addTo(group);
  arrange();
}

/** What she has clicked on stays where it is, whichever tab the click opens. */
function choose(onclick, subject) {
  if (!$("#prompt").hidden) return;
  isHerView = true;
  onclick(subject);
}

/** Names only what can be seen. A box that holds the whole view shows no edge. */
function drawLegend() {
  const view = map.getBounds();
  const seen = (shape) =>
    shape.getBounds
      ? view.intersects(shape.getBounds()) &&
        (!HOLLOW.includes(shape.options.pane) || !shape.getBounds().contains(view))
      : view.contains(shape.getLatLng());
  const shown = Object.keys(LEGEND).filter((kind) => shapesOf(kind).some(seen));
  fill(
    $("#legend"),
    shown.map((name) => el("li", { class: classOf(name) }, LEGEND[name])),
  );
  $("#legend").hidden = !shown.length;
}

/** Each entry is `{box, caption}`. A caption stands above its box. */
export function drawBoxes(kind, entries) {
  replace(kind, entries, ({ box, caption }, options) => {
    const shape = L.rectangle(boundsOf(box, centre()), { ...options, box, interactive: false });
    const style = { permanent: true, direction: "top", className: "caption", opacity: 1 };
    return caption ? shape.bindTooltip(el("span", caption), style) : shape;
  });
}

/** Each entry is `{box, share}`, and is shaded by its share of the most that any holds. */
export function drawSquares(entries, describe, onclick) {
  replace("square", entries, ({ box, share }, options) =>
    L.rectangle(boundsOf(box, centre()), { ...options, box, fillOpacity: 0.12 + 0.58 * share })
      .bindTooltip(() => describe(box), { direction: "top", sticky: true, opacity: 1 })
      .on("click", ({ target }) => {
        choose(onclick, box);
        target.getTooltip().update();
      }),
  );
}

/** A part's outline and holes, on the copy of the world that is in view. */
function ringsInView(rings) {
  const shift = nearest(rings[0][0][0], centre()) - rings[0][0][0];
  return rings.map((ring) => ring.map(([lon, lat]) => [lat, lon + shift]));
}

/** Takes a GeoJSON MultiPolygon, or nothing. */
export function drawPolygon(polygon) {
  replace("within", polygon?.coordinates ?? [], (rings, options) =>
    L.polygon(ringsInView(rings), { ...options, rings, interactive: false }),
  );
}

/** Each entry is `{box}`, or `{rings}` for one part of a polygon. */
export function drawWanted(entries) {
  replace("wanted", entries, ({ box, rings }, options) => {
    const style = { ...options, box, rings, interactive: false };
    return box ? L.rectangle(boundsOf(box, centre()), style) : L.polygon(ringsInView(rings), style);
  });
}

/** Each entry is `{id, lat, lon, name}`. */
export function drawPins(kind, entries, onclick = () => {}) {
  replace(kind, entries, ({ id, lat, lon, name }, options) =>
    L.circleMarker([lat, nearest(lon, centre())], { ...options, radius: 7 })
      .bindTooltip(() => foreign(name), { direction: "top", offset: [0, -6] })
      .on("click", () => choose(onclick, id)),
  );
}

/** Each step goes the short way round, so a line carries on across the date line. */
function lineInView(points) {
  let last = centre();
  return points.map(([lat, lon]) => [lat, (last = nearest(lon, last))]);
}

/** Each entry is `{id, name, points}`, with `[lat, lon]` pairs. The kinds are those of pins. */
export function drawLines(kind, entries, onclick = () => {}) {
  const build = ({ id, name, points }, options) =>
    L.polyline(lineInView(points), { ...options, className: `${kind} line`, isLine: true })
      .bindTooltip(() => foreign(name), { direction: "top", sticky: true, opacity: 1 })
      .on("add", ({ target }) => target.bringToBack())
      .on("click", () => choose(onclick, id));
  const drawable = entries.filter(({ points }) => points.length);
  replace(kind, drawable, build, lines[kind]);
}

/** Above its box, but within the map and clear of the controls at its top. */
function placeCaption(caption, bounds) {
  const element = caption.getElement();
  if (!element) return;
  const clamp = (value, least, most) => Math.max(least, Math.min(most, value));
  const { x, y } = map.latLngToContainerPoint([bounds.getNorth(), bounds.getCenter().lng]);
  const [half, width] = [element.offsetWidth / 2, map.getSize().x];
  const left = clamp(x, half + GAP_PX, width - half - ZOOM_CONTROL_PX);
  const top = Math.max(y, FINDER_PX + element.offsetHeight + 2 * GAP_PX);
  element.hidden = !map.getBounds().intersects(bounds);
  caption.setLatLng(map.containerPointToLatLng([left, top]));
}

/** The map scrolls on round the globe, and everything follows to the copy in view. */
function arrange() {
  for (const shape of Object.keys(LEGEND).flatMap(shapesOf)) {
    if (shape.options.box) {
      const bounds = boundsOf(shape.options.box, centre());
      shape.setBounds(bounds);
      if (shape.getTooltip()?.options.permanent) placeCaption(shape.getTooltip(), bounds);
    } else if (shape.options.rings) {
      shape.setLatLngs(ringsInView(shape.options.rings));
    } else if (shape.options.isLine) {
      const { lng } = shape.getBounds().getCenter();
      const shift = nearest(lng, centre()) - lng;
      if (shift) shape.setLatLngs(shape.getLatLngs().map((at) => [at.lat, at.lng + shift]));
    } else {
      const { lat, lng } = shape.getLatLng();
      if (nearest(lng, centre()) !== lng) shape.setLatLng([lat, nearest(lng, centre())]);
    }
  }
  drawLegend();
}

map.on("moveend", arrange);

// What was last brought into view stays there when the window changes, until the user moves the map.
let framed = null;
/** Whether she chose the view. Until she starts new work, only her own request moves it. */
let isHerView = false;
/** The view that a tab would have taken, which "Show all" then offers. */
let withheld = null;

function fit(bounds, maxZoom) {
  const wasHers = isHerView;
  map.invalidateSize();
  map.fitBounds(bounds, { maxZoom, animate: false });
  [framed, isHerView] = [[bounds, maxZoom], wasHers];
}

function withhold(view) {
  withheld = view;
  $("#show-all").hidden = !view;
}

function show(view, isAsked) {
  const isWithheld = isHerView && !isAsked;
  withhold(isWithheld ? view : null);
  if (!isWithheld) fit(...view);
}

map.on("movestart", () => ([framed, isHerView] = [null, true]));
new ResizeObserver(() => (framed ? fit(...framed) : map.invalidateSize())).observe($("#map"));
map.setView([0, 0], 1);
isHerView = false;
fit(WORLD);
onWork(() => (isHerView = false));
onTab(() => withhold(null));
$("#show-all").addEventListener("click", () => {
  isHerView = false;
  show(withheld, true);
  $("#map").focus({ preventScroll: true });
});

export function showBox(box) {
  const bounds = widthOf(box) > 300 ? WORLD : boundsOf(box, centre()).pad(0.16);
  show([bounds, 17], !isTabOpening());
}

function viewOf(points) {
  const together = points.map(([lat, lon]) => [lat, nearest(lon, points[0][1])]);
  return [L.latLngBounds(together).pad(0.3), CLOSE_ZOOM];
}

/** Takes `[lat, lon]` pairs. It leaves a view that she chose as it is. */
export function showPoints(points) {
  if (points.length) show(viewOf(points), false);
}

/** She has asked for the present view, so opening a tab leaves it. */
export function keepView() {
  isHerView = true;
}

export const inView = ([lat, lon]) => map.getBounds().contains([lat, nearest(lon, centre())]);
export const viewBox = () => boxOf(map.getBounds());

/** She wants to look at the map, which on a narrow screen may have been scrolled away. */
export function revealMap() {
  keepView();
  $("#atlas").scrollIntoView({ block: "nearest" });
}

export function locate(points) {
  if (points.length) show(viewOf(points), true);
  revealMap();
}

export function offerBaseMap(server) {
  const credit = el(
    "a",
    { href: "https://www.openstreetmap.org/copyright", target: "_blank" },
    "OpenStreetMap",
  );
  const attribution = L.control({ position: "bottomright" });
  attribution.onAdd = () => el("div.leaflet-control-attribution", "© ", credit, " contributors");
  // The tile server requires a Referer. It gets the origin, and never the path with the secret.
  const tiles = L.tileLayer(`${server}/{z}/{x}/{y}.png`, {
    maxZoom: 19,
    referrerPolicy: "strict-origin",
  });
  const choice = $("#base-map input");
  const apply = () => {
    for (const part of [tiles, attribution]) choice.checked ? part.addTo(map) : part.remove();
    $("#atlas").classList.toggle("streets", choice.checked);
    sessionStorage.setItem(TILES_CHOSEN, choice.checked);
  };
  choice.checked = sessionStorage.getItem(TILES_CHOSEN) === "true";
  choice.addEventListener("change", apply);
  apply();
}
