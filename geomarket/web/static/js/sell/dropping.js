// Takes dropped or chosen files to the home, one at a time.

import { $ } from "../dom.js";
import { bytes } from "../format.js";
import { showError, showProgress } from "../messages.js";
import { GONE, allowCancel, alone, perform } from "../server.js";
import { openTab } from "../tabs.js";
import { whileAdding } from "./draft.js";

const ERRORS_SHOWN = 5;

/** Files of one group lie in one folder, where a sidecar finds its photo. */
const newGroup = () => crypto.getRandomValues(new Uint32Array(1))[0];

async function* filesIn(entries) {
  const group = newGroup();
  for (const entry of entries) {
    if (entry instanceof File) yield { group, file: entry };
    else if (entry.isFile)
      yield { group, file: await new Promise((...ends) => entry.file(...ends)) };
    else yield* filesIn(await childrenOf(entry));
  }
}

async function childrenOf(folder) {
  const [reader, children] = [folder.createReader(), []];
  for (let some; (some = await new Promise((...ends) => reader.readEntries(...ends))).length;)
    children.push(...some);
  return children.filter((child) => !child.name.startsWith("."));
}

/** Resolves to the reason for a refusal, if any. Unlike `fetch`, XMLHttpRequest reports its progress. */
function send({ group, file }, onprogress, signal) {
  return new Promise((resolve) => {
    const request = new XMLHttpRequest();
    request.open("PUT", `api/uploads/${group}`);
    request.setRequestHeader("x-name", encodeURIComponent(file.name.toWellFormed?.() ?? file.name));
    request.responseType = "json";
    request.upload.onprogress = onprogress;
    request.onloadend = () =>
      resolve(request.status === 200 ? null : (request.response?.error ?? GONE));
    signal.addEventListener("abort", () => request.abort());
    request.send(file);
  });
}

async function upload(entries, { max_files: maxFiles, max_size: maxSize }) {
  const [files, refusals, signal] = [[], [], allowCancel()];
  for await (const found of filesIn(entries)) {
    if (files.push(found) > maxFiles)
      throw new Error(`these are over ${maxFiles} files: add fewer at a time`);
  }
  for (const [at, { group, file }] of files.entries()) {
    const onprogress = ({ loaded }) =>
      showProgress(
        "Adding files",
        `${at + 1} of ${files.length}`,
        (at + loaded / (file.size || 1)) / files.length,
      );
    onprogress({ loaded: 0 });
    const refusal =
      file.size > maxSize
        ? `it is over the limit of ${bytes(maxSize)}`
        : await send({ group, file }, onprogress, signal);
    signal.throwIfAborted();
    if (refusal) refusals.push(`“${file.name}” was not added: ${refusal}`);
  }
  await perform("uploads/read");
  const more = refusals.splice(ERRORS_SHOWN).length;
  if (refusals.length) showError(...refusals, ...(more ? [`${more} more were not added`] : []));
}

export function acceptFiles(settings, afterwards) {
  const take = (entries) =>
    entries.length && whileAdding(() => alone(() => upload(entries, settings))).then(afterwards);
  const input = $("#files");
  $("#upload-limit").textContent = `Up to ${Math.floor(settings.max_size / 1e9)}\u00a0GB a file.`;
  $("#choose").addEventListener("click", () => input.click());
  input.addEventListener("change", () => {
    take([...input.files]);
    input.value = "";
  });

  const onFiles = (name, listener) =>
    document.addEventListener(name, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dropping", name === "dragover");
      listener?.(event.dataTransfer);
    });
  onFiles("dragover");
  onFiles("dragleave");
  onFiles("drop", ({ items }) => {
    openTab("sell");
    take([...items].map((item) => item.webkitGetAsEntry() ?? item.getAsFile()).filter(Boolean));
  });
}
