// An owner's couriers, and whether she may go offline.

import { $, badge, changed, el, fill, foreign, link, note, pager, spread } from "../dom.js";
import { count, eth, sentence, shortAddress } from "../format.js";
import { showError } from "../messages.js";
import { get, onState, run } from "../server.js";
import { onTab } from "../tabs.js";
import { appoint, choose, dismiss, termsOf } from "./appointing.js";

// These are made once, so that they keep their content when the sales are drawn again.
export const coverNote = el("div.stack", { id: "cover" });
export const couriersBlock = el("div.block", { id: "couriers" });
const offerList = el("div");
const offerFold = el("details", el("summary", { "data-key": "on offer" }, "Who is on offer"), offerList);

const pages = pager(drawOnOffer, 10);
let onOffer = [];
let mayLeave = false;

/** What to add to the news of a sale, by the latest state. */
export const mayClose = () =>
  mayLeave ? "You may close your laptop" : "Leave geomarket running to sell";

function drawOnOffer() {
  const entry = (courier) =>
    el(
      "li",
      spread(el("strong", foreign(courier.name)), courier.suggested && badge(null, "Suggested")),
      el("p.hint", el("span", { title: courier.address }, shortAddress(courier.address)), ` · ${termsOf(courier)}`),
    );
  fill(
    offerList,
    onOffer.length ? el("ul.list", pages.first(onOffer).map(entry)) : el("p.hint", "No courier has registered."),
    pages.more(onOffer),
  );
}

/** Resolves to whether it could be read. */
async function readOnOffer() {
  const answer = await get("couriers").catch((error) => showError(error.message));
  if (!answer) return false;
  onOffer = answer.couriers;
  drawOnOffer();
  return true;
}

async function chooseAmongAll(mandate) {
  if (!(await readOnOffer())) return;
  if (onOffer.length) await choose(onOffer, mandate);
  else showError("no courier has registered in this market yet");
}

function seatEntry({ name, fee, right, false: wrong, missed }) {
  return el(
    "li",
    spread(el("strong", foreign(name)), wrong ? badge("bad", "Posted false shares") : missed && badge("warning", "Missed offers")),
    el("p.hint", `${eth(fee)} a share · For you: ${count(right, "right share")}, ${wrong} false, ${missed} missed`),
  );
}

function mandateLines(mandate) {
  if (!mandate) return el("p.hint", "You have none. Couriers deliver what you sell while you are offline, for a fee.");
  const { threshold, fees, couriers } = mandate;
  const who = couriers.length > 1 ? `Any ${threshold} of these ${couriers.length}` : "It";
  return [
    el("p.hint", `${who} can deliver for you, for at most ${eth(fees)} a sale.`),
    el("ul.list", { "aria-label": "Your couriers" }, couriers.map(seatEntry)),
  ];
}

function drawCouriers(mandate, whyNot) {
  const actions = el(
    "div.actions",
    link("Choose couriers", "choose couriers", () => chooseAmongAll(mandate)),
    mandate && link("Dismiss couriers", "dismiss couriers", dismiss),
  );
  fill(
    couriersBlock,
    el("h3", "Couriers"),
    whyNot ? el("p.hint", sentence(whyNot)) : [mandateLines(mandate), actions, offerFold],
  );
}

function drawCover(cover, warnings, mandate) {
  const heading = mandate ? "Some sales need you online" : "Every sale needs you online";
  const verdict = mayLeave
    ? note("good", el("strong", "You may close your laptop"), el("p", "Your couriers deliver all that is on sale."))
    : note("warning", el("strong", heading), cover.map((text) => el("p", sentence(text))));
  fill(
    coverNote,
    cover.length && verdict,
    warnings.map((text) => note("bad", sentence(text))),
  );
}

function drawSuggestion(names) {
  fill(
    $("#suggestion"),
    names.length &&
      note(
        "good",
        el("strong", "Sell while your laptop is closed"),
        el("p", "Without couriers, every sale needs this machine online. This market suggests ", foreign(names.join(", ")), "."),
        el(
          "div.actions",
          el("button.small", { type: "button", "data-work": true, onclick: () => appoint(names) }, "Review these couriers"),
          link("No, thanks", "decline", () => run("couriers/decline")),
        ),
      ),
  );
}

export function startCouriers() {
  offerFold.addEventListener("toggle", () => offerFold.open && readOnOffer());
  onTab((name) => name === "sales" && offerFold.open && readOnOffer());
  onState(({ mandate, warnings, couriers: { why_not: whyNot, suggested, may_leave: isWhole, cover } }) => {
    mayLeave = isWhole;
    if (changed(couriersBlock, [mandate, whyNot])) drawCouriers(mandate, whyNot);
    if (changed(coverNote, [cover, warnings])) drawCover(cover, warnings, mandate);
    if (changed($("#suggestion"), suggested)) drawSuggestion(suggested);
  });
}
