// Nothing is spent before its whole cost has been shown and agreed to.

import { confirm } from "./dialogs.js";
import { el } from "./dom.js";
import { eth, roundedUp, toEther, toWei } from "./format.js";
import { showPassing } from "./messages.js";
import { run } from "./server.js";

export function costTable(cost) {
  const [price, fee, deposit, prepayment] = ["price", "fee", "deposit", "prepayment"].map((n) =>
    toWei(cost[n]),
  );
  const gas = roundedUp(toWei(cost.gas), 2);
  const line = (kind, name, wei) => el(kind, el("dt", name), el("dd", eth(toEther(wei))));
  const spare = cost.reserve === "0" ? "dearer gas" : "dearer gas and for a dispute";
  const lines = [
    ["Price", price],
    ["Fee, paid from your prepayment", fee],
    ["Deposit, which comes back", deposit],
    ["Prepayment for fees; the rest comes back", prepayment],
    ["Gas, at most about", gas],
  ];
  return el(
    "dl.cost",
    lines.filter(([, wei]) => wei).map(([name, wei]) => line("div", name, wei)),
    line("div.total", `Balance that is enough, with room for ${spare}`, toWei(cost.needed)),
  );
}

/**
 * Asks for a quote, shows it as `describe` says, and carries it out if the user agrees.
 * Nobody is asked to agree to one that would do nothing: `onNothing` gets the reasons.
 */
export async function quoteAndConfirm(kind, form, describe, onNothing = (reasons) => showPassing("warning", reasons)) {
  const quote = await run(`quote/${kind}`, form);
  if (quote?.nothing) onNothing(quote.nothing);
  if (!quote || quote.nothing) return null;
  const question = describe(quote);
  const agreed = await confirm({ ...question, body: [question.body, costTable(quote.cost)] });
  return agreed && run(`confirm/${quote.proposal}`);
}
