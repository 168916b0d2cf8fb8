// What an owner's listings are called: each is a part of a thing, such as a ride or a photo.

import { el, foreign, note, printable } from "../dom.js";
import { count, period, takenAt } from "../format.js";
import { onState } from "../server.js";

const NAMED = 8;
const IN_A_LINE = 3;

let [source, things, listings] = [null, new Map(), new Map()];

onState((state) => {
  if (state.listings === source) return;
  source = state.listings;
  things = new Map(state.things.map((thing) => [thing.id, { ...thing, current: [], replaced: [] }]));
  listings = new Map(source.map((listing) => [listing.id, listing]));
  for (const listing of source) things.get(listing.thing)[listing.replaced ? "replaced" : "current"].push(listing);
  for (const { current } of things.values()) current.sort((a, b) => a.part - b.part);
});

/** The latest first. Each has its `current` and its `replaced` listings. */
export const allThings = () => [...things.values()].reverse();
export const thingWith = (id) => things.get(id);
export const listingWith = (id) => listings.get(id);
export const onSaleOf = (thing) => thing.current.filter((listing) => listing.on_sale);

export function dateOf(thing) {
  if (!thing.period) return "No date";
  const [first, last] = thing.period;
  return first === last ? takenAt(first) : period(thing.period);
}

/** What tells it from another thing of the same name. */
export const aboutOf = ({ title, file, ...thing }) => [title && file && [foreign(file), " · "], dateOf(thing)];

export const shareOf = (thing, parts) =>
  parts < thing.parts ? `, ${parts.toLocaleString("en")} of its ${count(thing.parts, "part")}` : "";

/** The things that these listings belong to, each with the number of its parts among them. */
function portions(ids) {
  const parts = new Map();
  for (const { thing, part } of ids.map(listingWith).filter(Boolean))
    parts.set(thing, (parts.get(thing) ?? new Set()).add(part));
  return [...parts].map(([id, some]) => [things.get(id), some.size]);
}

function unknownAmong(ids) {
  const unknown = ids.filter((id) => !listings.has(id)).length;
  return unknown && `${count(unknown, "object")} of which this home has no record`;
}

/** For a dialog's title: the one thing, or how many there are. */
export function titleOf(ids) {
  const found = portions(ids);
  if (unknownAmong(ids)) return count(ids.length, "object");
  return found.length === 1 ? quoted(...found[0]) : count(found.length, "thing");
}

const quoted = (thing, parts) => `“${printable(thing.name)}”${shareOf(thing, parts)}`;

/** For a notice. A name that several things share comes with its file and date. */
export function inWords(ids) {
  const [found, all] = [portions(ids), allThings()];
  const names = found.slice(0, IN_A_LINE).map(([thing, parts]) => {
    if (!all.some((other) => other !== thing && other.name === thing.name)) return quoted(thing, parts);
    const about = [thing.title && thing.file, dateOf(thing)].filter(Boolean).join(", ");
    return printable(`“${thing.name}” (${about})${shareOf(thing, parts)}`);
  });
  const more = found.length > IN_A_LINE && `and ${count(found.length - IN_A_LINE, "other thing")}`;
  return [...names, more, unknownAmong(ids)].filter(Boolean).join("; ");
}

/** For a dialog: a line for each thing. */
export function namesOf(ids) {
  const found = portions(ids);
  const line = ([thing, parts]) =>
    el("p", el("strong", foreign(thing.name)), shareOf(thing, parts), el("br"), aboutOf(thing));
  return note(
    null,
    found.slice(0, NAMED).map(line),
    found.length > NAMED && el("p", `And ${count(found.length - NAMED, "other thing")}.`),
    unknownAmong(ids) && el("p", `${unknownAmong(ids)}.`),
  );
}
