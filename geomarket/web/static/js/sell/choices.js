// The three choices of what others learn, as the fields of a form.

import { $ } from "../dom.js";

export function addChoiceFields(form) {
  $("[data-choices]", form).append($("#choice-fields").content.cloneNode(true));
}

/** Takes the standing choices as the server gives them. Its precision is in metres. */
export function fieldsOf({ precision, show_time, details }) {
  let distance = "none";
  if (precision !== null) distance = precision < 1000 ? `${precision}m` : `${precision / 1000}km`;
  return { precision: distance, show_time, details };
}

export function setChoiceFields(form, choices) {
  const { precision, show_time: time, details } = form.elements;
  // The command line can choose any distance.
  if (![...precision.options].some(({ value }) => value === choices.precision))
    precision.add(new Option(choices.precision, choices.precision));
  precision.value = choices.precision;
  time.value = choices.show_time;
  details.checked = choices.details;
}
