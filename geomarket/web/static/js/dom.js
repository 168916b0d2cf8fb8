// Builds elements. A string only ever becomes a text node, so others' data cannot become markup.

const PAGE = 50;
const drawn = new WeakMap();

export const $ = (selector, root = document) => root.querySelector(selector);

const present = (children) => children.flat(Infinity).filter(Boolean);

/** `el("p.hint", {title: "…", onclick}, child, …)`. The attributes are optional. */
export function el(kind, ...children) {
  const [tag, ...classes] = kind.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null)
      element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

/** Control characters could hide or reorder the ending of a text. */
export const printable = (text) => text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, "\ufffd");

/** A name that someone else chose. */
export const foreign = (text) => el("bdi", printable(text));

/** Replaces the content, and gives the focus to the control with the same `data-key`, or to its panel. */
export function fill(container, ...children) {
  const key = container.contains(document.activeElement) && document.activeElement.dataset.key;
  container.replaceChildren(...present(children));
  if (!key) return;
  const heir =
    $(`[data-key="${CSS.escape(key)}"]`, container) ?? container.closest("[role=tabpanel]");
  heir?.focus({ preventScroll: true });
}

/** For each list that is too long to compare, a name that changes with it. */
export const editions = new WeakMap();

/** Whether `data` differs from what `owner` was last drawn from. */
export function changed(owner, data) {
  const text = JSON.stringify(data, (_, value) => editions.get(value) ?? value);
  if (drawn.get(owner) === text) return false;
  drawn.set(owner, text);
  return true;
}

export const note = (tone, ...children) => el(tone ? `div.note.${tone}` : "div.note", ...children);
export const badge = (tone, text) => el(tone ? `span.badge.${tone}` : "span.badge", text);
export const spread = (...children) => el("div.row.spread", ...children);
export const link = (text, key, onclick) =>
  el("button.link", { type: "button", "data-key": key, onclick }, text);

export function figures(pairs) {
  return el(
    "dl.figures",
    pairs.map(([name, value]) => el("div", el("dt", name), el("dd", value))),
  );
}

export function emptyState(title, advice, action, onclick) {
  const button = el("button", { "data-key": action, onclick }, action);
  return el("div.empty", el("strong", title), el("p.hint", advice), button);
}

/** A form's fields by their names: a tick as a boolean, and any other as its trimmed text. */
export function valuesOf(form) {
  const fields = [...form.elements].filter((field) => field.name);
  const valueOf = (field) => (field.type === "checkbox" ? field.checked : field.value.trim());
  return Object.fromEntries(fields.map((field) => [field.name, valueOf(field)]));
}

export function setChoices(select, choices, preferred) {
  if (!changed(select, choices)) return;
  const wanted = select.value || preferred;
  fill(
    select,
    choices.map(([value, text]) => el("option", { value, selected: value === wanted }, text)),
  );
}

/** Shows a long list a part at a time. */
export function pager(redraw, size = PAGE) {
  let limit = size;
  const showMore = () => {
    limit += size;
    redraw();
  };
  return {
    first: (list) => list.slice(0, limit),
    more: (list) =>
      list.length > limit &&
      link(`Show more (${(list.length - limit).toLocaleString("en")} left)`, "more", showMore),
  };
}
