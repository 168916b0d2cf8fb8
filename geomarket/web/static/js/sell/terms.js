// The form with the terms of a sale, and the sale itself.

import { $, setChoices } from "../dom.js";
import { count, withKind } from "../format.js";
import { showError, showNotice, showWarning } from "../messages.js";
import { onState, run } from "../server.js";
import { openTab } from "../tabs.js";
import { addChoiceFields } from "./choices.js";
import { mayClose } from "./couriers.js";
import { askedTerms, endSale, startDraft } from "./draft.js";
import { inWords } from "./names.js";
import { review } from "./review.js";

const KINDS = {
  authority: "An authority gets your places only in encrypted form.",
  curator: "A curator is told each place, as finely as you list it, to build its index.",
};
/** More than the server takes, so that it can tell a file that is too long. */
const LICENSE_BYTES = 100_000;

const form = $("#sale-form");
let issuers = [];

function explainIssuer() {
  const chosen = issuers.find(({ name }) => name === form.elements.issuer.value);
  $("#issuer-kind").textContent = KINDS[chosen?.kind] ?? "";
}

async function sell(settings) {
  const quote = await review(askedTerms, settings);
  const sale = quote && (await run(`confirm/${quote.proposal}`));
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
