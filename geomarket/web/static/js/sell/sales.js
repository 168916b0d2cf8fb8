// The owner's listings, the offers for them, and what they have earned.

import { $, changed, el, emptyState, figures, fill, foreign, link, note, pager, spread } from "../dom.js";
import { count, eth, moment, sentence, shortAddress } from "../format.js";
import { showPoints } from "../map/map.js";
import { onState } from "../server.js";
import { offerBadge, offerStanding } from "../standing.js";
import { onTab, openTab } from "../tabs.js";
import { drawThings, showListing, thingList } from "../things/list.js";
import { drawOnSale } from "../things/pictures.js";
import { move, startChanging, withdrawLost } from "./changing.js";
import { couriersBlock, coverNote } from "./couriers.js";
import { aboutOf, allThings, listingWith, shareOf, thingWith } from "./names.js";

const OTHERS_NAMED = 3;

const panel = $("#sales");
const [summary, offersBlock, troubles] = [el("div.stack"), el("div.block"), el("div.stack")];
const listingsBlock = el(
  "div.block",
  el("h3", "Listings"),
  troubles,
  thingList,
  el("div", link("Withdraw what is lost", "lost", withdrawLost)),
);
const offerPages = pager(drawOffers, 5);
let owner = null;

const onSale = () => owner.listings.filter((listing) => listing.on_sale);
const showListings = () =>
  owner && !panel.hidden && showPoints(onSale().map(({ lat, lon }) => [lat, lon]));

function offerEntry(offer) {
  const { objects, payment, buyer, made } = offer;
  const [first, ...others] = offer.things.map(({ id, parts }) => [thingWith(id), parts]);
  const name = ([thing, parts]) => [foreign(thing.name), shareOf(thing, parts)];
  const unknown = objects.filter((id) => !listingWith(id)).length;
  const unrecorded = `${count(unknown, "object")} of which this home has no record`;
  return el(
    "li",
    spread(el("strong", first ? name(first) : unrecorded), offerBadge(offer)),
    first && el("p.hint", aboutOf(first[0])),
    others.slice(0, OTHERS_NAMED).map((other) => el("p", "And ", name(other), el("span.hint", " · ", aboutOf(other[0])))),
    others.length > OTHERS_NAMED && el("p", `And ${count(others.length - OTHERS_NAMED, "other thing")}`),
    first && unknown && el("p", `And ${unrecorded}`),
    el("p.hint", `${eth(payment)} from ${shortAddress(buyer)}, offered ${moment(made)}.`),
    offerStanding(offer),
  );
}

function drawOffers() {
  const offers = [...owner.offers].reverse();
  fill(
    offersBlock,
    el("h3", "Offers"),
    el(
      "p.hint",
      !offers.length && "None yet. ",
      owner.hasCouriers ? "What your couriers cannot deliver is answered while " : "They are answered while ",
      el("code", "geomarket ui"),
      " or ",
      el("code", "serve"),
      " runs.",
    ),
    offers.length && el("ul.list", { "aria-label": "Offers" }, offerPages.first(offers).map(offerEntry)),
    offerPages.more(offers),
  );
}

function drawTroubles() {
  const stranded = owner.listings.filter((listing) => listing.stranded).map(({ id }) => id);
  fill(
    troubles,
    stranded.length &&
      note(
        "warning",
        el("p", `${count(stranded.length, "object")} cannot be found until moved.`),
        link("Move to an issuer", "stranded", () => move(stranded)),
      ),
    owner.failure && note("warning", sentence(owner.failure)),
  );
}

function drawSummary() {
  const { sales, complaints, disputes_lost: lost } = owner.reputation;
  const advice =
    "Add photos, video, tracks or tables, and set a price. Your listings and their offers appear here.";
  fill(
    summary,
    figures([
      ["Earned", eth(owner.earned)],
      ["In deposits", eth(owner.deposits)],
      ["Sales", complaints ? `${sales}, with ${count(complaints, "complaint")}` : String(sales)],
      ["Disputes lost", String(lost)],
    ]),
    !owner.listings.length && emptyState("Nothing listed yet", advice, "Sell files", () => openTab("sell")),
  );
}

/** She has clicked on the map, so the map stays as it is. */
function showEntry(id) {
  openTab("sales");
  showListing(id, thingWith(listingWith(id).thing).kind !== "track");
}

export function startSales(settings) {
  startChanging(settings);
  onTab(showListings);
  onState((state) => {
    const { listings, offers_received: offers, earned, deposits, reputation, activity } = state;
    const first = owner === null;
    const isStuck = listings.some((listing) => listing.on_sale && !listing.findable);
    const failure = isStuck && activity[0]?.failed && activity[0].text;
    owner = { listings, offers, earned, deposits, reputation, failure, hasCouriers: Boolean(state.mandate) };
    if (first) fill(panel, el("h2", "Your sales"), coverNote, summary, offersBlock, listingsBlock, couriersBlock);
    if (!changed(panel, owner)) return;
    offersBlock.hidden = !listings.length && !offers.length;
    listingsBlock.hidden = !listings.length;
    drawSummary();
    drawOffers();
    drawTroubles();
    drawThings(owner.hasCouriers);
    if (changed(listingsBlock, listings)) drawOnSale(allThings(), showEntry);
    if (first) showListings();
  });
}
