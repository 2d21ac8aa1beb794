// The top view, with its grid. Drag to pan; pinch, scroll or press the buttons to zoom.

import { byId, extent, prepare, stretches, svg, ticks } from "./shapes.js";

const WHOLE = { zoom: 1, x: 0, y: 0 };
let view = WHOLE, redraw = () => {};

export function drawMap(scene, state) {
  redraw = () => drawMap(scene, state);
  const flat = (point) => scene.axes.map((axis) => point[axis]);
  const rows = state.history, last = rows.at(-1);
  const shown = scene.arena
    ? [...scene.arena, ...scene.anchors.map(([, at]) => at)].map(flat)
    : [...state.outline, ...stretches(rows, "point").flat().map((row) => flat(row.point))];
  const height = Math.min(460, 0.85 * innerWidth), width = prepare("map", height, shown.length);
  if (!shown.length) return;

  const [[left, right], [bottom, top]] = [0, 1].map((i) => extent(shown.map((p) => p[i])));
  let across = (view.zoom * (width - 90)) / (right - left), up = (view.zoom * (height - 70)) / (top - bottom);
  if (scene.arena) across = up = Math.min(across, up);
  const x0 = width / 2 + view.x - ((left + right) / 2) * across, y0 = height / 2 + view.y + ((bottom + top) / 2) * up;
  const place = ([x, y]) => [x0 + x * across, y0 - y * up];
  const points = (list) => list.map(place).join(" ");
  const box = (style, lower, upper) => {
    const [[a, b], [c, d]] = [flat(lower), flat(upper)];
    return svg("polygon", { class: style, points: points([[a, b], [c, b], [c, d], [a, d]]) });
  };
  const label = (at, text, dx, dy) => svg("text", { x: place(at)[0] + dx, y: place(at)[1] + dy }, text);

  const parts = scene.arena ? [box("frame", ...scene.arena)] : [];
  const unit = scene.arena ? " m" : "";
  for (const x of ticks(-x0 / across, (width - x0) / across, 56 / across)) {
    parts.push(svg("path", { class: "grid", d: `M${place([x, 0])[0]} 0V${height - 16}` }));
    parts.push(svg("text", { x: place([x, 0])[0], y: height - 3, "text-anchor": "middle" }, x + unit));
  }
  for (const y of ticks((y0 - height + 24) / up, (y0 - 14) / up, 56 / up)) {
    parts.push(svg("path", { class: "grid", d: `M0 ${place([0, y])[1]}H${width}` }));
    parts.push(svg("text", { x: 1, y: place([0, y])[1] - 3 }, y + unit));
  }

  for (const [name, outline] of scene.zones) {
    const verdict = state.verdicts[name] === "clear" ? "clear" : "maybe";
    const topLeft = outline.reduce((best, at) => (at[1] - at[0] > best[1] - best[0] ? at : best));
    parts.push(svg("polygon", { class: `zone ${verdict}`, points: points(outline) }));
    parts.push(label(topLeft, `${name}: ${verdict}`, 4, 15));
  }
  for (const [field, style] of [["point", "trail"], ["truth", "truth"]]) {
    for (const stretch of stretches(rows, field)) {
      parts.push(svg("polyline", { class: style, points: points(stretch.map((row) => flat(row[field]))) }));
    }
  }
  for (const tag of state.tags.filter((one) => one.point.length)) {
    if (tag.tag !== state.tag) parts.push(box("set other", tag.lower, tag.upper));
    parts.push(label([flat(tag.upper)[0], flat(tag.upper)[1]], tag.tag, 3, 0));
  }
  parts.push(svg("polygon", { id: "set", class: `set ${last?.status}`, points: points(state.outline) }));
  if (last?.truth.length) {
    const [cx, cy] = place(flat(last.truth));
    parts.push(svg("circle", { cx, cy, r: 3.5 }));
  }

  for (const [name, at] of scene.anchors) {
    const [x, y] = place(flat(at));
    const sensor = state.entities.find((e) => e.role === "sensor" && e.name === name);
    const odd = last?.disagreeing.includes(name) ? "odd" : "";
    parts.push(svg("path", { class: `anchor ${sensor.state === "up" ? odd : "down"}`, d: `M${x} ${y - 7}l7 12h-14z` }));
    parts.push(label(flat(at), name, 9, -4));
  }
  byId("map").replaceChildren(...parts);
  byId("axes").textContent = `${scene.states[scene.axes[0]]} across, ${scene.states[scene.axes[1]]} up`;
}

// Zoom about a pixel, which is counted from the middle, and then move.
function change(factor, [x, y] = [0, 0], [dx, dy] = [0, 0]) {
  factor = Math.min(1000, Math.max(0.5, view.zoom * factor)) / view.zoom;
  view = { zoom: view.zoom * factor, x: x + (view.x - x) * factor + dx, y: y + (view.y - y) * factor + dy };
  redraw();
}

const map = byId("map"), fingers = new Map();

function pixel(event) {
  const frame = map.getBoundingClientRect();
  return [event.clientX - frame.left - frame.width / 2, event.clientY - frame.top - frame.height / 2];
}

function grip() {
  const [first, second = first] = fingers.values();
  const middle = first.map((value, i) => (value + second[i]) / 2);
  return { middle, spread: Math.hypot(first[0] - second[0], first[1] - second[1]) || 1 };
}

map.onwheel = (event) => {
  event.preventDefault();
  change(Math.exp(-event.deltaY / 400), pixel(event));
};
map.onpointerdown = (event) => {
  map.setPointerCapture(event.pointerId);
  fingers.set(event.pointerId, pixel(event));
};
map.onpointermove = (event) => {
  if (!fingers.has(event.pointerId)) return;
  const before = grip();
  fingers.set(event.pointerId, pixel(event));
  const { middle, spread } = grip();
  change(spread / before.spread, before.middle, middle.map((value, i) => value - before.middle[i]));
};
map.onpointerup = map.onpointercancel = (event) => fingers.delete(event.pointerId);
byId("closer").onclick = () => change(1.5);
byId("farther").onclick = () => change(1 / 1.5);
byId("whole").onclick = () => {
  view = WHOLE;
  redraw();
};
