// The party's address and money, and what was done for it unattended.

import { $, changed, el, figures, fill, foreign, note, pager, spread } from "./dom.js";
import { coinName, eth, moment, roundedDown, sentence, shortAddress, shortName, toEther, toWei } from "./format.js";
import { historyBlock } from "./history.js";
import { showError, showNotice, showWarning } from "./messages.js";
import { sendButton } from "./sending.js";
import { onState } from "./server.js";
import { quoteAndConfirm } from "./spending.js";

const panel = $("#account");
const stepPages = pager(draw, 20);
let account = null;

async function closeChannels() {
  const outcome = await quoteAndConfirm("closing", {}, ({ warning }) => ({
    title: "Take back prepaid fees?",
    action: "Give notice",
    body: [
      el(
        "p",
        "Each issuer gets time to cash the fees that you owe it. Then the rest comes back, while geomarket runs.",
      ),
      warning && note("warning", warning),
    ],
  }));
  if (outcome?.failures.length) showError(...outcome.failures);
  else if (outcome?.done.length) showNotice(outcome.done.map(sentence).join(" "));
  else if (outcome) showWarning("no fee channel holds anything");
}

function paymentEntry({ to, for: what, amount }) {
  const payee = shortName(to);
  return el(
    "li",
    spread(el("span", el("strong", payee), `, for ${what}`), el("span", eth(amount))),
  );
}

function incomeEntry({ for: what, amount }) {
  return el("li", spread(el("span", `For ${what}`), el("span", eth(amount))));
}

function channelEntry({ issuer, held, closes }) {
  return el(
    "li",
    spread(el("strong", issuer), el("span", eth(held))),
    closes && el("p.hint", `The rest comes back after ${moment(closes)}.`),
  );
}

function stepEntry({ time, text, failed, subject }) {
  return el(
    "li",
    failed ? note("warning", foreign(sentence(text))) : el("p", foreign(sentence(text))),
    el("p.hint", subject && [foreign(subject), " · "], moment(time)),
  );
}

/** What is kept names an offer only by its id, since a title could tell a place. */
function withSubjects({ activity, offers_made: made, offers_received: received }) {
  const subjects = new Map([...made, ...received].map(({ id, title, what }) => [id.slice(0, 12), title ?? what]));
  const subjectOf = (text) => subjects.get(text.match(/offer ([0-9a-f]{12})/)?.[1]);
  return activity.map((step) => ({ ...step, subject: subjectOf(step.text) }));
}

function draw() {
  const { address, balance, channels, activity, paid, received, limits } = account;
  const shown = balance === null ? "Unknown" : eth(roundedDown(balance, 6));
  const prepaid = toEther(channels.reduce((sum, { held }) => sum + toWei(held), 0n));
  fill($("#balance"), el("code", shortAddress(address), " · "), el("strong", balance === null ? "Balance unknown" : shown));
  fill(
    panel,
    el("h2", "Your account"),
    el("p", el("code", address)),
    balance === "0" &&
      note(
        "warning",
        `This account is empty. Send ${coinName()} to the address above before you search or sell.`,
      ),
    figures([
      ["Balance", shown],
      ["Prepaid for fees", eth(prepaid)],
    ]),
    balance !== "0" && sendButton(),
    el(
      "p.hint",
      "Your key stays in your home folder, and never reaches this page. ",
      el("code", "geomarket backup"),
      " saves a copy.",
    ),
    limits && note("warning", sentence(limits)),
    received.length &&
      el("div.block", el("h3", "Received"), el("ul.list", received.map(incomeEntry))),
    paid.length && el("div.block", el("h3", "Paid"), el("ul.list", paid.map(paymentEntry))),
    channels.length &&
      el(
        "div.block",
        el("h3", "Prepaid for fees"),
        el("p.hint", "These amounts include fees that an issuer has not cashed yet."),
        el("ul.list", channels.map(channelEntry)),
        channels.some(({ closes }) => !closes || closes * 1000 < Date.now()) &&
          el(
            "button",
            { "data-work": true, "data-key": "close", onclick: closeChannels },
            "Take back the rest",
          ),
      ),
    historyBlock,
    el(
      "div.block",
      el("h3", "Done for you"),
      el(
        "p.hint",
        "While it runs, geomarket answers offers, disputes lies, and collects payments and deposits.",
      ),
      activity.length && el("ul.list", stepPages.first(activity).map(stepEntry)),
      stepPages.more(activity),
    ),
  );
}

export function startAccount() {
  onState((state) => {
    const { address, balance, channels, activity, paid, received, limits } = state;
    const shown = { address, balance, channels, activity, paid, received, limits };
    if (!changed(panel, [shown, state.offers_made.length, state.offers_received.length])) return;
    account = { ...shown, activity: withSubjects(state) };
    draw();
  });
}
