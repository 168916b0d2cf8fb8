// What of the purchases is unfolded, and how far each long list is shown. It outlasts a redraw.

import { link, pager } from "../dom.js";

const unfolded = new Map();
const pagers = new Map();
let sought = [];
let redraw;

export const onViewChange = (listener) => (redraw = listener);
export const isUnfolded = (key) => Boolean(unfolded.get(key));
export const unfold = (key) => unfolded.set(key, true);
/** Unless the user has folded it. */
export const suggestUnfolding = (key) => unfolded.has(key) || unfold(key);

export function foldLink(key, what) {
  const button = link(`${isUnfolded(key) ? "Hide" : "Show"} ${what}`, `fold ${key}`, () => {
    unfolded.set(key, !isUnfolded(key));
    redraw();
  });
  button.setAttribute("aria-expanded", isUnfolded(key));
  return button;
}

/** A purchase and a thing that are shown even if they are on a later page. */
export function seek(purchase, thing) {
  sought = [purchase.id, thing.key];
  unfold(purchase.id);
}

/** The part of a list that is shown, and the link to more of it. */
export function paged(key, list, size) {
  if (!pagers.has(key)) pagers.set(key, pager(redraw, size));
  const first = pagers.get(key).first(list);
  const later = list.slice(first.length).filter((each) => sought.includes(each.key ?? each.id));
  const more = pagers.get(key).more(list.filter((each) => !later.includes(each)));
  if (more) more.dataset.key = `more ${key}`;
  return [[...first, ...later], more];
}
