// What buyers ask for, and which of the waiting files fit it.

import { $, badge, changed, el, fill, foreign, link, note, pager, spread } from "../dom.js";
import { count, eth, extent, moment, sentence, shortAddress, takenAt } from "../format.js";
import { metresOf } from "../map/boxes.js";
import { drawWanted, revealMap, showBox } from "../map/map.js";
import { ask, onState } from "../server.js";
import { onTab } from "../tabs.js";
import { answerRequest } from "./draft.js";

const FRESH_MS = 60000;

const [container, form] = [$("#wanted"), $("#sale-form")];
const pages = pager(draw, 5);
const listeners = [];
let board = null;
let fits = { matches: [], warnings: [] };
let [readAt, questions] = [-Infinity, 0];

/** A listener gets the ids of the files that fit a request. */
export const onFits = (listener) => listeners.push(listener);

const filesFor = (id) => fits.matches.filter(({ request }) => request === id).length;

function recordOf({ objects, owners, paid, refunds, complaints }) {
  const bought = objects
    ? `has bought ${count(objects, "object")} from ${count(owners, "owner")} for ${eth(paid)}`
    : "has bought nothing yet";
  const troubles = [
    refunds && count(refunds, "refund"),
    complaints && count(complaints, "complaint"),
  ].filter(Boolean);
  return troubles.length ? `${bought}, with ${troubles.join(" and ")}` : bought;
}

function choose({ id, text, price, issuer, accepted }) {
  answerRequest({ request: id, price, issuer: accepted ? issuer : "" });
  fill(
    $("#for-request"),
    note(
      "good",
      el("p.asks", "Only what fits “", foreign(text), "” will be listed."),
      !accepted && el("p", `It is at ${issuer}, where you have not listed: choose that to accept it.`),
      link("List all files instead", "no request", () => answerRequest(null)),
    ),
  );
  form.scrollIntoView({ block: "start" });
  form.elements.price.focus({ preventScroll: true });
}

function entry(request) {
  const { id, text, price, area, polygon, since, until, kinds, conditions, buyer } = request;
  const facts = [
    kinds.join(" or ") || "anything",
    `${polygon ? "a polygon within " : ""}${extent(metresOf(area))}`,
    since && `since ${takenAt(since)}`,
    until && `until ${takenAt(until)}`,
    ...conditions,
  ];
  const files = filesFor(id);
  const show = () => {
    showBox(area);
    revealMap();
  };
  return el(
    "li",
    spread(el("strong.asks", foreign(text)), badge(files ? "good" : null, `${eth(price)} each`)),
    el("p.hint.asks", foreign(sentence(facts.filter(Boolean).join(" · ")))),
    el(
      "p.hint",
      el("span", { title: buyer }, shortAddress(buyer)),
      ` ${recordOf(request.record)}. Open at ${request.issuer} until ${moment(request.expires)}.`,
    ),
    el(
      "div.actions",
      link("Show on map", `show ${id}`, show),
      files && link(`List ${count(files, "file")} for this`, `list ${id}`, () => choose(request)),
    ),
  );
}

function draw() {
  const requests = board.requests.toSorted((a, b) => !filesFor(a.id) - !filesFor(b.id));
  fill(
    container,
    el(
      "div.block",
      spread(
        el("h3", requests.length ? `Wanted: ${count(requests.length, "request")}` : "No requests"),
        link("Look again", "read boards", readBoards),
      ),
      requests.length &&
        el("p.hint", "Your files are compared on this computer. A request holds no money."),
      [...board.warnings, ...fits.warnings].map((text) => note("warning", foreign(sentence(text)))),
      requests.length && el("ul.list", pages.first(requests).map(entry)),
      pages.more(requests),
    ),
  );
  drawWanted(
    board.requests.flatMap(
      ({ area, polygon }) => polygon?.coordinates.map((rings) => ({ rings })) ?? { box: area },
    ),
  );
}

async function findFits() {
  if (!board) return;
  const question = ++questions;
  const { precision, show_time: time } = form.elements;
  const failed = (error) => ({ matches: [], warnings: [error.message] });
  const choices = { precision: precision.value, show_time: time.value };
  const found = await ask("wanted/matches", choices).catch(failed);
  if (question < questions) return;
  fits = found;
  draw();
  for (const listener of listeners) listener(new Set(fits.matches.map(({ upload }) => upload)));
}

async function readBoards() {
  readAt = performance.now();
  board = await ask("wanted", {}).catch((error) => ({ requests: [], warnings: [error.message] }));
  await findFits();
}

export function startWanted() {
  onTab((name) => name === "sell" && performance.now() - readAt > FRESH_MS && readBoards());
  for (const name of ["precision", "show_time"])
    form.elements[name].addEventListener("change", findFits);
  form.elements.request.addEventListener("change", () => fill($("#for-request")));
  onState(({ uploads, privacy }) => {
    const read = uploads.filter((upload) => upload.read).map(({ id, options }) => [id, options]);
    if (changed(container, [read, privacy])) findFits();
  });
}
