// The top view, with its grid. Drag to pan; pinch, scroll or press the buttons to zoom.

import { byId, extent, prepare, stretches, svg, ticks } from "./shapes.js";
import { inWords } from "./zones.js";

const MOST_LABELS = 8;  // of tags; with more, only the chosen one has its name
const WHOLE = { zoom: 1, x: 0, y: 0 };
const LETTER = 8, LINE = 15;  // pixels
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

  if (scene.plan) {
    const [[west, south], [east, north]] = scene.plan;
    const [x, y] = place([west, north]);
    const size = { width: (east - west) * across, height: (north - south) * up };
    parts.push(svg("image", { href: "plan", x, y, ...size, preserveAspectRatio: "none" }));
  }

  // The larger zones come first, so that one inside another lies on top.
  const zones = [...scene.zones].sort(([, first], [, second]) => roughArea(second) - roughArea(first));
  const names = [];
  for (const [name, outline] of zones) {
    const zone = state.counts[name];
    const style = `zone ${zone.verdict} ${scene.plan ? "over-plan" : ""}`;
    parts.push(svg("polygon", { class: style, points: points(outline) }));
    const topLeft = outline.reduce((best, at) => (at[1] - at[0] > best[1] - best[0] ? at : best));
    const [low, high] = extent(outline.map(([x]) => x));
    const [headline] = inWords(scene, zone);
    const whole = `${name}: ${headline}`;
    const fits = LETTER * whole.length < (high - low) * across || zones.length <= MOST_LABELS;
    names.push(freePlace(names, place(topLeft), fits ? whole : headline, width));
  }
  for (const [field, style] of [["point", "trail"], ["truth", "truth"]]) {
    for (const stretch of stretches(rows, field)) {
      parts.push(svg("polyline", { class: style, points: points(stretch.map((row) => flat(row[field]))) }));
    }
  }
  for (const tag of state.tags.filter((one) => one.point.length)) {
    if (tag.tag !== state.tag) parts.push(box("set other", tag.lower, tag.upper));
    if (tag.tag === state.tag || state.tags.length <= MOST_LABELS) parts.push(label(flat(tag.upper), tag.tag, 3, 0));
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
    const isNoteworthy = odd || sensor.state !== "up";
    if (isNoteworthy || scene.anchors.length <= MOST_LABELS || view.zoom > 2) parts.push(label(flat(at), name, 9, -4));
  }
  parts.push(...names.map(({ x, y, text }) => svg("text", { class: "name", x, y }, text)));
  byId("map").replaceChildren(...parts);
  byId("axes").textContent = `${scene.states[scene.axes[0]]} across, ${scene.states[scene.axes[1]]} up`;
}

function roughArea(outline) {
  const [[left, right], [bottom, top]] = [0, 1].map((axis) => extent(outline.map((at) => at[axis])));
  return (right - left) * (top - bottom);
}

// Put a label just inside a corner, and then down a line for as long as it covers one of the `placed`.
function freePlace(placed, [cornerX, cornerY], text, width) {
  const x = cornerX < width ? Math.min(cornerX + 6, width - LETTER * text.length) : cornerX;
  const label = { x, y: cornerY + LINE + 4, text };
  const end = ({ x, text }) => x + LETTER * text.length;
  const covers = (other) => Math.abs(other.y - label.y) < LINE && other.x < end(label) && label.x < end(other);
  while (placed.some(covers)) label.y += LINE;
  return label;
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
