// One purchase: what it is, how its offers stand, and its things with their files.

import { badge, el, foreign, link, note, printable, spread } from "../dom.js";
import { bytes, count, eth, position, sentence, shortAddress, takenAt, toEther, toWei } from "../format.js";
import { offerBadge, offerStanding } from "../standing.js";
import { dayBought, flawsOf, isMissing, isSaved, needsAttention, periodText } from "./joined.js";
import { showOnMap } from "./places.js";
import { pictureOf, previewOf } from "./previews.js";
import { bulkActions, fileName, saveAgainLink, tick, zipLink } from "./selection.js";
import { foldLink, isUnfolded, paged } from "./view.js";

const [OFFERS_SHOWN, THINGS_SHOWN, FILES_SHOWN, FLAWS_SHOWN] = [3, 10, 25, 3];

const dotted = (...parts) =>
  parts.filter(Boolean).flatMap((part, at) => (at ? [" · ", part] : [part]));
const isHeld = ({ file, fault }) => Boolean(file || fault);
const isFlawed = (object) => Boolean(object.fault || object.file?.differs);
const select = (objects, key, name) => tick(objects, key, `Select ${printable(name)}`);

const downloadLink = ({ id, key }, style) =>
  el(
    style,
    { href: `api/bought/${id}/download`, download: true, "data-key": `get ${key}` },
    "Download",
  );

const flawNotes = ({ fault, file }) => [
  fault && note("bad", sentence(`This object cannot be saved: ${fault}`)),
  file?.differs && note("warning", "It differs from its listing: ", foreign(file.differs), "."),
];

const placeAndTime = ({ lat, lon, time }) => dotted(position(lat, lon), time && takenAt(time));

function fileRow(object) {
  const { file, key } = object;
  const name = file?.time ? takenAt(file.time) : (file?.name ?? "A file that is not saved");
  const size = file && (isMissing(object) ? "moved or deleted" : bytes(file.size));
  return el(
    "li",
    spread(
      el("label.check", select([object], `file ${key}`, name), foreign(name)),
      isSaved(object) ? downloadLink(object, "a") : saveAgainLink([object], `file ${key}`),
    ),
    file &&
      el("p.hint", dotted(file.time && foreign(file.name), position(file.lat, file.lon), size)),
    flawNotes(object),
  );
}

/** A few flawed files are always shown, and the others when they are asked for. */
function filesOf(thing) {
  const key = `files ${thing.key}`;
  const held = thing.objects.filter(isHeld);
  const flawed = held.filter(isFlawed);
  const all = [...flawed, ...held.filter((object) => !isFlawed(object))];
  const [rows, more] = isUnfolded(key)
    ? paged(key, all, FILES_SHOWN)
    : [flawed.slice(0, FLAWS_SHOWN)];
  return [rows.length > 0 && el("ul.list.files", rows.map(fileRow)), more && el("div", more)];
}

/** How the objects stand that have no file, where their purchase has more than one offer. */
function absent({ objects }) {
  const groups = Map.groupBy(
    objects.filter((object) => !isHeld(object)),
    ({ offer }) => offer.standing.label,
  );
  const share = (some) =>
    some.length < objects.length ? `: ${some.length} of ${objects.length}` : "";
  return [...groups].map(([label, some]) =>
    badge(some[0].offer.standing.tone, label + share(some)),
  );
}

function thingEntry(thing, purchase) {
  const { objects, key, title } = thing;
  const [one, saved] = [objects.length === 1 && objects[0], objects.filter(isSaved)];
  const [isAlone, missing] = [purchase.things.length === 1, objects.filter(isMissing).length];
  const held = objects.filter(isHeld).length;
  if (isAlone && !held) return null;
  const size = saved.reduce((sum, { file }) => sum + file.size, 0);
  const badges = purchase.offers.length > 1 ? absent(thing) : [];
  const facts = dotted(
    one
      ? one.file && (isAlone || one.file.name !== title) && foreign(one.file.name)
      : count(objects.length, "part"),
    saved.length > 0 && bytes(size),
    !isAlone && !one?.file?.time && thing.period && periodText(thing.period),
    thing.license && foreign(thing.license),
  );
  const gone = one ? "The file was" : `${missing} of its files ${missing > 1 ? "were" : "was"}`;
  return el(
    "div.object",
    { "data-key": `thing ${key}`, tabindex: -1 },
    !isAlone &&
      el("label.check", select(objects, `thing ${key}`, title), el("strong", foreign(title))),
    facts.length > 0 && el("p.hint", facts),
    badges.length > 0 && el("div.badges", badges),
    previewOf(thing),
    missing > 0 && note(null, `${gone} moved or deleted. Saving again costs nothing.`),
    one && [flawNotes(one), one.file && el("p.hint", placeAndTime(one.file))],
    el(
      "div.actions",
      one
        ? isSaved(one) && downloadLink(one, "a.button.small")
        : zipLink(objects, `thing ${key}`, fileName(title)),
      saveAgainLink(objects, `thing ${key}`),
      objects.some(({ file }) => file) &&
        link("Show on map", `show ${key}`, () => showOnMap(thing)),
      !one && held > 0 && foldLink(`files ${key}`, `its ${count(held, "part")}`),
    ),
    !one && filesOf(thing),
  );
}

const origin = ({ owner, id, joins = 1 }) =>
  `From ${shortAddress(owner)}, ${joins > 1 ? `in ${joins} offers` : `offer ${id.slice(0, 12)}`}`;

function joined(offers) {
  const total = (amounts) => toEther(amounts.reduce((sum, amount) => sum + toWei(amount), 0n));
  const byName = Map.groupBy(offers.flatMap(({ standing }) => standing.sums), ({ what }) => what);
  const sums = [...byName].map(([what, some]) => ({ what, amount: total(some.map(({ amount }) => amount)) }));
  return {
    ...offers[0],
    joins: offers.length,
    title: [...new Set(offers.map(({ title }) => title))].join(", "),
    objects: offers.flatMap(({ objects }) => objects),
    payment: total(offers.map(({ payment }) => payment)),
    standing: { ...offers[0].standing, sums },
  };
}

/** One owner's offers are shown as one while they read alike, and none has a button. */
function alikeJoined(offers) {
  const likeness = ({ id, owner, standing: { moves, words, sequel } }) =>
    moves.length ? id : [owner, words, sequel].join();
  return [...Map.groupBy(offers, likeness).values()].map((some) => (some[1] ? joined(some) : some[0]));
}

function offerEntry(offer) {
  return el(
    "section.offer.stack",
    spread(el("strong", foreign(offer.title)), offerBadge(offer)),
    el(
      "p.hint",
      `${count(offer.objects.length, "object")} for ${eth(offer.payment)}. ${origin(offer)}`,
    ),
    offerStanding(offer),
  );
}

/** Offers that have ended well are of little interest, and are folded away. */
function offersOf({ id, offers: made }) {
  const offers = alikeJoined(made);
  if (offers.length === 1) return [el("p.hint", origin(offers[0])), offerStanding(offers[0])];
  const key = `offers ${id}`;
  const isNews = ({ standing }) => standing.is_open || standing.tone !== "good";
  const rank = (offer) => 2 * needsAttention(offer) + isNews(offer);
  const all = offers.toSorted((a, b) => rank(b) - rank(a));
  const few = all.filter(isNews).slice(0, OFFERS_SHOWN);
  const [shown, more] = isUnfolded(key) ? paged(key, all, FILES_SHOWN) : [few];
  return [
    few.length < all.length && el("div", foldLink(key, `all ${count(made.length, "offer")}`)),
    shown.map(offerEntry),
    more && el("div", more),
  ];
}

function heading(purchase) {
  const { id, title, offers, objects, period, payment, refunded } = purchase;
  const labels = new Map(offers.map((offer) => [offer.standing.label, offer]));
  const isPartly = refunded !== "0" && refunded !== payment;
  return el(
    "header",
    select(
      purchase.shown.flatMap((thing) => thing.objects),
      id,
      title,
    ),
    el(
      "div.listing",
      pictureOf(purchase),
      el(
        "div.about",
        spread(el("h3.title", foreign(title)), el("strong.price", eth(payment))),
        el("p", period ? periodText(period) : el("span.hint", "No date shown")),
        el(
          "p.hint",
          dotted(
            `${objects.some(({ file }) => file) ? "Bought" : "Offered"} ${dayBought(purchase)}`,
            count(objects.length, "object"),
            isPartly && `${eth(refunded)} came back`,
          ),
        ),
        el(
          "div.badges",
          purchase.isUrgent && badge("bad", "Needs attention"),
          [...labels.values()].map(offerBadge),
          flawsOf(objects).map((flaw) => badge(...flaw)),
          foldLink(id, "details"),
        ),
      ),
    ),
  );
}

function body(purchase) {
  const { id, shown, things, objects, title } = purchase;
  const hasFlaw = (thing) => thing.objects.some(isFlawed);
  const ordered = shown.toSorted((a, b) => hasFlaw(b) - hasFlaw(a));
  const [first, more] = paged(`things ${id}`, ordered, THINGS_SHOWN);
  return [
    offersOf(purchase),
    shown.length < things.length &&
      el("p.hint", `The search shows ${shown.length} of its ${things.length} things.`),
    first.map((thing) => thingEntry(thing, purchase)),
    more && el("div", more),
    el("footer", bulkActions(objects, id, fileName(title), things.length > 1)),
  ];
}

export function purchaseCard(purchase) {
  return el(
    purchase.isUrgent ? "article.card.purchase.urgent" : "article.card.purchase",
    heading(purchase),
    isUnfolded(purchase.id) && body(purchase),
  );
}
