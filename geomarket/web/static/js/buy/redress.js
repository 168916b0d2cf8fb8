// What a buyer can do about a purchase that went wrong: dispute, claim or complain.

import { confirm } from "../dialogs.js";
import { el, link, note, printable } from "../dom.js";
import { shortAddress } from "../format.js";
import { showNotice } from "../messages.js";
import { download, get } from "../server.js";
import { quoteAndConfirm } from "../spending.js";

const warned = (text, quote) => [el("p", text), quote.warning && note("warning", quote.warning)];

async function dispute(id, title) {
  const outcome = await quoteAndConfirm("dispute", { id }, (quote) => ({
    title: "Prove the lie?",
    action: "Dispute",
    body: warned(
      "Your payment comes back, and the owner’s record shows a lost dispute. The offer becomes public.",
      quote,
    ),
  }));
  if (outcome?.refunded) showNotice(`the lie is proven, and your payment came back for “${printable(title)}”`);
}

/** What was last typed, or else what the case file says. */
async function reasonFor(offer) {
  const typed = sessionStorage.getItem(`reason ${offer.id}`);
  if (typed !== null || offer.state !== "claimed") return typed;
  return (await get(`bought/${offer.objects[0]}/case`).catch(() => null))?.reason;
}

async function claim(offer) {
  const isNew = offer.state !== "claimed";
  const oninput = () => sessionStorage.setItem(`reason ${offer.id}`, field.value);
  const field = el("textarea", { rows: 4, required: true, oninput }, await reasonFor(offer));
  const agreed = await confirm({
    title: "What is wrong with the content?",
    action: isNew ? "Review claim" : "Review case file",
    body: el("label", "Your reason, which only the arbiter reads", field),
  });
  if (!agreed) return;
  const asked = { id: offer.objects[0], reason: field.value };
  const outcome = await quoteAndConfirm("claim", asked, (quote) => ({
    title: isNew ? "Take it to the arbiter?" : "Write the case file again?",
    action: isNew ? "Claim" : "Write it",
    body: warned(
      `You get a case file to send to ${shortAddress(offer.arbiter)}, who then rules on the whole offer.`,
      quote,
    ),
  }));
  if (!outcome) return;
  sessionStorage.removeItem(`reason ${offer.id}`);
  const done = isNew ? "the claim is made: download its case file" : "the case file is written again: download it";
  showNotice(`${done}, and send it to the arbiter`);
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

/** A button for each of the offer's moves, but for those that are made unasked. */
export function redressFor(offer) {
  const [id] = offer.objects;
  const caseFile = () => download(`bought/${id}/case`, `case-${offer.id.slice(0, 12)}.json`);
  const buttons = {
    dispute: { Dispute: () => dispute(id, offer.title) },
    claim: { Claim: () => claim(offer) },
    "case file": { "Download the case file": caseFile, "Write it again": () => claim(offer) },
    complain: { Complain: () => complain(offer) },
  };
  return offer.standing.moves
    .flatMap((move) => Object.entries(buttons[move] ?? {}))
    .map(([text, onclick]) => link(text, `${text} ${offer.id}`, onclick));
}
