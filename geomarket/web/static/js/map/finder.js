// The box in which a town's name is typed. Nobody but geomarket itself is asked.

import { $, el, fill } from "../dom.js";
import { position, sentence } from "../format.js";
import { ask } from "../server.js";
import { keepView, showBox } from "./map.js";

const PAUSE_MS = 150;

const [form, input] = [$("#finder"), $("#finder input")];
const [list, remark] = [$("#candidates"), $("#finder [role=status]")];
const listeners = [];
let candidates = [];
let active = -1;
let questions = 0;

export const onPlace = (listener) => listeners.push(listener);

function option(town, at) {
  const attributes = {
    id: `candidate-${at}`,
    role: "option",
    "aria-selected": at === active && "true",
    onmousedown: (event) => event.preventDefault(), // the input keeps the focus
    onclick: () => take(town),
  };
  const facts = `${town.population.toLocaleString("en")} people · ${position(town.lat, town.lon, 2)}`;
  return el("li", attributes, town.name, el("span.hint", facts));
}

function drawCandidates() {
  fill(list, candidates.map(option));
  input.setAttribute("aria-expanded", candidates.length > 0);
  if (active < 0) return input.removeAttribute("aria-activedescendant");
  input.setAttribute("aria-activedescendant", `candidate-${active}`);
  list.children[active].scrollIntoView({ block: "nearest" });
}

/** It also makes any answer that is still on its way too old. */
function offer(towns, text = null) {
  questions += 1;
  candidates = towns;
  active = -1;
  fill(remark, text && sentence(text));
  drawCandidates();
}

function take(place, note) {
  input.value = place.name;
  offer([], note);
  showBox(place.area);
  keepView();
  for (const listener of listeners) listener(place);
}

async function suggest() {
  const question = ++questions;
  await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
  if (question !== questions) return;
  const answer = await ask("towns/suggest", { name: input.value }).catch(() => null);
  if (question === questions) offer(answer?.candidates ?? []);
}

async function find(event) {
  event.preventDefault();
  if (active >= 0) return take(candidates[active]);
  const question = ++questions;
  const answer = await ask("towns/find", { name: input.value }).catch((error) => error);
  if (question !== questions) return;
  if (answer instanceof Error) offer([], answer.message);
  else if (answer.place) take(answer.place, answer.note);
  else offer(answer.candidates, "which one do you mean?");
}

function steer(event) {
  if (event.key === "Escape") return offer([]);
  if (!["ArrowDown", "ArrowUp"].includes(event.key) || !candidates.length) return;
  event.preventDefault();
  if (event.key === "ArrowDown") active = (active + 1) % candidates.length;
  else active = (active > 0 ? active : candidates.length) - 1;
  drawCandidates();
}

export function startFinder() {
  form.addEventListener("submit", find);
  input.addEventListener("input", () => {
    active = -1;
    suggest();
  });
  input.addEventListener("keydown", steer);
  input.addEventListener("blur", () => offer([]));
  // Dragging the list's scroll bar must not close it.
  list.addEventListener("mousedown", (event) => event.preventDefault());
}
