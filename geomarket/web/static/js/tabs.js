// The sections of the page. The open one is kept in the address, so a reload comes back to it.

import { $ } from "./dom.js";

const tabs = [...document.querySelectorAll("[role=tab]")];
const names = tabs.map((tab) => tab.getAttribute("aria-controls"));
const listeners = [];
let isOpening = false;

export const onTab = (listener) => listeners.push(listener);
/** Whether what runs now does so only because a tab has been opened. */
export const isTabOpening = () => isOpening;

export function openTab(name, { focus = true } = {}) {
  tabs.forEach((tab, at) => {
    const open = names[at] === name;
    tab.setAttribute("aria-selected", open);
    tab.tabIndex = open ? 0 : -1;
    $(`#${names[at]}`).hidden = !open;
    if (open && focus) tab.focus();
  });
  history.replaceState(null, "", `#/${name}`);
  $("#panels").scrollTop = 0;
  scrollTo(0, 0);
  isOpening = true;
  try {
    for (const listener of listeners) listener(name);
  } finally {
    isOpening = false;
  }
}

export function startTabs() {
  tabs.forEach((tab, at) => {
    tab.addEventListener("click", () => openTab(names[at]));
    tab.addEventListener("keydown", (event) => {
      const to = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: -1 }[event.key];
      if (to === undefined) return;
      event.preventDefault();
      openTab(names.at(to % names.length));
    });
  });
  openTab(names.find((name) => location.hash === `#/${name}`) ?? names[0], { focus: false });
}
