// The owner's standing choices and hidden zones.

import { confirm } from "../dialogs.js";
import { $, changed, el, fill, foreign, link, note, spread, valuesOf } from "../dom.js";
import { extent, sentence } from "../format.js";
import { metresOf } from "../map/boxes.js";
import { askForPoint } from "../map/gestures.js";
import { drawBoxes, revealMap, showBox } from "../map/map.js";
import { showNotice, showWarning } from "../messages.js";
import { onState, run } from "../server.js";
import { BACK_UP, withdraw } from "./changing.js";
import { addChoiceFields, fieldsOf, setChoiceFields } from "./choices.js";
import { onExposure } from "./exposure.js";
import { inWords, listingWith } from "./names.js";

const [choicesForm, zoneForm] = [$("#choices-form"), $("#zone-form")];
let zones = [];
let onSaleIn = new Map();

const idsOf = (listings) => listings.map(({ id }) => id);
const withdrawInside = (name, listings) =>
  withdraw(idsOf(listings), ["On sale in “", foreign(name), "”, or reaching into it:"]);

async function saveChoices(event) {
  event.preventDefault();
  const outcome = await run("privacy/choices", valuesOf(choicesForm));
  if (outcome?.is_new) showNotice(`this holds for each sale from now on. ${BACK_UP}`);
  else if (outcome) showNotice("these are your standing choices already", "plain");
}

async function hide(event) {
  event.preventDefault();
  const zone = await run("privacy/hide", valuesOf(zoneForm));
  if (!zone) return;
  zoneForm.reset();
  showBox(zone.area);
  if (zone.on_sale.length) await withdrawInside(zone.name, zone.on_sale);
  const took = zone.note ? `${zone.note}. Nothing` : "nothing";
  const hidden = `${took} new will be listed in ${extent(metresOf(zone.area))}.`;
  const left = idsOf(zone.on_sale).filter((id) => listingWith(id)?.on_sale !== false);
  const gone = zone.on_sale.length ? ` Withdrawn from it: ${inWords(idsOf(zone.on_sale))}.` : "";
  if (left.length)
    showWarning(`the zone is hidden, but this was left on sale in it: ${inWords(left)}`, `${hidden} ${BACK_UP}`);
  else showNotice(`${hidden}${gone} ${BACK_UP}`);
}

async function unhide(name) {
  const agreed = await confirm({
    title: "Remove this zone?",
    action: "Remove",
    body: el("p", "Later sales will list what lies in “", foreign(name), "”."),
  });
  if (agreed) await run("privacy/unhide", { name });
}

function zoneEntry({ name, area }) {
  const inside = onSaleIn.get(name) ?? [];
  const show = () => {
    showBox(area);
    revealMap();
  };
  return el(
    "li",
    spread(el("strong", foreign(name)), el("span.hint", extent(metresOf(area)))),
    inside.length && note("warning", `Still on sale in it: ${inWords(idsOf(inside))}.`),
    el(
      "div.actions",
      link("Show on map", `show ${name}`, show),
      inside.length && link("Withdraw", `withdraw ${name}`, () => withdrawInside(name, inside)),
      link("Remove", `remove ${name}`, () => unhide(name)),
    ),
  );
}

function drawZones() {
  fill($("#zones"), zones.map(zoneEntry));
  drawBoxes(
    "hidden",
    zones.map(({ area }) => ({ box: area })),
  );
}

export function startPrivacy(settings) {
  addChoiceFields(choicesForm);
  choicesForm.addEventListener("submit", saveChoices);
  zoneForm.addEventListener("submit", hide);
  $("#pick-zone").addEventListener("click", async () => {
    const point = await askForPoint();
    if (!point) return;
    zoneForm.elements.near.value = point.join(",");
    $(".primary", zoneForm).focus();
  });
  onExposure((exposure) => {
    onSaleIn = new Map(exposure.zones.map((zone) => [zone.name, zone.on_sale]));
    const { originals } = exposure;
    if (changed($("#originals"), originals))
      fill($("#originals"), originals && note("warning", sentence(originals)));
    drawZones();
  });
  onState(({ privacy }) => {
    const standing = fieldsOf(privacy, settings.suggested);
    $("#unchosen").hidden = privacy.chosen;
    if (changed(choicesForm, standing)) setChoiceFields(choicesForm, standing);
    zones = privacy.zones;
    if (changed($("#zones"), zones)) drawZones();
  });
}
