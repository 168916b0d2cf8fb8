// The user's watches: how each stands, and what it has found or bought since that was last cleared.

import { cardOf, nameOf } from "../cards.js";
import { confirm } from "../dialogs.js";
import { $, badge, changed, el, fill, foreign, link, note, spread } from "../dom.js";
import { count, sentence } from "../format.js";
import { revealMap } from "../map/map.js";
import { showNotice, showWarning } from "../messages.js";
import { onState, run } from "../server.js";
import { openTab } from "../tabs.js";
import { buy } from "./basket.js";
import { sellerOf } from "./results.js";
import { showArea } from "./search.js";
import { openWatchForm } from "./watch-form.js";

const container = $("#watches");
const unfolded = new Set();
let unseen = null;

async function remove({ name, request }) {
  const isAgreed = await confirm({
    title: "Remove this watch?",
    action: "Remove it",
    body: el(
      "p",
      foreign(name),
      " will search no more. What it has bought stays yours.",
      request && " Its request is taken off the board.",
    ),
  });
  const removed = isAgreed && (await run("watches/remove", { name }));
  if (removed?.warnings.length) showWarning(...removed.warnings);
}

function found(result) {
  const attributes = {
    "data-key": `buy ${result.id}`,
    "aria-label": `Buy ${nameOf(result)}`,
    onclick: () => buy({ ids: [result.id] }),
  };
  const action = result.owned ? badge(null, "In Purchases") : el("button.small", attributes, "Buy");
  const picture = result.preview && `api/cards/${result.id}/preview`;
  return el("li", cardOf(result, picture, sellerOf(result), el("div.badges", action)));
}

function folded(key, summary, ...content) {
  const ontoggle = ({ target }) => (target.open ? unfolded.add(key) : unfolded.delete(key));
  return el(
    "details",
    { open: unfolded.has(key), ontoggle },
    el("summary", { "data-key": key }, summary),
    content,
  );
}

function entry(watch) {
  const { name, results, bought, through } = watch;
  const show = () => {
    showArea(watch.area, watch.polygon);
    revealMap();
  };
  return el(
    "li",
    spread(el("strong", foreign(name)), watch.new && badge("good", `${watch.new} new`)),
    el("p.hint", watch.standing.join(" ")),
    [...watch.troubles, ...watch.notices].map((text) => note("warning", foreign(sentence(text)))),
    bought.length &&
      note(
        "good",
        `It has bought ${count(bought.length, "object")}: `,
        foreign(bought.map((each) => each.name).join(", ")),
        ". ",
        link("See files and invoices", `bought ${name}`, () => openTab("purchases")),
      ),
    results.length && folded(`found ${name}`, "What it has found", el("ul.list", results.map(found))),
    folded(
      `terms ${name}`,
      "What you agreed to",
      watch.terms.map((text) => el("p.hint", foreign(text))),
    ),
    el(
      "div.actions",
      through && link("Mark as seen", `read ${name}`, () => run("watches/read", { name, through })),
      link("Show its area", `area ${name}`, show),
      link("Remove", `remove ${name}`, () => remove(watch)),
    ),
  );
}

function draw(watches) {
  const number = watches.reduce((sum, watch) => sum + watch.new, 0);
  if (unseen !== null && number > unseen)
    showNotice(`A watch has found ${count(number - unseen, "new object")}: look under Search`);
  unseen = number;
  $("#tab-search").classList.toggle("has-news", watches.some(({ through }) => through));
  fill(
    container,
    watches.length && el("div.block", el("h3", "Your watches"), el("ul.list", watches.map(entry))),
  );
}

export function startWatches() {
  $("#watch-area").addEventListener("click", openWatchForm);
  onState(({ watches }) => changed(container, watches) && draw(watches));
}
