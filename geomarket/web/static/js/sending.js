// Sends money to the party's own wallet.

import { confirm } from "./dialogs.js";
import { el, note, valuesOf } from "./dom.js";
import { coinName, sentence } from "./format.js";
import { showError, showNotice, showWarning } from "./messages.js";
import { ask, run } from "./server.js";

/** What was typed for a send that was not made. The two ticks that lift a guard are never kept. */
let typed = {};

function fields() {
  const text = { required: true, autocomplete: "off", spellcheck: "false" };
  const address = el("input", { ...text, name: "address", value: typed.address });
  const amount = el("input", { ...text, name: "amount", inputmode: "decimal", value: typed.amount, disabled: typed.all });
  const tick = (name, label, more) =>
    el("label.check", el("input", { type: "checkbox", name, ...more }), label);
  const onchange = ({ target }) => (amount.disabled = target.checked);
  return [
    el("label", "Your wallet’s address", address),
    el("label", `Amount in ${coinName()}`, amount),
    tick("all", "Send all that can be spared", { checked: typed.all, onchange }),
    tick("keep_nothing", "Keep nothing back for open offers and disputes"),
    tick("again", "Repeat a send that is recent, or of unknown outcome"),
  ];
}

async function send() {
  const oninput = ({ target }) => (typed = valuesOf(target.form));
  const body = el("div.stack", { oninput }, fields());
  const form = await confirm({ title: "Send to a wallet", action: "Review", body });
  if (!form) return;
  typed = valuesOf(form);
  let outcome = await run("quote/send", { ...typed, amount: typed.all ? "" : typed.amount });
  if (outcome?.proposal) {
    const review = [
      outcome.lines.map((line) => el("p", line)),
      outcome.warnings.map((warning) => note("warning", sentence(warning))),
    ];
    const agreed = await confirm({ title: "Send it?", action: "Send", body: review });
    outcome = agreed && (await run(`confirm/${outcome.proposal}`));
  }
  if (!outcome) return;
  if (outcome.already_sent) {
    showWarning(outcome.text, ...outcome.warnings);
  } else {
    typed = {};
    showNotice(outcome.text);
  }
  const { transaction } = outcome;
  await ask("send/shown", { transaction }).catch((error) => showError(error.message));
}

export const sendButton = () =>
  el("div", el("button", { "data-work": true, "data-key": "send", onclick: send }, "Send to a wallet"));
