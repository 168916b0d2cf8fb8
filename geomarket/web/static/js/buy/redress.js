// What a buyer can do about a purchase that went wrong: dispute, claim or complain.

import { confirm } from "../dialogs.js";
import { el, link, note } from "../dom.js";
import { shortAddress } from "../format.js";
import { showNotice } from "../messages.js";
import { download } from "../server.js";
import { quoteAndConfirm } from "../spending.js";

const warned = (text, quote) => [el("p", text), quote.warning && note("warning", quote.warning)];

async function dispute(id) {
  const outcome = await quoteAndConfirm("dispute", { id }, (quote) => ({
    title: "Prove the lie?",
    action: "Dispute",
    body: warned(
      "Your payment comes back, and the owner’s record shows a lost dispute. The offer becomes public.",
      quote,
    ),
  }));
  if (outcome?.refunded) showNotice("the lie is proven, and your payment came back");
}

async function claim(offer) {
  const form = await confirm({
    title: "What is wrong with the content?",
    action: "Review claim",
    body: el(
      "label",
      "Your reason, which only the arbiter reads",
      el("textarea", { name: "reason", rows: 4, required: true }),
    ),
  });
  if (!form) return;
  const asked = { id: offer.objects[0], reason: form.elements.reason.value };
  const isNew = offer.state !== "claimed";
  const outcome = await quoteAndConfirm("claim", asked, (quote) => ({
    title: isNew ? "Take it to the arbiter?" : "Write the case file again?",
    action: isNew ? "Claim" : "Write it",
    body: warned(
      `You get a case file to send to ${shortAddress(offer.arbiter)}, who then rules on the whole offer.`,
      quote,
    ),
  }));
  if (outcome) showNotice("the claim is made: download its case file, and send it to the arbiter");
}

async function complain(offer) {
  const outcome = await quoteAndConfirm("complaint", { id: offer.objects[0] }, (quote) => ({
    title: "Mark this sale as bad?",
    action: "Complain",
    body: warned(
      `Searchers will see your complaint beside the sales of ${shortAddress(offer.owner)}.`,
      quote,
    ),
  }));
  if (outcome) showNotice("searchers now see your complaint");
}

/** `lie` is an object of the offer whose dispute is left to the buyer. */
export function redressFor(offer, lie) {
  const action = (text, onclick) => link(text, `${text} ${offer.id}`, onclick);
  if (lie) return [action("Dispute", () => dispute(lie))];
  const { claim: mayClaim, complain: mayComplain } = offer.redress ?? {};
  const isClaimed = offer.state === "claimed";
  const caseFile = () =>
    download(`bought/${offer.objects[0]}/case`, `case-${offer.id.slice(0, 12)}.json`);
  return [
    isClaimed && action("Download the case file", caseFile),
    mayClaim && action(isClaimed ? "Write it again" : "Claim", () => claim(offer)),
    mayComplain && action("Complain", () => complain(offer)),
  ].filter(Boolean);
}
