// The role's purchases and things, joined with how the state says that their offers and files stand.

import { period, takenAt } from "../format.js";

const DAY = { day: "numeric", month: "short", year: "numeric", timeZone: "UTC" };
const MONTH = new Intl.DateTimeFormat("en-GB", { month: "long", timeZone: "UTC" });

export const isSaved = (object) => object.file?.size != null;
export const isMissing = (object) => object.file?.size === null;
export const canSaveAgain = (object) => Boolean(object.fault) || isMissing(object);
export const dayBought = ({ time }) => new Date(time * 1000).toLocaleDateString("en-GB", DAY);
export const periodText = ([first, last]) =>
  first === last ? takenAt(first) : period([first, last]);

/** Whether something can still be lost, or mended. */
export function needsAttention({ standing: { tone, is_open: isOpen } }) {
  return isOpen && ["bad", "warning"].includes(tone);
}

function joinedPurchase(purchase, offers, files, faults) {
  const own = purchase.offers.map((id) => offers.get(id)).filter(Boolean);
  const offerOf = new Map(own.flatMap((offer) => offer.objects.map((id) => [id, offer])));
  // What was refunded may have been bought again, and its file belongs to that purchase.
  const objectOf = (id) => {
    const [key, offer] = [`${purchase.id} ${id}`, offerOf.get(id)];
    const held = offer.standing.shows_objects && { file: files.get(id), fault: faults[id] };
    return { id, key, offer, isElsewhere: !held && files.has(id), ...held };
  };
  const things = purchase.things
    .map((thing) => ({
      ...thing,
      objects: thing.objects.filter((id) => offerOf.has(id)).map(objectOf),
    }))
    .filter((thing) => thing.objects.length)
    .map((thing) => ({ ...thing, key: thing.objects[0].key }));
  const objects = things.flatMap((thing) => thing.objects);
  const isWrong = ({ fault, file, offer }) => (fault || file?.differs) && offer.standing.is_open;
  const isUrgent = own.some(needsAttention) || objects.some(isWrong);
  return { ...purchase, offers: own, things, objects, isUrgent };
}

/** Those that need attention come first, and then the newest. */
export function joined(purchases, state) {
  const byId = (list) => new Map(list.map((each) => [each.id, each]));
  const [offers, files] = [byId(state.offers_made), byId(state.bought)];
  return purchases
    .map((purchase) => joinedPurchase(purchase, offers, files, state.faults))
    .filter((purchase) => purchase.objects.length)
    .reverse()
    .sort((a, b) => b.isUrgent - a.isUrgent);
}

/** The tone and label of each way in which these objects' files are not as they should be. */
export function flawsOf(objects) {
  return [
    objects.some(({ file }) => file?.differs) && ["warning", "Differs from its listing"],
    objects.some(isMissing) && [null, "File missing"],
  ].filter(Boolean);
}

const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

function dateWords(iso) {
  const date = new Date(iso);
  return `${iso.slice(0, 10)} ${date.getUTCDate()} ${MONTH.format(date)}`;
}

function wordsOf(thing, purchase) {
  const times = [...(thing.period ?? []), ...thing.objects.map(({ file }) => file?.time)];
  const days = new Set(times.filter(Boolean).map((iso) => iso.slice(0, 10)));
  const words = [
    [thing.title, thing.kind, thing.license, [...days].map(dateWords)],
    dateWords(new Date(purchase.time * 1000).toISOString()),
    [purchase.isUrgent ? "needs attention" : "", flawsOf(thing.objects).map(([, label]) => label)],
    thing.objects.map(({ id, file, offer }) => [
      id,
      file?.name,
      offer.standing.label,
      offer.id,
      offer.owner,
    ]),
  ];
  return folded([...new Set(words.flat(Infinity))].join("\n"));
}

/** A day with its month is one word. */
const WORD = /(?<!\S)\d\d? (?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*|[^\s,]+/g;

/** A number or an id counts only from its start, or nearly everything would match. */
function matcher(word) {
  const literal = word.replace(
    /[^\p{L}\p{N}]/gu,
    (sign) => `\\u{${sign.codePointAt(0).toString(16)}}`,
  );
  return new RegExp(/^(\d|[\da-f]+$)/.test(word) ? `(?<![\\da-z])${literal}` : literal, "u");
}

/** Each purchase with `shown`: its things that hold all the typed words. One with none is left out. */
export function matching(purchases, typed) {
  const words = (folded(typed).match(WORD) ?? []).map(matcher);
  const fits = (thing, purchase) =>
    words.every((word) => word.test((thing.words ??= wordsOf(thing, purchase))));
  return purchases
    .map((purchase) => ({
      ...purchase,
      shown: purchase.things.filter((thing) => fits(thing, purchase)),
    }))
    .filter((purchase) => purchase.shown.length);
}
