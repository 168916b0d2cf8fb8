// The standing choices of what others learn, as the fields of a form.

import { $ } from "../dom.js";

export function addChoiceFields(form) {
  $("[data-choices]", form).append($("#choice-fields").content.cloneNode(true));
  $("[data-clean]", form).append($("#clean-fields").content.cloneNode(true));
}

/** Takes the standing choices as the server gives them, and suggests those that are still open. */
export function fieldsOf({ chosen, precision, show_time, details, clean, zones }, suggested) {
  const copies = { clean: clean ?? suggested.clean, zoned: zones.length > 0 };
  if (!chosen) return { ...suggested, ...copies };
  let distance = "none";
  if (precision !== null) distance = precision < 1000 ? `${precision}m` : `${precision / 1000}km`;
  return { precision: distance, show_time, details, ...copies };
}

export function setChoiceFields(form, choices) {
  const { precision, show_time: time, details, clean } = form.elements;
  // The command line can choose any distance.
  if (![...precision.options].some(({ value }) => value === choices.precision))
    precision.add(new Option(choices.precision, choices.precision));
  precision.value = choices.precision;
  time.value = choices.show_time;
  details.checked = choices.details;
  clean.checked = choices.clean;
  $("[data-zoned]", form).hidden = !choices.zoned;
}
