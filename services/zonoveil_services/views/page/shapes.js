// Elements and scales. Names reach the page through textContent only, so they stay text.

export const byId = (id) => document.getElementById(id);

function fill(element, attributes, text) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}
export const html = (tag, text, attributes = {}) => fill(document.createElement(tag), attributes, text);
export const svg = (tag, attributes, text = "") =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, text);

// Show a picture's section or hide it, and return its width. A unit is a pixel on every screen.
export function prepare(id, height, shown = true) {
  byId(id).closest("section").hidden = !shown;
  byId(id).style.height = `${height}px`;
  return byId(id).clientWidth;
}

// Split rows into the unbroken stretches in which `field` is known.
export function stretches(rows, field) {
  const found = [[]];
  for (const row of rows) row[field].length ? found.at(-1).push(row) : found.push([]);
  return found.filter((stretch) => stretch.length);
}

export function extent(values) {
  const low = Math.min(...values), high = Math.max(...values);
  return high > low ? [low, high] : [(values[0] || 0) - 1, (values[0] || 0) + 1];
}

// Return round numbers between `low` and `high`, at least `gap` apart.
export function ticks(low, high, gap) {
  const power = 10 ** Math.floor(Math.log10(gap));
  const pitch = [1, 2, 5, 10].map((factor) => factor * power).find((one) => one >= gap);
  const first = Math.ceil(low / pitch), count = Math.min(Math.floor(high / pitch) - first + 1, 200);
  return Array.from({ length: count }, (_, i) => +((first + i) * pitch).toPrecision(12));
}

// Unix time is shown as the time of day, in the browser's zone.
export const clock = (seconds) =>
  seconds > 9e8 ? new Date(1000 * seconds).toLocaleTimeString([], { hour12: false }) : `${+seconds.toFixed(1)} s`;
