// The owner's things as a list: its search, its pages, and what she has picked in it.

import { $, el, fill, link, spread } from "../dom.js";
import { count } from "../format.js";
import { allThings, dateOf, listingWith, onSaleOf, thingWith } from "../sell/names.js";
import { actionsOn, standingOf, thingEntry, tickFor } from "./entry.js";

const THINGS_ON_A_PAGE = 20;
const PARTS_ON_A_PAGE = 25;
const MONTH = new Intl.DateTimeFormat("en-GB", { month: "long", timeZone: "UTC" });

const [picks, unfolded, texts] = [new Set(), new Map(), new WeakMap()];
const pages = paged("things", THINGS_ON_A_PAGE, () => field.scrollIntoView({ block: "nearest" }));
const field = el("input", { type: "search", autocomplete: "off", placeholder: "A title, file, date or standing", oninput: search });
const [tally, entries] = [el("span.hint", { role: "status" }), el("div.stack")];
const [pickAll, bar] = [el("label.check"), el("div.picked-things", { role: "group", "aria-label": "Selected" })];
let hasCouriers = false;

// It is made once, so that a redraw disturbs nobody's typing.
export const thingList = el(
  "div.stack.things",
  el("label", "Filter your listings", field),
  spread(pickAll, tally),
  bar,
  entries,
);

/** Shows a list a page at a time, so that its last entry is as quick to reach as its first. */
function paged(key, size, onturn = () => {}) {
  let page = 0;
  const turn = (by) => () => {
    page += by;
    draw();
    onturn();
  };
  return {
    turnTo: (index) => (page = Math.floor(index / size)),
    of(list) {
      page = Math.max(0, Math.min(page, Math.ceil(list.length / size) - 1));
      return list.slice(page * size, (page + 1) * size);
    },
    turner: ({ length }) =>
      length > size &&
      el(
        "div.actions",
        page > 0 && link("Previous", `previous ${key}`, turn(-1)),
        el("span.hint", `Page ${page + 1} of ${Math.ceil(length / size)}`),
        (page + 1) * size < length && link("Next", `next ${key}`, turn(1)),
      ),
  };
}

const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

function textOf(thing) {
  if (!texts.has(thing)) {
    const dates = (thing.period ?? []).flatMap((time) => [time.slice(0, 10), MONTH.format(new Date(time))]);
    const issuers = new Set(onSaleOf(thing).map(({ issuer }) => issuer));
    const words = [thing.name, thing.file, dateOf(thing), ...dates, standingOf(thing)[1], ...issuers];
    texts.set(thing, folded(words.filter(Boolean).join(" ")));
  }
  return texts.get(thing);
}

/** Every word must match. A standing, and a day with its month, count as one word. */
function matching() {
  const phrase = /\b(?:on|off) sale|not findable|\b\d\d? (?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*|\S+/g;
  const tests = (folded(field.value).match(phrase) ?? []).map((word) => {
    const day = word.match(/^(\d\d?) ([a-z]{3})/);
    return day ? (text) => ` ${text}`.includes(` ${Number(day[1])} ${day[2]}`) : (text) => text.includes(word);
  });
  return allThings().filter((thing) => tests.every((test) => test(textOf(thing))));
}

function search() {
  pages.turnTo(0);
  draw();
}

function toggle({ id }) {
  if (!unfolded.delete(id)) unfolded.set(id, paged(id, PARTS_ON_A_PAGE));
  draw();
}

function drawBar(shown) {
  const listings = [...picks].map(listingWith);
  const [things, inView] = [new Set(listings.map(({ thing }) => thing)), new Set(shown.map(({ id }) => id))];
  const hidden = [...things].filter((id) => !inView.has(id)).length;
  const clear = () => {
    picks.clear();
    draw();
  };
  fill(
    bar,
    picks.size && [
      el(
        "p",
        el("strong", `Selected: ${count(picks.size, "object")}${picks.size > things.size ? ` of ${count(things.size, "thing")}` : ""}`),
        hidden && `, ${hidden} of which the filter leaves out`,
      ),
      el("div.actions", actionsOn(listings, "picked"), link("Clear", "clear picks", clear)),
    ],
  );
}

function draw() {
  const [shown, all] = [matching(), allThings().length];
  const view = { picks, unfolded, hasCouriers, toggle, redraw: draw };
  fill(pickAll, tickFor(shown.flatMap(onSaleOf), picks, { "data-key": "pick all" }, draw), "Select all shown");
  const total = shown.length < all ? `${shown.length.toLocaleString("en")} of ${count(all, "thing")}` : count(all, "thing");
  if (tally.textContent !== total) tally.textContent = total;
  fill(
    entries,
    el("ul.list", { "aria-label": "Listings" }, pages.of(shown).map((thing) => thingEntry(thing, view))),
    !shown.length && el("p.hint", "Nothing of yours matches this filter."),
    pages.turner(shown),
  );
  drawBar(shown);
}

export function drawThings(ownerHasCouriers) {
  hasCouriers = ownerHasCouriers;
  for (const id of picks) if (!listingWith(id)?.on_sale) picks.delete(id);
  draw();
}

/** Turns to the thing that a listing belongs to, and with `unfold` to that very listing. */
export function showListing(id, unfold) {
  const thing = thingWith(listingWith(id).thing);
  if (!matching().includes(thing)) field.value = "";
  pages.turnTo(matching().indexOf(thing));
  if (unfold && thing.current.length > 1) {
    unfolded.set(thing.id, paged(thing.id, PARTS_ON_A_PAGE));
    unfolded.get(thing.id).turnTo(thing.current.indexOf(listingWith(id)));
  }
  draw();
  const entry = $(`[data-id="${thing.id}"]`, entries);
  entry.focus({ preventScroll: true });
  ((unfold && $(`[data-id="${id}"]`, entry)) || entry).scrollIntoView({ block: "center" });
}
