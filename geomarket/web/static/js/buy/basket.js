// The results that are picked, and the way from them to a purchase.

import { KINDS, licenseTerms, nameOf, thumbnail } from "../cards.js";
import { $, el, changed, fill, foreign, link, note, setChoices, spread } from "../dom.js";
import { boxText, count, duration, eth, extent, period, sentence, toEther, toWei } from "../format.js";
import { metresOf } from "../map/boxes.js";
import { showError, showWarning } from "../messages.js";
import { quoteAndConfirm } from "../spending.js";
import { openTab } from "../tabs.js";
import { whileTrustHolds } from "./issuers.js";

const NAMED = 3;
const GROUPS_SHOWN = 8;

const form = $("#basket");

/** The results, by their ids. */
export const picked = new Map();

export const paysAgain = () => form.elements.again.checked;

/** The picks that have gone off sale, until the user has taken note. */
export const lost = [];

/** Names the options that are set, since the line is all that shows of them while it is closed. */
export function showOptions(details, options) {
  const set = options.filter(Boolean).join(", ");
  fill($("summary", details), "Options", set && [": ", el("strong", set)]);
}

function drawOptions() {
  const budget = form.elements.budget.value.trim();
  showOptions($("details", form), [budget && `a budget of ${eth(budget)}`, paysAgain() && "paying again"]);
}

function drawLost() {
  const place = $("#lost");
  if (!changed(place, lost.map(({ id }) => id))) return;
  const line = (result) =>
    el("p", foreign(nameOf(result)), result.period && `, ${period(result.period)}`, `: ${result.gone}.`);
  const dismiss = () => {
    lost.length = 0;
    drawLost();
  };
  fill(
    place,
    lost.length &&
      note(
        "warning",
        spread(el("strong", "Taken out of your picks"), link("Dismiss", "lost", dismiss)),
        lost.slice(0, NAMED).map(line),
        lost.length > NAMED && el("p", `And ${(lost.length - NAMED).toLocaleString("en")} more.`),
      ),
  );
}

/** `hidden` is how many picks the filters hide. With filters that are not valid, nothing is bought. */
export function drawBasket(hidden, isValid, onDropHidden) {
  const chosen = [...picked.values()];
  const price = toEther(chosen.reduce((sum, result) => sum + toWei(result.price), 0n));
  const arbiters = (chosen[0]?.arbiters ?? []).filter((arbiter) =>
    chosen.every((result) => result.arbiters.includes(arbiter)),
  );
  setChoices(form.elements.arbiter, [["", "None"], ...arbiters.map((each) => [each, each])]);
  form.elements.arbiter.closest("label").hidden = !arbiters.length;
  $(".primary", form).disabled = !chosen.length || !isValid;
  fill(
    $("#sum"),
    chosen.length
      ? el("strong", `${count(chosen.length, "object")}, ${eth(price)}`)
      : el("span.hint", "Pick what you want to buy."),
  );
  if (changed($("#unseen"), [hidden, isValid]))
    fill(
      $("#unseen"),
      !isValid
        ? el("p.hint", "Mend or clear the filters first.")
        : hidden && el("p.hint", `The filters hide ${count(hidden, "pick")}. `, link("Put back", "unseen", onDropHidden)),
    );
  drawLost();
  drawOptions();
}

function content(group) {
  const [first, ...others] = group.pictured.map((id) => `api/cards/${id}/preview`);
  return el(
    "li.listing",
    thumbnail(group.kind, first),
    el(
      "div.about",
      spread(
        el("strong.title", group.title ? foreign(group.title) : `${KINDS[group.kind]} with no title`),
        el("strong.price", eth(group.price)),
      ),
      el("p", `${count(group.objects, "object")} · ${group.period ? period(group.period) : "no date shown"}`),
      others.length && el("div.badges", others.map((picture) => thumbnail(group.kind, picture))),
    ),
  );
}

function contents(groups) {
  const rest = groups.slice(GROUPS_SHOWN);
  const objects = rest.reduce((sum, group) => sum + group.objects, 0);
  const more = el("details", el("summary", `And ${count(objects, "more object")}`));
  more.addEventListener("toggle", () => more.append(el("ul.contents", rest.map(content))), { once: true });
  return [el("ul.contents", { "aria-label": "What you buy" }, groups.slice(0, GROUPS_SHOWN).map(content)), objects && more];
}

function agreement({ issuer, area, period: agreed, objects }) {
  return el(
    "p",
    `${count(objects, "object")} from ${issuer} may lie anywhere in ${extent(metresOf(area))}: ${boxText(area)}. `,
    agreed ? `Period: ${agreed}, in UTC.` : "No period is agreed.",
  );
}

function license({ name, text, objects }) {
  const heading = el("strong", `Licence of ${count(objects, "object")}: `);
  return el("div", el("p", heading, name ? foreign(name) : "none is known"), text && licenseTerms(text));
}

function describePurchase(quote, { arbiter, budget, again }) {
  return {
    title: `Buy ${count(quote.objects, "object")}?`,
    action: `Buy for ${eth(quote.cost.price)}`,
    body: [
      contents(quote.contents),
      quote.notices.map((notice) => note("warning", foreign(sentence(notice)))),
      budget && el("p", `Your budget is ${eth(budget)}: only the cheapest picks that fit are bought.`),
      again && note("warning", "You chose to pay again for what you own."),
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
    ],
  };
}

/** Reviews a purchase, makes it, and says what had gone meanwhile. Whether anything was bought. */
export async function buy(purchase) {
  const outcome = await whileTrustHolds(() =>
    quoteAndConfirm("purchase", purchase, (quote) => describePurchase(quote, purchase)),
  );
  if (!outcome) return false;
  const { offered, unavailable } = outcome;
  if (!offered) showError(...unavailable);
  else {
    openTab("purchases");
    if (unavailable.length)
      showWarning(`ordered ${count(offered, "object")}, and left out the rest`, ...unavailable);
  }
  return offered > 0;
}

export function startBasket(onChange) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const { arbiter, budget } = form.elements;
    const options = { arbiter: arbiter.value, budget: budget.value.trim(), again: paysAgain() };
    if (!(await buy({ ids: [...picked.keys()], ...options }))) return;
    // The options are chosen for one purchase.
    form.reset();
    arbiter.value = "";
    lost.length = 0;
    onChange();
  });
  form.elements.again.addEventListener("change", onChange);
  form.elements.budget.addEventListener("input", drawOptions);
}
