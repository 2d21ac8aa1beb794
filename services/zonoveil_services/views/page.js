// Draws /scene and /state. Names reach the page through textContent only, so they stay text.
"use strict";

const MOST_PANELS = 8;
const byId = (id) => document.getElementById(id);

function fill(element, attributes, text) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}
const html = (tag, text, attributes = {}) => fill(document.createElement(tag), attributes, text);
const svg = (tag, attributes, text = "") =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, text);

// Split rows into the unbroken stretches in which `field` is known.
function stretches(rows, field) {
  const found = [[]];
  for (const row of rows) row[field].length ? found.at(-1).push(row) : found.push([]);
  return found.filter((stretch) => stretch.length);
}

function extent(values) {
  const low = Math.min(...values), high = Math.max(...values);
  return high > low ? [low, high] : [(values[0] || 0) - 1, (values[0] || 0) + 1];
}

function drawMap(scene, state) {
  const flat = (point) => scene.axes.map((axis) => point[axis]);
  const rows = state.history, last = rows.at(-1);
  const shown = scene.arena
    ? [...scene.arena, ...scene.anchors.map(([, at]) => at)].map(flat)
    : [...state.outline, ...stretches(rows, "point").flat().map((row) => flat(row.point))];
  const [[left, right], [bottom, top]] = [0, 1].map((i) => extent(shown.map((p) => p[i])));
  let across = 560 / (right - left), up = 380 / (top - bottom);
  if (scene.arena) across = up = Math.min(across, up);
  const place = ([x, y]) => [320 + (x - (left + right) / 2) * across, 212 - (y - (bottom + top) / 2) * up];
  const points = (list) => list.map(place).join(" ");
  const parts = [];
  if (scene.arena) {
    const [[x0, y0], [x1, y1]] = scene.arena.map(flat);
    parts.push(svg("polygon", { class: "frame", points: points([[x0, y0], [x1, y0], [x1, y1], [x0, y1]]) }));
  }
  for (const [field, style] of [["point", "trail"], ["truth", "truth"]]) {
    for (const stretch of stretches(rows, field)) {
      parts.push(svg("polyline", { class: style, points: points(stretch.map((row) => flat(row[field]))) }));
    }
  }
  parts.push(svg("polygon", { id: "set", class: "set", points: points(state.outline) }));
  if (last?.truth.length) {
    const [cx, cy] = place(flat(last.truth));
    parts.push(svg("circle", { cx, cy, r: 3.5 }));
  }
  for (const [name, at] of scene.anchors) {
    const [x, y] = place(flat(at));
    const alive = state.entities.some((e) => e.role === "sensor" && e.name === name && e.alive);
    const odd = last?.disagreeing.includes(name) ? "odd" : "";
    parts.push(svg("path", { class: `anchor ${alive ? odd : "down"}`, d: `M${x} ${y - 7}l7 12h-14z` }));
    parts.push(svg("text", { x: x + 9, y: y - 4 }, name));
  }
  const [first, second] = scene.axes.map((axis) => scene.states[axis]);
  const span = (low, high) => `${+low.toFixed(1)} to ${+high.toFixed(1)}${scene.arena ? " m" : ""}`;
  const caption = `${first} across, ${span(left, right)} · ${second} up, ${span(bottom, top)}`;
  parts.push(svg("text", { x: 320, y: 434, "text-anchor": "middle" }, caption));
  byId("map").replaceChildren(...parts);
}

function drawBounds(scene, state) {
  const rows = state.history, last = rows.at(-1), states = scene.states.slice(0, MOST_PANELS);
  const pitch = 420 / states.length, height = pitch - 24, parts = [];
  const x = (row) => 525 - ((last.time - row.time) / scene.span) * 480;
  states.forEach((name, axis) => {
    const bounded = stretches(rows, "lower"), top = axis * pitch + 18;
    const values = (scene.arena ?? bounded.flat().flatMap((row) => [row.lower, row.upper]));
    const [low, high] = extent(values.map((point) => point[axis]));
    const y = (value) => top + Math.min(1, Math.max(0, (high - value) / (high - low))) * height;
    const line = (stretch, field) => stretch.map((row) => [x(row), y(row[field][axis])]);
    parts.push(svg("rect", { class: "frame", x: 45, y: top, width: 480, height }));
    for (const stretch of bounded) {
      const points = [...line(stretch, "upper"), ...line(stretch, "lower").reverse()].join(" ");
      parts.push(svg("polygon", { class: "band", points }));
    }
    for (const stretch of stretches(rows, "truth")) {
      parts.push(svg("polyline", { class: "truth", points: line(stretch, "truth").join(" ") }));
    }
    const now = last?.lower.length ? ` in [${last.lower[axis].toFixed(2)}, ${last.upper[axis].toFixed(2)}]` : "";
    parts.push(svg("text", { x: 45, y: top - 5 }, name + now));
    for (const [value, offset] of [[high, 9], [low, height]]) {
      parts.push(svg("text", { x: 40, y: top + offset, "text-anchor": "end" }, +value.toFixed(1)));
    }
  });
  parts.push(svg("text", { x: 45, y: 434 }, `${+scene.span.toFixed(1)} s ago`));
  parts.push(svg("text", { x: 525, y: 434, "text-anchor": "end" }, "now"));
  byId("bounds").replaceChildren(...parts);
}

// A lane for each [label, style], in which `style` maps a row to its class, or to nothing.
function drawLanes(id, scene, rows, lanes) {
  const parts = [], step = (scene.step / scene.span) * 980;
  lanes.forEach(([label, style], lane) => {
    const y = 20 * lane;
    parts.push(svg("text", { x: 112, y: y + 12, "text-anchor": "end" }, label));
    parts.push(svg("rect", { class: "frame", x: 120, y, width: 980, height: 16 }));
    for (const row of rows.filter(style)) {
      const x = 1100 - ((rows.at(-1).time - row.time) / scene.span) * 980 - step;
      parts.push(svg("rect", { class: style(row), x, y, width: step + 0.5, height: 16 }));
    }
  });
  const y = 20 * lanes.length + 10;
  parts.push(svg("text", { x: 120, y }, `${+scene.span.toFixed(1)} s ago`));
  parts.push(svg("text", { x: 1100, y, "text-anchor": "end" }, "now"));
  byId(id).setAttribute("viewBox", `0 0 1104 ${y + 4}`);
  byId(id).replaceChildren(...parts);
  byId(id).parentElement.hidden = !lanes.length;
}

function drawDisagreement(scene, state) {
  const names = [...new Set(state.history.flatMap((row) => row.disagreeing))];
  drawLanes("disagreeing", scene, state.history, names.map((name) =>
    [`anchor ${name}`, (row) => row.disagreeing.includes(name) && "trouble"]));
}

function drawStatus(state) {
  const last = state.history.at(-1);
  const step = last ? `step ${last.step} · ${last.time.toFixed(1)} s · ${last.status}` : "";
  byId("now").textContent = [step, state.flowing ? "" : "waiting for estimates"].filter(Boolean).join(" · ");
  byId("entities").replaceChildren(...state.entities.map(({ role, name, alive }) =>
    html("li", role === "query" ? "query node" : `${role} ${name}`.trim(), { class: alive ? "" : "down" })));
  byId("latency").textContent = state.latency
    ? `Latency: ${Math.round(1000 * state.latency)} ms from the step's first message to its estimate.`
    : "";
  byId("sightings").replaceChildren(...state.sightings.map((cells) => {
    const row = html("tr", "");
    row.append(...cells.map((cell) => html("td", cell)));
    return row;
  }));
}

async function follow() {
  const load = async (path) => (await fetch(path)).json();
  let scene = null;
  for (;;) {
    try {
      scene ??= await load("scene");
      const state = await load("state");
      byId("title").textContent = scene.title;
      drawMap(scene, state);
      drawBounds(scene, state);
      drawDisagreement(scene, state);
      drawStatus(state);
    } catch {
      scene = null;
      byId("now").textContent = "The viewer has stopped.";
    }
    await new Promise((resolve) => setTimeout(resolve, scene ? 200 : 1000));
  }
}

follow();
