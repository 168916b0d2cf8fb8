// The market's issuers, and which of them may learn where the user looks.

import { confirm } from "../dialogs.js";
import { $, badge, changed, el, fill, foreign, link, note, spread } from "../dom.js";
import { boxText, count, extent } from "../format.js";
import { distinct, widthOf } from "../map/boxes.js";
import { drawBoxes, revealMap, showBox } from "../map/map.js";
import { showPassing } from "../messages.js";
import { onState, run } from "../server.js";

const URI_SHOWN = 100;

const isWorld = (region) => widthOf(region) === 360 && region[3] - region[1] === 180;

const trustListeners = new Set();

/** Also for a change in another tab, or on the command line. */
export const onTrustChange = (listener) => trustListeners.add(listener);

export const sayQuoteDropped = () =>
  showPassing("warning", ["the issuers that you trust have changed, so the quote is dropped"]);

/** Runs `task`, and calls off the question that it has open if the trusted issuers change. */
export async function whileTrustHolds(task) {
  function callOff() {
    if (!$("#confirm").open) return;
    $("#confirm").close("no");
    sayQuoteDropped();
  }
  trustListeners.add(callOff);
  return task().finally(() => trustListeners.delete(callOff));
}

/** The new issuers that the user lets a search tell its area, or null if it is called off. */
export async function agreedIssuers(search, path = "issuers/new") {
  const found = await run(path, search);
  if (!found?.issuers.length) return found && [];
  const choice = ({ name, uri }) =>
    el(
      "label.check",
      el("input", { type: "checkbox", name: "agreed", value: name, checked: true }),
      el("span", el("strong", name), " at ", foreign(uri.slice(0, URI_SHOWN))),
    );
  const form = await confirm({
    title: `Tell your area to ${count(found.issuers.length, "new issuer")}?`,
    action: "Tell those ticked",
    body: [
      el(
        "p",
        "Anyone can register as an issuer. Each one that you ask learns your IP address and the area. One that you leave out is not searched.",
      ),
      found.issuers.map(choice),
    ],
  });
  return form && new FormData(form).getAll("agreed");
}

function entry({ name, kind, scheme, region, limit }, trusted) {
  const isTrusted = Boolean(trusted?.includes(name));
  const show = () => {
    showBox(region);
    revealMap();
  };
  return el(
    "li",
    spread(
      el(
        "span",
        el("strong", name),
        " ",
        el("span.hint", name === kind ? scheme : `${kind}, ${scheme}`),
      ),
      trusted && (isTrusted ? badge("good", "Trusted") : badge(null, "Not asked")),
    ),
    el(
      "p.hint",
      `${isWorld(region) ? "The whole world" : boxText(region)}. Searches up to about ${extent(limit)}.`,
    ),
    el(
      "div.actions",
      link("Show region", name, show),
      link(isTrusted ? "Stop trusting" : "Trust", `trust ${name}`, () =>
        run("issuers/trust", { name, trusted: !isTrusted }),
      ),
    ),
  );
}

function draw(issuers, trusted) {
  const regions = distinct(issuers.map((issuer) => issuer.region)).filter((box) => !isWorld(box));
  drawBoxes(
    "region",
    regions.map((box) => ({ box })),
  );
  fill(
    $("#issuers"),
    el(
      "div.block",
      el("h3", "Issuers"),
      el(
        "p.hint",
        "An issuer sells searches for its region. A curator is told where each object lies, and an authority is not. ",
        trusted
          ? "A search asks only those that you trust."
          : "Once you trust any, only those are asked.",
      ),
      issuers.length
        ? el(
            "ul.list",
            issuers.map((issuer) => entry(issuer, trusted)),
          )
        : note("warning", "This market has no issuer yet, so nothing can be listed or searched."),
    ),
  );
}

export function startIssuers() {
  onState(({ issuers, trusted }) => {
    if (changed($("#issuers"), [issuers, trusted])) draw(issuers, trusted);
    if (changed(trustListeners, trusted)) for (const listener of trustListeners) listener();
  });
}
