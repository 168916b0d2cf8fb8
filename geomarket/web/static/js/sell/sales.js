// The owner's listings, the offers for them, and what they have earned.

import {
  $,
  badge,
  changed,
  el,
  emptyState,
  figures,
  fill,
  foreign,
  link,
  note,
  pager,
  spread,
} from "../dom.js";
import { count, eth, moment, position, sentence, shortAddress } from "../format.js";
import { drawPins, locate, showPoints } from "../map/map.js";
import { onState } from "../server.js";
import { offerBadge, offerStanding } from "../standing.js";
import { onTab, openTab } from "../tabs.js";
import { move, reprice, withdraw, withdrawLost } from "./changing.js";
import { couriersBlock, coverNote } from "./couriers.js";
import { fileOf, isCopy, ownName } from "./names.js";

const panel = $("#sales");
const [listingPages, offerPages] = [pager(draw), pager(draw, 10)];
let owner = null;
let stillMatched = "";

const onSale = () => owner.listings.filter((listing) => listing.on_sale);
const stranded = () => owner.listings.filter((listing) => listing.stranded);
const showListings = () =>
  owner && !panel.hidden && showPoints(onSale().map(({ lat, lon }) => [lat, lon]));

function listingEntry(listing) {
  const { id, name, lat, lon, price, issuer, on_sale: selling, findable, bonded } = listing;
  const standing = findable
    ? badge("good", "On sale")
    : selling
      ? badge("warning", listing.stranded || listing.taken_down ? "Not findable" : "Not findable yet")
      : badge(null, "Off sale");
  const deposit =
    selling && listing.keeps_deposit
      ? "Deposit kept while it is on sale"
      : `Deposit locked until ${moment(listing.locked_until)}`;
  return el(
    "li",
    { "data-id": id },
    spread(el("strong", ownName(listing)), standing),
    el("p.hint", `${eth(price)} · ${issuer} · ${position(lat, lon)}`),
    selling &&
      owner.hasCouriers &&
      el("div", listing.instant ? badge("good", "Sells without you") : badge("warning", "Needs you online")),
    isCopy(listing) && el("p.hint", `A clean copy, named ${name}`),
    listing.precision && el("p.hint", `Searches place it in a square of ${listing.precision}`),
    bonded && el("p.hint", deposit),
    selling &&
      listing.only_here &&
      note("warning", "It can be bought only while your own node is online."),
    listing.why && el("p.hint", "Why: ", foreign(listing.why)),
    selling &&
      el(
        "div.actions",
        link("Show on map", `show ${id}`, () => locate([[lat, lon]])),
        link("Reprice", `reprice ${id}`, () => reprice([listing])),
        link("Move", `move ${id}`, () => move([listing], owner.issuers)),
        link("Withdraw", `withdraw ${id}`, () => withdraw([listing], stillMatched)),
      ),
  );
}

function offerEntry(offer) {
  const { objects, payment, buyer } = offer;
  const listing = owner.listings.find(({ id }) => id === objects[0]);
  const what = objects.length === 1 && listing ? ownName(listing) : count(objects.length, "object");
  return el(
    "li",
    spread(el("strong", what), offerBadge(offer)),
    el("p.hint", `${eth(payment)} from ${shortAddress(buyer)}.`),
    offerStanding(offer),
  );
}

function lists() {
  const [listings, offers] = [owner.listings, owner.offers].map((list) => [...list].reverse());
  return [
    el(
      "div.block",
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
      offers.length &&
        el("ul.list", { "aria-label": "Offers" }, offerPages.first(offers).map(offerEntry)),
      offerPages.more(offers),
    ),
    couriersBlock,
    el(
      "div.block",
      spread(
        el("h3", "Listings"),
        onSale().length > 1 &&
          el(
            "div.actions",
            link("Reprice all", "reprice all", () => reprice(onSale())),
            link("Withdraw all", "all", () => withdraw(onSale(), stillMatched)),
          ),
      ),
      stranded().length &&
        note(
          "warning",
          el("p", `${count(stranded().length, "object")} cannot be found until moved.`),
          link("Move to an issuer", "stranded", () => move(stranded(), owner.issuers)),
        ),
      owner.failure && note("warning", sentence(owner.failure)),
      el("ul.list", { "aria-label": "Listings" }, listingPages.first(listings).map(listingEntry)),
      listingPages.more(listings),
      el("div", link("Withdraw what is lost", "lost", withdrawLost)),
    ),
  ];
}

function draw() {
  const { sales, complaints, disputes_lost: lost } = owner.reputation;
  const advice =
    "Add photos, video, tracks or tables, and set a price. Your listings and their offers appear here.";
  fill(
    panel,
    el("h2", "Your sales"),
    coverNote,
    figures([
      ["Earned", eth(owner.earned)],
      ["In deposits", eth(owner.deposits)],
      ["Sales", complaints ? `${sales}, with ${count(complaints, "complaint")}` : String(sales)],
      ["Disputes lost", String(lost)],
    ]),
    owner.listings.length
      ? lists()
      : [emptyState("Nothing listed yet", advice, "Sell files", () => openTab("sell")), couriersBlock],
  );
}

function showEntry(id) {
  openTab("sales");
  $(`[data-id="${id}"]`, panel)?.scrollIntoView({ block: "center" });
}

export function startSales(settings) {
  stillMatched = settings.still_matched;
  onTab(showListings);
  onState((state) => {
    const { listings, offers_received: offers, earned, deposits, reputation, activity } = state;
    const first = owner === null;
    const isStuck = listings.some((listing) => listing.on_sale && !listing.findable);
    const failure = isStuck && activity.find(({ failed }) => failed)?.text;
    owner = { listings, offers, earned, deposits, reputation, failure, issuers: state.issuers };
    owner.hasCouriers = Boolean(state.mandate);
    if (!changed(panel, owner)) return;
    draw();
    const pins = onSale().map((listing) => ({ ...listing, name: fileOf(listing) }));
    drawPins("listed", pins, showEntry);
    if (first) showListings();
  });
}
