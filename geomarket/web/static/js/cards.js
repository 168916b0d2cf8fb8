// An object's card, as a searcher sees it. All of its words are its owner's, and stay text.

import { el, foreign, printable } from "./dom.js";
import { bytes, count, duration, eth, period } from "./format.js";

export const KINDS = { image: "Image", video: "Video", track: "Track", table: "Table", other: "File" };

/** The kind's sign stands in for a picture that is missing or cannot be shown. */
export function thumbnail(kind, source) {
  const onerror = (event) => event.target.remove();
  const picture = source && el("img", { loading: "lazy", alt: "Preview", onerror, src: source });
  return el(`div.thumbnail.${kind}`, picture);
}

function facts({ media_type: mediaType, size, details, kind }) {
  return [
    details.pixels && details.pixels.join("\u00a0×\u00a0"),
    details.rows != null && count(details.rows, kind === "track" ? "point" : "row"),
    details.duration != null && duration(details.duration),
    bytes(size),
    mediaType,
  ];
}

function description(text) {
  const lines = text.split(/\r?\n/).filter((line) => line.trim());
  const plain = lines.map((line) => printable(line.replaceAll("\t", " "))).join("\n");
  return el("p.description", { tabindex: 0 }, el("bdi", plain));
}

export function licenseTerms(text) {
  const lines = text.split(/\r?\n/).map((line) => printable(line.replaceAll("\t", " ")));
  const attributes = { tabindex: 0, dir: "auto", "aria-label": "The owner’s licence terms" };
  return el("blockquote.terms", attributes, lines.join("\n"));
}

/** `picture` is the address of its preview. `more` goes below what the owner wrote. */
export function cardOf(card, picture, ...more) {
  const { title, license, details, kind } = card;
  return el(
    "div.listing",
    thumbnail(kind, picture),
    el(
      "div.about",
      el(
        "div.row.spread",
        el("strong.title", title ? foreign(title) : `${KINDS[kind]} with no title`),
        el("strong.price", eth(card.price)),
      ),
      el(
        "p",
        card.period ? period(card.period) : el("span.hint", "No date shown"),
        license && [" · ", foreign(license)],
      ),
      card.license_text && licenseTerms(card.license_text),
      card.description && description(card.description),
      details.columns?.length &&
        el("p.hint.columns", { tabindex: 0 }, "Columns: ", foreign(details.columns.join(", "))),
      el("p.hint", facts(card).filter(Boolean).join(" · ")),
      more,
    ),
  );
}

export const nameOf = ({ title, kind }) => title || KINDS[kind];
