// An owner chooses, changes or dismisses her couriers.

import { confirm } from "../dialogs.js";
import { el, foreign, note, setChoices } from "../dom.js";
import { count, eth, moment, sentence } from "../format.js";
import { showNotice, showWarning } from "../messages.js";
import { quoteAndConfirm } from "../spending.js";

/** A choice that was not appointed, with the couriers that she had when she made it. */
let tried = null;

const lines = ({ explanation, warnings }) => [
  explanation.map((text) => el("p", text)),
  warnings.map((text) => note("warning", sentence(text))),
];

/** What a registered courier asks, and what it has posted for any owner. */
export function termsOf({ fee, all_shares: shares, last_share: last }) {
  const work = shares ? `${count(shares, "share")} posted, the last on ${moment(last)}` : "No share posted yet";
  return `${eth(fee)} a share · ${work}`;
}

export async function appoint(names, threshold = null) {
  const couriers = count(names.length, "courier");
  const outcome = await quoteAndConfirm("appointment", { names, threshold }, (quote) => ({
    title: quote.is_new ? `Appoint ${couriers}?` : "These are your couriers already",
    action: quote.is_new ? "Appoint" : "Hand over what is lacking",
    body: lines(quote),
  }));
  if (!outcome) return;
  tried = null;
  const done = outcome.is_new ? `${couriers} appointed` : "your couriers are the same as before";
  if (outcome.gaps.length) showWarning(done, ...outcome.gaps);
  else showNotice(done, outcome.is_new ? "good" : "plain");
}

export async function dismiss() {
  const outcome = await quoteAndConfirm("appointment", { names: [] }, (quote) => ({
    title: "Dismiss your couriers?",
    action: "Dismiss",
    refusal: "Keep them",
    body: [el("p", "Every new sale will then need this machine online."), lines(quote)],
  }));
  if (!outcome) return;
  tried = null;
  showNotice("your couriers are dismissed: a sale now needs geomarket running");
}

/** The present couriers come first, in the order of their seats, so that keeping them changes nothing. */
export async function choose(onOffer, mandate) {
  const seated = mandate?.couriers.map(({ address }) => address) ?? [];
  const rank = ({ address }) => (seated.includes(address) ? seated.indexOf(address) : seated.length);
  const couriers = [...onOffer].sort((a, b) => rank(a) - rank(b));
  const present = JSON.stringify([seated, mandate?.threshold]);
  if (tried?.present !== present) tried = null;
  const isTicked = ({ name, address, suggested }) =>
    tried?.names.includes(name) ?? (mandate ? seated.includes(address) : suggested);
  const ticks = couriers.map((each) => el("input", { type: "checkbox", value: each.name, checked: isTicked(each) }));
  const names = () => ticks.filter((tick) => tick.checked).map((tick) => tick.value);
  const remember = () => (tried = { present, names: names(), threshold: threshold.value });
  const threshold = el("select", { onchange: remember });
  const onTick = () => {
    offerThresholds();
    remember();
  };

  function offerThresholds(preferred) {
    const all = names().length;
    const choices = names().map((_, at) => [String(at + 1), `${at + 1} of ${all}`]);
    setChoices(threshold, [["", "Usual: half, at least two"], ...choices], preferred);
    ticks[0].setCustomValidity(all ? "" : "Tick at least one courier.");
  }

  const entry = (courier, at) =>
    el(
      "li",
      el(
        "label.check",
        ticks[at],
        el("span", el("strong", foreign(courier.name)), courier.suggested && " · suggested", el("br"), termsOf(courier)),
      ),
    );
  offerThresholds(tried?.threshold ?? String(mandate?.threshold));
  const agreed = await confirm({
    title: "Choose couriers",
    action: "Review couriers",
    body: [
      el("p.hint", "Each gets a share of every key. Two of three is usual, or one machine of your own."),
      tried && note(null, "This is what you chose last. It is not appointed yet."),
      el("ul.list.planned", { "aria-label": "Couriers on offer", onchange: onTick }, couriers.map(entry)),
      el("label", "Threshold: how many together can deliver, and read, your files", threshold),
    ],
  });
  if (agreed) await appoint(names(), Number(threshold.value) || null);
}
