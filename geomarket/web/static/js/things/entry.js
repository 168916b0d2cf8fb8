// One thing in the owner's list: what it is, how it stands, and the objects that it unfolds to.

import { badge, el, foreign, link, note, spread } from "../dom.js";
import { count, eth, moment, position, takenAt, toWei } from "../format.js";
import { locate } from "../map/map.js";
import { move, reprice, withdraw } from "../sell/changing.js";
import { aboutOf, onSaleOf } from "../sell/names.js";
import { pictureOf } from "./pictures.js";

const distinct = (listings, field) => [...new Set(listings.map((listing) => listing[field]).filter(Boolean))];
const pointsOf = (listings) => listings.map(({ lat, lon }) => [lat, lon]);

function listingStanding({ on_sale: selling, findable, stranded, taken_down: takenDown }) {
  if (findable) return ["good", "On sale"];
  if (!selling) return [null, "Off sale"];
  return ["warning", stranded || takenDown ? "Not findable" : "Not findable yet"];
}

/** Its tone and its words. Trouble with any part comes first. */
export function standingOf(thing) {
  const all = onSaleOf(thing).map(listingStanding);
  const trouble = all.filter(([tone]) => tone === "warning");
  if (!all.length) return [null, "Off sale"];
  if (thing.changing) return ["warning", "Being listed anew"];
  if (trouble.length) return trouble.length < all.length ? ["warning", "Partly not findable"] : trouble[0];
  return ["good", thing.on_sale < thing.parts ? "Partly on sale" : "On sale"];
}

function termsOf(thing, listings) {
  const prices = distinct(listings, "price").sort((a, b) => (toWei(a) < toWei(b) ? -1 : 1));
  const price = prices.length > 1 ? `${prices[0]} to ${eth(prices.at(-1))}` : eth(prices[0]);
  return [thing.parts > 1 ? `${price} a part` : price, distinct(listings, "issuer").join(" and ")].join(" · ");
}

/** A deposit stands behind a batch, so one may outlast the listing that it was paid for. */
function depositsOf({ current, replaced }) {
  const until = (listings) => listings.reduce((last, each) => Math.max(last, each.locked_until), 0);
  const [own, earlier] = [current, replaced].map((listings) => listings.filter(({ bonded }) => bonded));
  const isKept = own.some((listing) => listing.on_sale && listing.keeps_deposit);
  return [
    own.length && (isKept ? "Deposit kept while it is on sale. " : `Deposit locked until ${moment(until(own))}. `),
    earlier.length && `That of its earlier listing is locked until ${moment(until(earlier))}.`,
  ];
}

/** `picks` is a set of listings' ids. */
export function tickFor(listings, picks, attributes, onchange) {
  const picked = listings.filter(({ id }) => picks.has(id)).length;
  const tick = el("input", { ...attributes, type: "checkbox", disabled: !listings.length });
  tick.checked = picked > 0 && picked === listings.length;
  tick.indeterminate = picked > 0 && !tick.checked;
  tick.addEventListener("change", () => {
    for (const { id } of listings) tick.checked ? picks.add(id) : picks.delete(id);
    onchange();
  });
  return tick;
}

export function actionsOn(listings, key) {
  const ids = listings.map(({ id }) => id);
  return [
    link("Reprice", `reprice ${key}`, () => reprice(ids)),
    link("Move", `move ${key}`, () => move(ids)),
    link("Withdraw", `withdraw ${key}`, () => withdraw(ids)),
  ];
}

function partEntry(listing, { picks, redraw }) {
  const { id, part, time, lat, lon, price, issuer } = listing;
  const tick = tickFor(listing.on_sale ? [listing] : [], picks, { "data-key": `pick ${id}` }, redraw);
  return el(
    "li",
    { "data-id": id },
    spread(el("label.check", tick, `Part ${part + 1}`, time && `, ${takenAt(time)}`), badge(...listingStanding(listing))),
    spread(
      el("p.hint", `${eth(price)} · ${issuer} · ${position(lat, lon)} · `, el("code", id)),
      link("Show", `show ${id}`, () => locate([[lat, lon]])),
    ),
  );
}

/** Its objects are made only while it is unfolded, since a table can have thousands. */
function fold(thing, view) {
  const pages = view.unfolded.get(thing.id);
  const toggle = link(
    `${pages ? "Hide" : "Show"} its ${count(thing.parts, "part")}`,
    `fold ${thing.id}`,
    () => view.toggle(thing),
  );
  toggle.setAttribute("aria-expanded", Boolean(pages));
  const entries = pages?.of(thing.current).map((listing) => partEntry(listing, view));
  return [toggle, pages && [el("ul.list.parts", { "aria-label": "Parts" }, entries), pages.turner(thing.current)]];
}

/** `view` has the list's `picks`, what is `unfolded`, whether she `hasCouriers`, and how to `toggle` and `redraw`. */
export function thingEntry(thing, view) {
  const { id, name, current, parts, sales } = thing;
  const selling = onSaleOf(thing);
  const shown = selling.length ? selling : current;
  const [toggle, unfolded] = current.length > 1 ? fold(thing, view) : [];
  const copy = shown.find((listing) => listing.file !== listing.name);
  const precisions = distinct(selling, "precision");
  const history = [
    selling.length && thing.on_sale < parts && `${thing.on_sale} of ${count(parts, "part")} on sale`,
    `Listed ${moment(thing.listed)}`,
    sales && count(sales, "sale"),
  ];
  const about = el(
    "div.about",
    spread(el("strong.title", foreign(name)), badge(...standingOf(thing))),
    el("p", termsOf(thing, shown)),
    el("p", aboutOf(thing)),
    el("p.hint", history.filter(Boolean).join(" · ")),
    copy && el("p.hint", "A clean copy, named ", foreign(copy.name)),
    el("p.hint", precisions.length && `Searches place it in a square of ${precisions[0]}${precisions[1] ? " and others" : ""}. `, depositsOf(thing)),
    selling.length &&
      view.hasCouriers &&
      el("div.badges", selling.every(({ instant }) => instant) ? badge("good", "Sells without you") : badge("warning", "Needs you online")),
    selling.some((listing) => listing.only_here) && note("warning", "It can be bought only while your own node is online."),
    distinct(selling, "why").map((why) => el("p.hint", "Why: ", foreign(why))),
  );
  const label = { "aria-label": `Select ${name}`, "data-key": `pick ${id}` };
  return el(
    "li.thing",
    { "data-id": id, "data-key": `thing ${id}`, tabindex: -1 },
    el("div.head", tickFor(selling, view.picks, label, view.redraw), el("div.listing", pictureOf(thing), about)),
    el(
      "div.actions",
      selling.length && [link("Show on map", `show ${id}`, () => locate(pointsOf(selling))), actionsOn(selling, id)],
      toggle,
    ),
    unfolded,
  );
}
