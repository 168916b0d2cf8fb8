// The terms of a sale, and all that the owner is told before it lists.

import { cardOf } from "../cards.js";
import { $, el, foreign, link, note, printable, setChoices } from "../dom.js";
import { bytes, count, eth, position, sentence, takenAt, withKind } from "../format.js";
import { showError, showNotice, showWarning } from "../messages.js";
import { onState, run } from "../server.js";
import { quoteAndConfirm } from "../spending.js";
import { openTab } from "../tabs.js";
import { addChoiceFields } from "./choices.js";
import { mayClose } from "./couriers.js";
import { askedTerms, endSale, startDraft } from "./draft.js";
import { inWords } from "./names.js";

const KINDS = {
  authority: "An authority gets your places only in encrypted form.",
  curator: "A curator is told each place, as finely as you list it, to build its index.",
};
const LEARNERS = { public: "Public", searchers: "Searchers", issuer: "Issuer", buyers: "Buyers", couriers: "Couriers" };
const NAMED = 5;
/** More than the server takes, so that it can tell a file that is too long. */
const LICENSE_BYTES = 100_000;

const form = $("#sale-form");
let issuers = [];

function explainIssuer() {
  const chosen = issuers.find(({ name }) => name === form.elements.issuer.value);
  $("#issuer-kind").textContent = KINDS[chosen?.kind] ?? "";
}

function whoLearnsWhat(learners) {
  const line = ([key, name]) => el("div", el("dt", name), el("dd", learners[key]));
  const told = Object.entries(LEARNERS).filter(([key]) => learners[key]);
  return [el("h3", "Who learns what"), el("dl.learners", told.map(line))];
}

function leftOut({ skipped, skipped_count: total, omissions, unplaced }) {
  const lines = [
    ...omissions.map((text) => el("p", sentence(text))),
    ...skipped.map(({ name, reason }) => el("p", foreign(name), `: ${reason}.`)),
    total > skipped.length && el("p", `And ${total - skipped.length} more.`),
    unplaced && el("p", `For want of a position: ${count(unplaced, "file")}.`),
  ];
  return lines.some(Boolean) && note(null, el("strong", "Left out"), lines);
}

function aboutFiles({ notes, notes_count: total }) {
  const lines = notes.map(({ name, text }) => el("p", foreign(name), `: ${text}.`));
  const more =
    total > notes.length && el("p", `And ${total - notes.length} more, beside the files.`);
  return total && note("warning", lines, more);
}

function plannedEntry({ file, name, lat, lon, time, size, clean }) {
  const facts = [position(lat, lon), time && takenAt(time), bytes(size)].filter(Boolean);
  return el(
    "li",
    el("strong", foreign(file)),
    name !== file && [clean ? " as the clean copy " : " as ", foreign(name)],
    el("p.hint", facts.join(" · ")),
  );
}

function whatBuyersGet({ planned, giveaways, proposal }) {
  const attributes = { "aria-label": "Objects to list", tabindex: 0 };
  const list = el("ul.list.planned", attributes, planned.slice(0, NAMED).map(plannedEntry));
  const showAll = ({ target }) => {
    for (const each of planned.slice(NAMED)) list.append(plannedEntry(each));
    list.focus();
    target.remove();
  };
  // A link, so that the browser writes it to disk as it comes.
  const download = { href: `api/quotes/${proposal}/download`, download: true };
  return [
    el("h3", "What buyers get"),
    warningOf(giveaways),
    list,
    el(
      "div.actions",
      el("a.button.small", download, "Download what buyers would get"),
      planned.length > NAMED &&
        link(`Show all ${planned.length.toLocaleString("en")}`, null, showAll),
    ),
  ];
}

/** Some begin with a file's name, whose letter case must stay. */
function warningOf(texts) {
  const line = (text) =>
    el("p", printable(/^[^:]*\.\w+: /.test(text) ? `${text}.` : sentence(text)));
  return texts.length && note("warning", texts.map(line));
}

function departuresOf({ departures }) {
  const lines = departures.map(({ text, reveals_more: more }) =>
    el("p", more ? el("strong", sentence(text)) : sentence(text)),
  );
  const tone = departures.some((each) => each.reveals_more) ? "warning" : null;
  return lines.length && el("div", { id: "departures" }, note(tone, lines));
}

function describe(quote, settings) {
  const limit = `You can list ${settings.daily_limit} times a day, up to ${settings.batch_limit} objects each time.`;
  const advice = "To change its price, press “Reprice” under Sales.";
  return {
    title: quote.objects ? `List ${count(quote.objects, "object")}?` : "Nothing new to list",
    action: quote.objects ? "List" : "Confirm",
    body: [
      quote.objects && el("p", `At ${eth(quote.price)} each, with ${quote.issuer}.`),
      departuresOf(quote),
      quote.answers.map((text) => el("p.asks", foreign(text))),
      warningOf(quote.warnings),
      quote.deferral && note("warning", sentence(quote.deferral)),
      aboutFiles(quote),
      leftOut(quote),
      quote.already && note(null, `Already on sale: ${count(quote.already, "object")}. ${advice}`),
      quote.objects && [
        whatBuyersGet(quote),
        el("h3", "As buyers will see it"),
        quote.cards.map((card) => el("div.card", cardOf(card, card.picture))),
        whoLearnsWhat(quote.learners),
      ],
      quote.arbiters.length &&
        el("p", "You accept the rulings of ", el("code", quote.arbiters.join(", ")), "."),
      el("p.hint", limit),
    ],
  };
}

async function sell(settings) {
  const sale = await quoteAndConfirm("sale", askedTerms(), (quote) => describe(quote, settings));
  if (!sale) return;
  endSale({ isWhole: !sale.problem && !sale.deferral });
  openTab("sales");
  if (sale.problem) {
    const state = sale.findable ? "is not complete" : "cannot be found yet";
    showError(`the listing ${state}, as ${sale.problem}`, "geomarket keeps trying while it runs");
    return;
  }
  const warnings = [sale.deferral, sale.caveat, sale.twins].filter(Boolean);
  const listed = `${count(sale.listed.length, "object")} listed: ${inWords(sale.listed)}. ${mayClose()}`;
  if (!sale.listed.length) showWarning("nothing new was listed", ...warnings);
  else if (warnings.length) showWarning(listed, ...warnings);
  else showNotice(listed);
}

/** The server decodes the file, as it would for the command line. */
async function readLicense({ target }) {
  if (!target.files.length) return;
  const head = new Uint8Array(await target.files[0].slice(0, LICENSE_BYTES).arrayBuffer());
  target.value = "";
  const content = btoa(Array.from(head, (byte) => String.fromCharCode(byte)).join(""));
  const read = await run("license/read", { content });
  if (!read) return;
  form.elements.license_text.value = read.text;
  form.dispatchEvent(new Event("input"));
}

export function startTerms(settings) {
  addChoiceFields(form);
  for (const name of ["title", "description", "license"])
    form.elements[name].maxLength = settings.text_limits[name];
  $("#license-file").addEventListener("change", readLicense);
  form.elements.issuer.addEventListener("change", explainIssuer);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    sell(settings);
  });
  onState((state) => {
    issuers = state.issuers;
    const choices = issuers.map((each) => [each.name, withKind(each)]);
    setChoices(
      form.elements.issuer,
      [["", "Choose an issuer"], ...choices],
      settings.default_issuer,
    );
    explainIssuer();
    const { chosen } = state.privacy;
    $("#first-sale").hidden = chosen;
    $("#later-sale").hidden = !chosen;
  });
  startDraft(settings);
}
