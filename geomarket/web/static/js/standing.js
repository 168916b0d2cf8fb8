// How an offer stands, for an entry of `offers_made` or `offers_received`.
// Each has `standing`: `label`, `tone` (null, "good", "warning" or "bad"), `is_open` while its money is
// held, and for a buyer `shows_objects`, if its files and their faults belong under it.

import { redressFor } from "./buy/redress.js";
import { badge, el, foreign, note } from "./dom.js";
import { count, eth, moment, sentence } from "./format.js";
import { showNotice, showWarning } from "./messages.js";
import { onState } from "./server.js";

let [bought, faults, toDispute, refunds] = [new Set(), {}, [], null];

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

const OFFER_STATES = {
  offered: [null, "To answer", "It must be answered by"],
  delivered: ["good", "Delivered", "Paid when the buyer accepts, or after"],
  claimed: ["warning", "With the arbiter", "The arbiter must rule by"],
  settled: ["good", "Paid"],
  declined: [null, "Declined"],
  expired: [null, "Not answered"],
  "lie proven": ["bad", "Dispute lost"],
  "ruled for buyer": ["bad", "Ruled for the buyer"],
  "ruled for owner": ["good", "Paid by ruling"],
  unknown: [null, "Closed"],
};

const WITH_COURIERS = [null, "With couriers", "It must be answered by"];
const GETS = { delivered: "You will get", settled: "You got", "ruled for owner": "You got" };

/** Who answered an offer, and what the couriers' fees leave of its payment. */
function answerLine({ state, delivered_by: by, couriers = [], shares, proceeds, payment }) {
  const names = couriers.join(", ");
  const posted = couriers.length ? `Shares posted by ${names}. ` : "";
  const who = { owner: `Delivered by you. ${posted}`, couriers: `Delivered by ${names}. ` }[by];
  const left = proceeds !== payment && GETS[state] && `${GETS[state]} ${eth(proceeds)} after fees.`;
  const soFar = shares && state === "offered" ? `${shares[0]} of ${count(shares[1], "share")} so far. ` : "";
  const text = who ?? soFar + posted;
  return text && el("p.hint", foreign(text), left);
}

const saleState = (offer) =>
  offer.state === "offered" && offer.shares ? WITH_COURIERS : OFFER_STATES[offer.state];

export const offerBadge = ({ standing: { tone, label } }) => badge(tone, label);

/** Its steps, words and sums, and a button for each thing that can be done about it. */
export function offerStanding(offer) {
  if ("answer_by" in offer) {
    return [
      offer.deadline &&
        el("p.hint", `${saleState(offer)[2]} ${moment(offer.answer_by ?? offer.deadline)}.`),
      answerLine(offer),
      offer.exposed &&
        note("bad", "It went unpaid after shares were posted. The buyer may have the files for nothing."),
    ];
  }
  const [{ names, done }, redress] = [course(offer), redressFor(offer, lieIn(offer))];
  const step = (name, at) =>
    el(at < done ? "li.done" : "li", { "aria-current": at === done && "step" }, name);
  return [
    el("ol.steps", { "aria-label": "Steps" }, names.map(step)),
    standing(offer),
    redress.length && el("div.actions.redress", el("span.hint", "Something wrong?"), redress),
  ];
}

onState((state) => {
  const [hadLies, hadRefunds] = [toDispute.length, refunds];
  [bought, faults, toDispute] = [new Set(state.bought.map(({ id }) => id)), state.faults, state.to_dispute];
  refunds = state.offers_made.filter((offer) => offer.refund).length;
  for (const offer of state.offers_made) {
    const { tone = null, label } = course(offer);
    const shown = !offer.refund && !lieIn(offer);
    offer.standing = { tone, label, is_open: Boolean(offer.deadline), shows_objects: shown };
  }
  for (const offer of state.offers_received) {
    const [tone, label] = saleState(offer);
    offer.standing ??= { tone, label, is_open: Boolean(offer.deadline) };
  }
  if (hadRefunds !== null && refunds > hadRefunds) showNotice("a payment came back: see Purchases");
  if (toDispute.length > hadLies && state.offers_made.some(lieIn))
    showWarning("an owner lied, and that is not disputed yet: see Purchases");
});
