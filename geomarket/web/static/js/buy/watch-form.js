// From the area in the search form to a watch. The form is built afresh, so nothing stays set.

import { confirm } from "../dialogs.js";
import { $, el, fill, foreign, note, valuesOf } from "../dom.js";
import { coinName, sentence } from "../format.js";
import { showNotice } from "../messages.js";
import { run } from "../server.js";
import { agreedIssuers, whileTrustHolds } from "./issuers.js";
import { asked, hasBox, onAsked, searchOptions } from "./search.js";

const field = (text, name, more) => el("label", text, " ", el("input", { name, ...more }));
const amount = (text, name, more) =>
  field(`${text}, in ${coinName()}`, name, { inputmode: "decimal", ...more });
const number = (text, name) => field(text, name, { type: "number", min: 0, placeholder: "Any" });
const check = (name, ...text) =>
  el("label.check", el("input", { type: "checkbox", name }), el("span", text));
const choice = (text, name, options) => el("label", text, " ", el("select", { name }, options));
const option = (value) => el("option", { value }, value);

let showChosen = () => {};
onAsked(() => showChosen());

function close() {
  fill($("#new-watch"));
  $("#watch-area").focus();
}

function watchOf(form) {
  const { name, budget, per, buys, asks, words, ...rest } = valuesOf(form);
  const { min_sales: sales, max_complaints: complaints, max_per_owner: most, ...filters } = rest;
  const limits = {
    min_sales: Number(sales),
    max_complaints: complaints ? Number(complaints) : null,
    max_per_owner: most,
  };
  return { name, budget, per, buys, filters, public: asks ? words : "", ...(buys && limits) };
}

async function review(event) {
  event.preventDefault();
  if (!$("#search-form").reportValidity() || !hasBox()) return;
  const watch = { ...asked(), ...watchOf(event.target) };
  const agreed = await agreedIssuers(watch, "watches/issuers");
  const quote = agreed && (await run("quote/watch", { ...watch, agreed }));
  const line = (text) =>
    text === quote.disclosure ? note("warning", foreign(text)) : el("p", foreign(text));
  const isAgreed =
    quote &&
    (await whileTrustHolds(() =>
      confirm({
        title: "Add this watch?",
        action: quote.disclosure ? "Add it and post the request" : "Add it",
        body: [quote.terms.map(line), quote.warnings.map((text) => note("warning", sentence(text)))],
      }),
    ));
  if (!isAgreed || !(await run(`confirm/${quote.proposal}`))) return;
  close();
  showNotice("The watch runs for as long as geomarket does");
}

export function openWatchForm() {
  const limits = el(
    "div.fields",
    { hidden: true },
    number("Fewest sales of its owner", "min_sales"),
    number("Most complaints, lost disputes", "max_complaints"),
    amount("Most for one owner", "max_per_owner", { placeholder: "No limit" }),
  );
  const request = field("What you want, in public", "words", { maxlength: 200 });
  const [options, unplaced] = [el("p.hint"), check("unplaced", "Take in what names no square")];
  const form = el(
    "form.card",
    { "aria-label": "New watch", onsubmit: review },
    el("h3", "Watch the area above"),
    options,
    el(
      "div.fields",
      field("Name", "name", { required: true, maxlength: 50, autocomplete: "off" }),
      choice(
        "Kind",
        "kind",
        [...$("#filters").elements.kind.options].map((each) => each.cloneNode(true)),
      ),
      field("Words on the card", "text"),
      amount("Highest price", "max_price"),
      field("Since, in UTC", "since", { placeholder: "such as 2025-03-31 or 2h" }),
      field("Until", "until", { type: "date", max: "9998-12-31" }),
      amount("Budget", "budget", { required: true }),
      choice("For each", "per", ["day", "week", "month"].map(option)),
    ),
    el("p.hint", "The budget covers all that it spends: fees, prices and gas."),
    check("backed", "Only what a deposit backs"),
    check("instant", "Only what couriers deliver at once"),
    unplaced,
    check("buys", el("strong", "Buy what it finds"), ", cheapest first and without asking."),
    limits,
    check("asks", el("strong", "Ask owners for it"), ". Everyone will see your area and address."),
    request,
    el(
      "div.row",
      el("button.primary", { "data-work": true }, "Review watch"),
      el("button", { type: "button", onclick: close }, "Cancel"),
    ),
  );
  const { buys, asks, words, max_price: price } = form.elements;
  showChosen = () => {
    const set = searchOptions().join(", ");
    fill(options, set && ["With the search’s options: ", el("strong", set), "."]);
    options.hidden = !set;
    unplaced.hidden = !asked().within;
    if (unplaced.hidden) form.elements.unplaced.checked = false;
    limits.hidden = !buys.checked;
    for (const input of limits.querySelectorAll("input")) input.disabled = limits.hidden;
    request.hidden = !asks.checked;
    words.required = price.required = asks.checked;
  };
  showChosen();
  form.addEventListener("change", showChosen);
  fill($("#new-watch"), form);
  form.elements.name.focus();
}
