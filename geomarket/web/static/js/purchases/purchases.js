// The Purchases tab: all that was offered for, by purchase, with a search and a selection.

import { $, changed, el, emptyState, fill, link, note, printable, spread } from "../dom.js";
import { count, eth, toEther, toWei } from "../format.js";
import { inView, showPoints } from "../map/map.js";
import { showNotice } from "../messages.js";
import { get, onState } from "../server.js";
import { onTab, openTab } from "../tabs.js";
import { purchaseCard } from "./card.js";
import { exportActions, exportPart } from "./export.js";
import { isSaved, joined, matching } from "./joined.js";
import { drawPlaces, pointsOf } from "./places.js";
import { selectionBar, tick } from "./selection.js";
import { onViewChange, paged, seek, suggestUnfolding } from "./view.js";

const PURCHASES_SHOWN = 20;
const ADVICE =
  "Search an area and pick what you want. Your offers, and then your files, appear here.";
const CHECKED =
  "Every delivery is checked against its listing, and a lie is disputed for you if that is worth its gas.";
const OFFLINE =
  "Without the node, what is saved can still be viewed, downloaded and exported. " +
  "A delivery or a refund since it last answered is not known, and invoices and saving again must wait.";

const panel = $("#purchases");
const search = el("input", {
  type: "search",
  placeholder: "Title, file name, date or standing",
  oninput: draw,
});
const searchField = el("label", "Search your purchases", search);
const [top, all, bar, list] = [el("div.stack"), el("div"), el("div"), el("div.stack")];
const tally = el("p.hint", { role: "status" });
const aboveList = spread(all, tally);
const exportAll = exportActions("Export all:", "bought", () => ({}));
const nothing = emptyState("Nothing bought yet", ADVICE, "Search an area", () => openTab("search"));
bar.id = "selected";

/** Null until they are first known. */
let purchases = null;
let state, failure, refundedBefore;
let [isStale, isLoading] = [false, false];

function clearSearch() {
  search.value = "";
  draw();
}

function draw() {
  const found = matching(purchases ?? [], search.value);
  const objects = found.flatMap((purchase) => purchase.shown.flatMap((thing) => thing.objects));
  const isEmpty = !purchases?.length;
  if (search.value && found.length === 1) suggestUnfolding(found[0].id);
  nothing.hidden = !purchases || !isEmpty;
  searchField.hidden = aboveList.hidden = isEmpty;
  if (!isEmpty && state.bought.length && !exportAll.isConnected)
    searchField.before(exportAll, exportPart);
  fill(
    top,
    !isEmpty && el("p.hint", CHECKED),
    !isEmpty && state.old && note("warning", OFFLINE),
    failure && note("bad", `Your purchases could not be read: ${failure}.`),
  );
  const share = search.value ? `${found.length} of ` : "";
  tally.textContent = share + count(purchases?.length ?? 0, "purchase");
  fill(
    all,
    found.length
      ? el("label.check", tick(objects, "all"), "Select all shown")
      : link("Clear the search", "clear search", clearSearch),
  );
  fill(bar, selectionBar(purchases ?? [], objects, draw));
  const [first, more] = paged("purchases", found, PURCHASES_SHOWN);
  fill(list, first.map(purchaseCard), more && el("div", more));
}

function showAll(isFirst = false) {
  const points = (purchases ?? []).flatMap(({ things }) => things.flatMap(pointsOf));
  if (!panel.hidden && (isFirst || !points.every(inView))) showPoints(points);
}

function showEntry(key) {
  const isSought = (thing) => thing.key === key;
  const purchase = purchases.find(({ things }) => things.some(isSought));
  seek(purchase, purchase.things.find(isSought));
  if (!matching([purchase], search.value)[0]?.shown.some(isSought)) search.value = "";
  openTab("purchases", { focus: false });
  draw();
  const entry = $(`[data-key="thing ${key}"]`, list);
  entry.classList.add("sought");
  entry.focus({ preventScroll: true });
  entry.scrollIntoView({ block: "center" });
}

function named([first, ...others]) {
  const more = others.length ? `, and ${count(others.length, "other purchase")}` : "";
  return `“${printable(first.title)}”${more}`;
}

function tellOfArrivals(before) {
  const had = new Set(
    before.flatMap(({ objects }) => objects.filter(isSaved).map(({ key }) => key)),
  );
  const grown = purchases.filter(({ objects }) =>
    objects.some((each) => isSaved(each) && !had.has(each.key)),
  );
  if (!grown.length) return;
  const { objects } = grown[0];
  const here = objects.filter(({ file }) => file).length;
  const part = here < objects.length ? `${here} of the ${objects.length} objects of ` : "";
  showNotice(`verified and saved: ${part}${named(grown)}`);
  showAll();
}

function tellOfRefunds() {
  const refunded = state.offers_made.filter((offer) => offer.refund);
  const fresh = refunded.filter(({ id }) => refundedBefore && !refundedBefore.has(id));
  refundedBefore = new Set(refunded.map(({ id }) => id));
  if (!fresh.length) return;
  const purchaseOf = (offer) =>
    purchases?.find(({ offers }) => offers.some(({ id }) => id === offer.id));
  const sum = toEther(fresh.reduce((wei, offer) => wei + toWei(offer.payment), 0n));
  const of = new Set(fresh.map((offer) => purchaseOf(offer) ?? offer));
  showNotice(`a payment came back: ${eth(sum)} for ${named([...of])}`);
}

function show(fetched) {
  const before = purchases;
  purchases = joined(fetched, state);
  const newest = Math.max(...purchases.map(({ time }) => time));
  for (const { id, time, isUrgent, offers } of purchases) {
    if (isUrgent || time === newest || offers.some((offer) => offer.standing.is_open))
      suggestUnfolding(id);
  }
  drawPlaces(purchases, showEntry);
  if (before) tellOfArrivals(before);
  else showAll(true);
}

/** The list is long, so it is asked for only when the state says that it may have changed. */
async function load() {
  isLoading = true;
  isStale = false;
  const fetched = state.offers_made.length ? await get("purchases").catch((error) => error) : [];
  isLoading = false;
  failure = fetched.message;
  if (!failure) show(fetched);
  draw();
  if (failure) isStale = true;
  else if (isStale) load();
}

export function startPurchases() {
  fill(panel, el("h2", "Your purchases"), top, nothing, searchField, aboveList, bar, list);
  for (const part of [all, list]) part.addEventListener("change", draw);
  onViewChange(draw);
  draw();
  onTab(() => showAll());
  onState((fresh) => {
    state = fresh;
    if (changed(panel, [state.offers_made, state.bought, state.faults, Boolean(state.old)])) {
      isStale = true;
      tellOfRefunds();
    }
    if (isStale && !isLoading) load();
  });
}
