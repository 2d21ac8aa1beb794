// The top view of one storey, with its grid. Drag to pan; pinch, scroll or press the buttons to zoom.

import { byId, extent, html, prepare, stretches, svg, ticks } from "./shapes.js";
import { inWords } from "./zones.js";

const MOST_LABELS = 8;  // of tags; with more, only the chosen one has its name
const WHOLE = { zoom: 1, x: 0, y: 0 };
const LETTER = 8, LINE = 15;  // pixels
const NO_STOREY = { anchors: [], zones: [], rooms: [], doors: [], exits: [] };  // as with a linear plant
let view = WHOLE, redraw = () => {};

export function drawMap(scene, state) {
  redraw = () => drawMap(scene, state);
  const flat = (point) => scene.axes.map((axis) => point[axis]);
  const rows = state.history, last = rows.at(-1);
  const number = chosenStorey(scene), storey = scene.storeys[number] ?? NO_STOREY;
  // A set is on every storey that it reaches, from its floor up to the next.
  const upright = 3 - scene.axes[0] - scene.axes[1];
  const reaches = (lower, upper = lower) => scene.storeys.length < 2 || lower.length > 0
    && upper[upright] >= (storey.floor ?? -Infinity) && lower[upright] < (scene.storeys[number + 1]?.floor ?? Infinity);
  const shown = scene.arena
    ? [...scene.arena, ...scene.storeys.flatMap(({ anchors }) => anchors.map(([, at]) => at))].map(flat)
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

  if (storey.plan) {
    const [[west, south], [east, north]] = storey.plan;
    const [x, y] = place([west, north]);
    const size = { width: (east - west) * across, height: (north - south) * up };
    parts.push(svg("image", { href: number ? `plan-${number}` : "plan", x, y, ...size, preserveAspectRatio: "none" }));
  }

  // The larger zones come first, so that one inside another lies on top.
  const zones = scene.zones.filter(([name]) => storey.zones.includes(name));
  zones.sort(([, first], [, second]) => roughArea(second) - roughArea(first));
  const names = [];
  const area = (style, rings) =>
    svg("path", { class: style, "fill-rule": "evenodd", d: rings.map((ring) => `M${points(ring)}z`).join("") });
  for (const [name, outline, ...others] of zones) {
    const zone = state.counts[name];
    const style = `zone ${zone.verdict} ${storey.plan ? "over-plan" : ""}`;
    parts.push(area(style, [outline, ...others]));
    const topLeft = outline.reduce((best, at) => (at[1] - at[0] > best[1] - best[0] ? at : best));
    const [low, high] = extent(outline.map(([x]) => x));
    const [headline] = inWords(scene, zone);
    const whole = `${name}: ${headline}`;
    const fits = LETTER * whole.length < (high - low) * across || zones.length <= MOST_LABELS;
    if (!fits && zone.verdict === "clear") continue; // the bare word could spill over a neighbour
    names.push(freePlace(names, place(topLeft), fits ? whole : headline, width));
  }
  for (const style of ["exit", "room", "door"]) {
    parts.push(...storey[`${style}s`].map(([, ...rings]) => area(style, rings)));
  }
  for (const [name, outline] of new Map([...storey.exits, ...storey.rooms])) {
    const [[west, east], [south, north]] = [0, 1].map((axis) => extent(outline.map((at) => at[axis])));
    const [x, y] = place([(west + east) / 2, (south + north) / 2]);
    const fits = LETTER * name.length < (east - west) * across;
    if (fits && !storey.zones.includes(name)) parts.push(svg("text", { class: "place", x, y }, name));
  }
  for (const [field, style] of [["point", "trail"], ["truth", "truth"]]) {
    for (const stretch of stretches(rows.map((row) => (reaches(row[field]) ? row : { [field]: [] })), field)) {
      parts.push(svg("polyline", { class: style, points: points(stretch.map((row) => flat(row[field]))) }));
    }
  }
  for (const tag of state.tags.filter((one) => one.point.length && reaches(one.lower, one.upper))) {
    if (tag.tag !== state.tag) parts.push(box("set other", tag.lower, tag.upper));
    if (tag.tag === state.tag || state.tags.length <= MOST_LABELS) parts.push(label(flat(tag.upper), tag.tag, 3, 0));
  }
  const outline = last && reaches(last.lower, last.upper) ? state.outline : [];
  parts.push(svg("polygon", { id: "set", class: `set ${last?.status}`, points: points(outline) }));
  if (last?.truth.length && reaches(last.truth)) {
    const [cx, cy] = place(flat(last.truth));
    parts.push(svg("circle", { cx, cy, r: 3.5 }));
  }

  for (const [name, at] of storey.anchors) {
    const [x, y] = place(flat(at));
    const sensor = state.entities.find((e) => e.anchors.includes(name));
    const odd = last?.disagreeing.includes(name) ? "odd" : "";
    parts.push(svg("path", { class: `anchor ${sensor.state === "up" ? odd : "down"}`, d: `M${x} ${y - 7}l7 12h-14z` }));
    const isNoteworthy = odd || sensor.state !== "up";
    if (isNoteworthy || storey.anchors.length <= MOST_LABELS || view.zoom > 2) parts.push(label(flat(at), name, 9, -4));
  }
  parts.push(...names.map(({ x, y, text }) => svg("text", { class: "name", x, y }, text)));
  byId("map").replaceChildren(...parts);
  byId("axes").textContent = `${scene.states[scene.axes[0]]} across, ${scene.states[scene.axes[1]]} up`;
}

// Offer the storeys, the highest first, and return the number of the one that is chosen.
function chosenStorey(scene) {
  const choice = byId("storey");
  choice.hidden = scene.storeys.length < 2;
  if (choice.dataset.version !== scene.version) {
    choice.dataset.version = scene.version;
    choice.replaceChildren(...scene.storeys.map(({ name }, value) => html("option", name, { value })).reverse());
    choice.value = 0;
  }
  return +choice.value;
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
byId("storey").onchange = () => redraw();
byId("closer").onclick = () => change(1.5);
byId("farther").onclick = () => change(1 / 1.5);
byId("whole").onclick = () => {
  view = WHOLE;
  redraw();
};
