// A long list that is one stop for Tab. The arrow keys move within it.

const CONTROLS = "input, button, [tabindex]";

/** Returns what to call after each redraw. Each item's first control needs a `data-key`. */
export function roving(container, itemSelector) {
  let key = null;
  const items = () => [...container.querySelectorAll(itemSelector)];
  const controlsOf = (item) => (item.matches(CONTROLS) ? [item] : [...item.querySelectorAll(CONTROLS)]);
  const keyOf = (item) => controlsOf(item)[0].dataset.key;

  function setStops() {
    const all = items();
    const current = all.find((item) => keyOf(item) === key) ?? all[0];
    for (const item of all)
      for (const control of controlsOf(item)) control.tabIndex = item === current ? 0 : -1;
  }

  container.addEventListener("focusin", ({ target }) => {
    const item = target.closest(itemSelector);
    if (item) key = keyOf(item);
    setStops();
  });
  container.addEventListener("keydown", (event) => {
    const all = items();
    const at = all.findIndex((item) => controlsOf(item)[0] === event.target);
    const [before, after] = [Math.max(0, at - 1), Math.min(all.length - 1, at + 1)];
    const moves = { ArrowUp: before, ArrowLeft: before, ArrowDown: after, ArrowRight: after };
    const to = { ...moves, Home: 0, End: -1 }[event.key];
    if (at < 0 || to === undefined || event.altKey || event.metaKey) return;
    event.preventDefault();
    controlsOf(all.at(to))[0].focus();
  });
  return setStops;
}
