// The results that are picked, and the way from them to offers.

import { licenseTerms } from "../cards.js";
import { $, el, fill, foreign, note, setChoices } from "../dom.js";
import { boxText, count, duration, eth, extent, sentence, toEther, toWei } from "../format.js";
import { metresOf } from "../map/boxes.js";
import { showError } from "../messages.js";
import { quoteAndConfirm } from "../spending.js";
import { openTab } from "../tabs.js";

const form = $("#basket");

/** The results, by their ids. */
export const picked = new Map();

export const paysAgain = () => form.elements.again.checked;

export function drawBasket() {
  const chosen = [...picked.values()];
  const price = toEther(chosen.reduce((sum, result) => sum + toWei(result.price), 0n));
  const arbiters = (chosen[0]?.arbiters ?? []).filter((arbiter) =>
    chosen.every((result) => result.arbiters.includes(arbiter)),
  );
  setChoices(form.elements.arbiter, [["", "None"], ...arbiters.map((each) => [each, each])]);
  form.elements.arbiter.closest("label").hidden = !arbiters.length;
  $(".primary", form).disabled = !chosen.length;
  fill(
    $("#sum"),
    chosen.length
      ? el("strong", `${count(chosen.length, "object")}, ${eth(price)}`)
      : el("span.hint", "Pick what you want to buy."),
  );
}

function agreement({ issuer, area, period, objects }) {
  return el(
    "p",
    `${count(objects, "object")} from ${issuer} may lie anywhere in ${extent(metresOf(area))}: ${boxText(area)}. `,
    period ? `Period: ${period}, in UTC.` : "No period is agreed.",
  );
}

function license({ name, text, objects }) {
  const heading = el("strong", `Licence of ${count(objects, "object")}: `);
  return el("div", el("p", heading, name ? foreign(name) : "none is known"), text && licenseTerms(text));
}

export function describePurchase(quote, arbiter) {
  return {
    title: `Buy ${count(quote.objects, "object")}?`,
    action: `Make ${count(quote.offers, "offer")}`,
    body: [
      note(
        null,
        el("strong", "What you agree to"),
        quote.agreements.map(agreement),
        el("p", "A delivery outside that is refunded."),
      ),
      quote.licenses.map(license),
      el("p", el("strong", quote.arrival)),
      el(
        "p",
        `The contract holds your payment. With no delivery in ${duration(quote.window)}, it comes back. You cannot cancel before then.`,
      ),
      el("p", quote.come_back),
      quote.warning
        ? note("warning", quote.warning)
        : note(null, "The arbiter is ", el("code", arbiter), "."),
      quote.unbonded &&
        note(
          "warning",
          `No deposit stands behind ${quote.unbonded} of them.`,
          !quote.costly_disputes && " A lie is still refunded.",
        ),
      quote.costly_disputes && note("warning", quote.costly_disputes),
      quote.notices.map((notice) => note(null, sentence(notice))),
    ],
  };
}

async function buy(event) {
  event.preventDefault();
  const { arbiter, budget } = form.elements;
  const purchase = {
    ids: [...picked.keys()],
    arbiter: arbiter.value,
    budget: budget.value.trim(),
    again: paysAgain(),
  };
  const outcome = await quoteAndConfirm("purchase", purchase, (quote) =>
    describePurchase(quote, purchase.arbiter),
  );
  if (!outcome) return;
  // Paying again is chosen for one purchase.
  if (paysAgain()) form.elements.again.click();
  openTab("purchases");
  if (outcome.unavailable.length) showError(...outcome.unavailable);
}

export function startBasket(onPayingAgain) {
  form.addEventListener("submit", buy);
  form.elements.again.addEventListener("change", onPayingAgain);
}
