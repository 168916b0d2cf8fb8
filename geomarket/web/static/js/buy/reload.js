// What a reload must not lose. It stays in this tab of the browser, and with this run of geomarket.

const RUN = location.pathname.slice(1, 9);

/** Keeps what `read` gives when the page is left. Returns what was kept last time, or null. */
export function keepOverReload(name, read) {
  const key = `${RUN} ${name}`;
  function keep() {
    // Removed first, so that what is too large to keep leaves nothing older behind.
    quietly(() => sessionStorage.removeItem(key));
    quietly(() => sessionStorage.setItem(key, JSON.stringify(read())));
  }
  addEventListener("pagehide", keep);
  document.addEventListener("visibilitychange", keep);
  return quietly(() => JSON.parse(sessionStorage.getItem(key)));
}

/** A browser may refuse storage, and the page works without it. */
function quietly(task) {
  try {
    return task();
  } catch {
    return null;
  }
}

/** Undoes `valuesOf`. */
export function setValues(form, values) {
  for (const [name, value] of Object.entries(values)) {
    const field = form.elements[name];
    field[field.type === "checkbox" ? "checked" : "value"] = value;
  }
}
