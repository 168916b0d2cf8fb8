// Each offer on its way from payment to a saved object, or to a refund.

import {
  $,
  badge,
  changed,
  el,
  emptyState,
  fill,
  foreign,
  link,
  note,
  pager,
  spread,
} from "../dom.js";
import { bytes, count, eth, moment, position, sentence, shortAddress, takenAt } from "../format.js";
import { drawPins, inView, locate, showPoints } from "../map/map.js";
import { showNotice, showWarning } from "../messages.js";
import { download, onState, run } from "../server.js";
import { onTab, openTab } from "../tabs.js";
import { exportActions, exportPart } from "./export.js";
import { previewOf } from "./previews.js";
import { redressFor } from "./redress.js";

const OBJECTS_SHOWN = 10;

const panel = $("#purchases");
const pages = pager(draw, 20);
let offers = null;
let bought = new Map();
let faults = {};
let toDispute = [];
/** The offers whose objects are all shown. */
const unfolded = new Set();

const lieIn = (offer) => offer.redress?.dispute && offer.objects.find((id) => toDispute.includes(id));

/** The names of an offer's steps, how many are done, and how it stands. */
function course(offer) {
  if (offer.refund) {
    const cause =
      { "lie proven": "Lie proven", declined: "Declined", expired: "No answer" }[offer.state] ??
      "Ruled for you";
    const names = ["Offered", offer.delivered && "Delivered", cause, "Refunded"].filter(Boolean);
    return { names, done: names.length, tone: "warning", label: "Refunded" };
  }
  if (offer.state === "unknown") return { names: ["Offered", "Closed"], done: 2, label: "Closed" };
  const names = ["Offered", "Delivered", "Verified", "Owner paid"];
  if (!offer.delivered) return { names, done: 1, label: "Waiting" };
  if (lieIn(offer)) return { names, done: 2, tone: "bad", label: "A lie" };
  if (offer.state === "claimed") return { names, done: 3, tone: "warning", label: "Claimed" };
  if (offer.objects.some((id) => faults[id]))
    return { names, done: 2, tone: "bad", label: "Not saved" };
  if (!offer.objects.every((id) => bought.has(id))) return { names, done: 2, label: "Verifying" };
  return {
    names,
    done: offer.deadline ? 3 : 4,
    tone: "good",
    label: offer.deadline ? "Verified" : "Complete",
  };
}

/** Shares that are enough in number, and still awaited, lack at least one more. */
function sharesNote({ so_far: soFar, shares: [posted, threshold], ...offer }) {
  const [end, bar] = [moment(offer.deliver_by), { value: posted, max: Math.max(threshold, posted + 1) }];
  return note(
    offer.redress.is_early ? "warning" : null,
    el("p", el("strong", sentence(soFar))),
    el("progress", { ...bar, "aria-label": "Shares" }),
    el(
      "p",
      offer.redress.is_early
        ? `If that is not mended, it can be disputed between ${end} and ${moment(offer.deadline)}.`
        : `They, or the owner, have until ${end} to deliver, or your payment comes back.`,
    ),
    el("p", offer.come_back),
  );
}

function standing(offer) {
  if (offer.proof) {
    const sender = offer.by_couriers ? "the owner’s couriers" : "the owner";
    return note(
      "warning",
      el("p", el("strong", "Proven to the contract: "), `${sender} delivered ${offer.proof.lie}.`),
      el(
        "p",
        el("strong", "Came back: "),
        `your ${eth(offer.payment)}`,
        offer.proof.reward !== "0" && `, and ${eth(offer.proof.reward)} from the owner’s deposit`,
        ".",
      ),
    );
  }
  if (offer.refund) return note("warning", sentence(offer.refund));
  if (offer.complained) return note(null, "You have complained of this sale.");
  if (!offer.deadline) return null;
  if (lieIn(offer)) return note("bad", sentence(faults[lieIn(offer)]));
  const deadline = moment(offer.deadline);
  if (offer.so_far) return sharesNote(offer);
  if (!offer.delivered) {
    return note(
      null,
      el("p", `The owner has until ${deadline} to deliver, or your payment comes back.`),
      el("p", offer.come_back),
    );
  }
  if (offer.state === "claimed") {
    return note(
      null,
      "Send the case file privately to the arbiter ",
      el("code", offer.arbiter),
      `, who has until ${deadline} to rule.`,
    );
  }
  if (offer.redress.is_early && offer.arbiter) {
    const dates = `between ${moment(offer.deliver_by)} and ${deadline}`;
    return note(null, `Couriers delivered it, so it can be claimed only ${dates}. Then the owner is paid.`);
  }
  return note(null, `It can be disputed until ${deadline}. Then the owner is paid.`);
}

function objectEntry(id) {
  const saveAgain = link("Save it again", `save ${id}`, () => run("bought/save", { ids: [id] }));
  if (faults[id])
    return el(
      "div.object",
      note("bad", sentence(`This object cannot be saved: ${faults[id]}`)),
      el("div", saveAgain),
    );
  if (!bought.has(id)) return null;
  const { name, size, lat, lon, time, differs } = bought.get(id);
  const here = size !== null;
  return el(
    "div.object",
    { "data-id": id },
    spread(el("strong", foreign(name)), here && el("span.hint", bytes(size))),
    here
      ? previewOf(id)
      : note(null, "The file was moved or deleted. Saving it again costs nothing."),
    differs && note("warning", "It differs from its listing: ", foreign(differs), "."),
    el("p.hint", position(lat, lon), time && ` · ${takenAt(time)}`),
    el(
      "div.actions",
      here
        ? el(
            "a.button.small",
            { href: `api/bought/${id}/download`, download: true, "data-key": id },
            "Download",
          )
        : saveAgain,
      link("Show on map", `show ${id}`, () => locate([[lat, lon]])),
    ),
  );
}

/** What needs the buyer's attention comes first. */
function objectsOf(offer) {
  const isFaulty = (id) => Boolean(faults[id] || bought.get(id)?.differs);
  const timeOf = (id) => bought.get(id)?.time ?? "";
  const ids = offer.objects
    .filter((id) => faults[id] || bought.has(id))
    .sort((a, b) => isFaulty(b) - isFaulty(a) || timeOf(a).localeCompare(timeOf(b)));
  const shown = unfolded.has(offer.id) ? ids : ids.slice(0, OBJECTS_SHOWN);
  const unfold = () => {
    unfolded.add(offer.id);
    draw();
  };
  return [
    ids.length > 1 &&
      offers.length > 1 &&
      exportActions("Export these:", `offer-${offer.id.slice(0, 12)}`, () => ({ ids })),
    shown.map(objectEntry),
    shown.length < ids.length && link(`Show all ${ids.length}`, `unfold ${offer.id}`, unfold),
  ];
}

function card(offer) {
  const { names, done, tone, label } = course(offer);
  const redress = redressFor(offer, lieIn(offer));
  const step = (name, at) =>
    el(at < done ? "li.done" : "li", { "aria-current": at === done && "step" }, name);
  return el(
    "article.card",
    spread(
      el("h3", `${count(offer.objects.length, "object")} for ${eth(offer.payment)}`),
      badge(tone, label),
    ),
    spread(
      el("p.hint", `From ${shortAddress(offer.owner)}, offer ${offer.id.slice(0, 12)}`),
      link("Invoice", `invoice ${offer.id}`, () =>
        download("bought/invoice", `invoice-${offer.id.slice(0, 12)}.html`, { ids: offer.objects }),
      ),
    ),
    el("ol.steps", { "aria-label": "Steps" }, names.map(step)),
    standing(offer),
    !offer.refund && !lieIn(offer) && objectsOf(offer),
    redress.length && el("div.actions.redress", el("span.hint", "Something wrong?"), redress),
  );
}

function draw() {
  const advice =
    "Search an area and pick what you want. Your offers, and then your files, appear here.";
  fill(
    panel,
    el("h2", "Your purchases"),
    offers.length
      ? [
          el(
            "p.hint",
            "Every delivery is checked against its listing, and a lie is disputed for you if that is worth its gas.",
          ),
          offers.some((offer) => offer.delivered && !offer.refund) && [
            exportActions("Export all:", "bought", () => ({})),
            exportPart,
          ],
          pages.first(offers).map(card),
          pages.more(offers),
        ]
      : emptyState("Nothing bought yet", advice, "Search an area", () => openTab("search")),
  );
}

function showBought() {
  const points = [...bought.values()].map(({ lat, lon }) => [lat, lon]);
  if (!panel.hidden && !points.every(inView)) showPoints(points);
}

function showEntry(id) {
  openTab("purchases");
  $(`.object[data-id="${id}"]`, panel)?.scrollIntoView({ block: "center" });
}

export function startPurchases() {
  onTab(showBought);
  onState((state) => {
    if (!changed(panel, [state.offers_made, state.bought, state.faults])) return;
    const refunds = (list) => list.filter((offer) => offer.refund).length;
    const arrived = state.bought.length - bought.size;
    if (offers && refunds(state.offers_made) > refunds(offers))
      showNotice("a payment came back: see Purchases");
    else if (offers && arrived > 0) showNotice(`${count(arrived, "object")} verified and saved`);
    offers = [...state.offers_made].reverse();
    bought = new Map(state.bought.map((object) => [object.id, object]));
    faults = state.faults;
    const hadLies = toDispute.length;
    toDispute = state.to_dispute;
    if (toDispute.length > hadLies && offers.some(lieIn))
      showWarning("an owner lied, and that is not disputed yet: see Purchases");
    draw();
    drawPins("bought", state.bought, showEntry);
    if (arrived > 0) showBought();
  });
}
