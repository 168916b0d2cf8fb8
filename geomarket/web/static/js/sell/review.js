// All that an owner is told before she lists. She can leave files out, and is then quoted anew.

import { cardOf } from "../cards.js";
import { confirm } from "../dialogs.js";
import { $, el, fill, foreign, link, note, printable } from "../dom.js";
import { bytes, count, eth, period, position, sentence, takenAt } from "../format.js";
import { run } from "../server.js";
import { costTable } from "../spending.js";
import { shape } from "../things/pictures.js";

const LEARNERS = { public: "Public", searchers: "Searchers", issuer: "Issuer", buyers: "Buyers", couriers: "Couriers" };
const NAMED = 5;
const STORED = "unticked";

/** The ids of the files that she has left out. They stay out until she ticks them again. */
const unticked = new Set(JSON.parse(sessionStorage.getItem(STORED)));

function whoLearnsWhat(learners) {
  const line = ([key, name]) => el("div", el("dt", name), el("dd", learners[key]));
  const told = Object.entries(LEARNERS).filter(([key]) => learners[key]);
  return [el("h3", "Who learns what"), el("dl.learners", told.map(line))];
}

function leftOut({ skipped, skipped_count: total, omissions, unplaced, unticked: own }) {
  const lines = [
    own && el("p", "Unticked, and still waiting under Sell: ", foreign(own), "."),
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

function whatBuyersGet({ giveaways, proposal }) {
  // A link, so that the browser writes it to disk as it comes.
  const download = { href: `api/quotes/${proposal}/download`, download: true };
  return [
    el("h3", "What buyers get"),
    warningOf(giveaways),
    el("div.actions", el("a.button.small", download, "Download what buyers would get")),
  ];
}

const above = (quote) => [
  quote.objects && el("p", `At ${eth(quote.price)} each, with ${quote.issuer}.`),
  departuresOf(quote),
];

function below(quote, settings) {
  const limit = `You can list ${settings.daily_limit} times a day, up to ${settings.batch_limit} objects each time.`;
  const advice = "To change its price, press “Reprice” under Sales.";
  return [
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
    quote.arbiters.length && el("p", "You accept the rulings of ", el("code", quote.arbiters.join(", ")), "."),
    el("p.hint", limit),
    costTable(quote.cost),
  ];
}

function pictureOf({ id, kind, lines }) {
  const onerror = ({ target }) => target.remove();
  const photo = kind === "image" && el("img", { loading: "lazy", alt: "", onerror, src: `api/uploads/${id}/picture` });
  return el(`div.thumbnail.${kind}`, photo, lines.length && shape(lines));
}

function aboutFile({ name, title, period: span, objects, size, place, sold_as: soldAs, clean }) {
  const date = span ? (span[0] === span[1] ? takenAt(span[0]) : period(span)) : "No date";
  const file = [foreign(name), soldAs && [clean ? " as the clean copy " : " as ", foreign(soldAs)]];
  return [
    title && el("strong.title", foreign(title)),
    el(title ? "p" : "strong.title", file),
    el("p", `${date} · ${count(objects, "object").replace(" ", "\u00a0")}`),
    el("p.hint", [place && position(...place), bytes(size)].filter(Boolean).join(" · ")),
  ];
}

/** The files to list, each with its tick. An entry is made once, so it keeps its picture and the focus. */
function fileList(ontick) {
  const entries = new Map();
  // Enter on a tick would agree to the sale.
  const onkeydown = (event) => event.key === "Enter" && event.preventDefault();
  const list = el("ul.list.to-list", { "aria-label": "Files to list", tabindex: -1, onkeydown });
  const more = el("div.actions");
  let most = NAMED;

  function newEntry(file) {
    const onchange = ({ target }) => ontick(file.id, target.checked);
    const tick = el("input", { type: "checkbox", checked: !unticked.has(file.id), onchange });
    return el("li.thing", el("label.check", tick, el("div.listing", pictureOf(file), el("div.about"))));
  }

  function showSome() {
    [...list.children].forEach((entry, at) => (entry.hidden = at >= most));
    const showAll = () => {
      most = Infinity;
      showSome();
      $("input", list.children[NAMED]).focus();
    };
    fill(more, entries.size > most && link(`Show all ${entries.size.toLocaleString("en")}`, null, showAll));
  }

  function show(files) {
    const listed = new Set(files.map(({ id }) => id));
    for (const [id, entry] of entries) if (!listed.has(id) && !unticked.has(id) && entries.delete(id)) entry.remove();
    for (const file of files) {
      if (!entries.has(file.id)) entries.set(file.id, list.appendChild(newEntry(file)));
      fill($(".about", entries.get(file.id)), aboutFile(file));
    }
    showSome();
  }

  const hint = el("p.hint", "Untick what should wait. This list is for you: searchers see the card further down.");
  return { element: el("div.stack", hint, list, more), show, ids: () => [...entries.keys()] };
}

const titleOf = ({ objects }) => (objects ? `List ${count(objects, "object")}?` : "Nothing new to list");
const actionOf = ({ objects }) => (objects ? "List" : "Confirm");

/** Resolves to the quote that she agreed to, or to null. `terms` reads the form, which may be set back meanwhile. */
export async function review(terms, settings) {
  let quote = await run("quote/sale", terms());
  if (!quote) return null;
  const [top, rest, yes] = [el("div.stack"), el("div.stack.quoted"), $("#confirm-yes")];
  const files = fileList((id, isTicked) => {
    unticked[isTicked ? "delete" : "add"](id);
    sessionStorage.setItem(STORED, JSON.stringify([...unticked]));
    quoteAnew();
  });
  const toLeaveOut = () => files.ids().filter((id) => unticked.has(id));
  let [isOpen, isQuoting] = [true, false];

  function show() {
    $("#confirm-title").textContent = quote ? titleOf(quote) : "Nothing to list yet";
    yes.disabled = !quote;
    if (!quote) return fill(rest);
    yes.textContent = actionOf(quote);
    files.show(quote.files);
    fill(top, above(quote));
    fill(rest, below(quote, settings));
  }

  /** Until the quote is that of the ticks, it can be neither agreed to nor downloaded. */
  async function quoteAnew() {
    if (isQuoting) return;
    isQuoting = yes.disabled = rest.inert = true;
    $("#confirm-title").textContent = "Working out the cost…";
    for (let asked; isOpen && `${asked}` !== `${toLeaveOut()}`; ) {
      asked = toLeaveOut();
      quote = await run("quote/sale", { ...terms(), leave_out: asked });
      // A file that takes the place of an unticked one may be unticked too.
      if (quote) files.show(quote.files);
    }
    isQuoting = rest.inert = false;
    if (isOpen) show();
  }

  const body = [top, quote.files.length && files.element, el("div", { role: "alert" }), rest];
  const answer = confirm({ title: titleOf(quote), action: actionOf(quote), body });
  show();
  if (toLeaveOut().length) quoteAnew();
  const agreed = await answer;
  isOpen = yes.disabled = false;
  return agreed && quote;
}
