// The server sends a bought object's pixels encoded afresh, or its opening as text.

import { $, el, fill } from "../dom.js";
import { get } from "../server.js";
import { onTab } from "../tabs.js";

const made = new Map();
const waiting = [];
let loading = false;

/** One at a time, and only while Purchases is open, since decoding a photo is slow. */
async function loadWaiting() {
  if (loading) return;
  loading = true;
  while (waiting.length && !$("#purchases").hidden) await load(waiting.shift());
  loading = false;
}

onTab(loadWaiting);

async function load(container) {
  const { id } = container.dataset;
  try {
    const { kind, url, text, cut } = await get(`bought/${id}/preview`);
    if (kind === "image")
      fill(container, el("img", { src: url, alt: "Preview of the bought image" }));
    else if (kind === "text") fill(container, el("pre", { tabindex: 0 }, text, cut && "…"));
    else
      fill(
        container,
        el("p.hint", "This file has no preview. It is a stranger’s, so open it with care."),
      );
  } catch {
    made.delete(id);
    fill(container, el("p.hint", "The preview could not be loaded. Reload the page to try again."));
  }
}

export function previewOf(id) {
  if (!made.has(id)) {
    made.set(id, el("div.preview", { "data-id": id }, el("p.hint", "Loading the preview…")));
    waiting.push(made.get(id));
    loadWaiting();
  }
  return made.get(id);
}
