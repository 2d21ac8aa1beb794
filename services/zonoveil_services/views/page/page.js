// Fetches /scene and /state, and draws all but the top view.

import { drawMap } from "./map.js";
import { byId, clock, extent, html, prepare, stretches, svg } from "./shapes.js";
import { drawMissing, drawZones } from "./zones.js";

const MOST_PANELS = 8;
const MOST_LISTED = 12;  // tags under the map

// Return the function that places a row's time between two pixels, and the labels of that axis.
function timeAxis(scene, rows, left, right, y) {
  const end = rows.at(-1)?.time ?? 0, start = Math.max(end - scene.span, rows[0]?.time ?? 0);
  const x = (time) => right - ((end - time) / scene.span) * (right - left);
  const labels = [svg("text", { x: right, y, "text-anchor": "end" }, clock(end))];
  if (right - x(start) > 130) labels.push(svg("text", { x: x(start), y }, clock(start)));
  return [x, labels];
}

function drawBounds(id, names, scene, state, rows) {
  const last = rows.at(-1), bounded = stretches(rows, "lower");
  const known = (axis) => scene.arena && scene.arena[0][axis] === scene.arena[1][axis];
  const axes = [...names.keys()].filter((axis) => !known(axis)).slice(0, MOST_PANELS);
  const pitch = Math.max(72, Math.min(440, 0.8 * innerWidth) / axes.length), height = pitch - 26;
  const width = prepare(id, pitch * axes.length + 14, bounded.length);
  if (!bounded.length) return;
  const [x, parts] = timeAxis(scene, rows, 48, width - 1, pitch * axes.length + 10);

  axes.forEach((axis, panel) => {
    const values = scene.arena ?? bounded.flat().flatMap((row) => [row.lower, row.upper]);
    const [low, high] = extent(values.map((point) => point[axis])), top = panel * pitch + 20;
    const y = (value) => top + Math.min(1, Math.max(0, (high - value) / (high - low))) * height;
    const line = (stretch, field) => stretch.map((row) => [x(row.time), y(row[field][axis])]);
    parts.push(svg("rect", { class: "frame", x: 48, y: top, width: Math.max(width - 49, 0), height }));
    for (const stretch of bounded) {
      const points = [...line(stretch, "upper"), ...line(stretch, "lower").reverse()].join(" ");
      parts.push(svg("polygon", { class: "band", points }));
    }
    for (const stretch of stretches(rows, "truth")) {
      parts.push(svg("polyline", { class: "truth", points: line(stretch, "truth").join(" ") }));
    }
    const now = state.current && last?.lower.length;
    const ends = now ? ` in [${last.lower[axis].toFixed(2)}, ${last.upper[axis].toFixed(2)}]` : "";
    parts.push(svg("text", { x: 48, y: top - 5 }, names[axis] + ends));
    for (const [value, offset] of [[high, 10], [low, height]]) {
      parts.push(svg("text", { x: 43, y: top + offset, "text-anchor": "end" }, +value.toPrecision(4)));
    }
  });
  byId(id).replaceChildren(...parts);
}

// A lane for each [label, style], in which `style` maps a row to its class, or to nothing.
function drawLanes(id, scene, rows, lanes) {
  const width = prepare(id, 38 * lanes.length + 14, lanes.length);
  const [x, parts] = timeAxis(scene, rows, 1, width - 1, 38 * lanes.length + 11);
  lanes.forEach(([label, style], lane) => {
    const y = 38 * lane + 17;
    parts.push(svg("text", { x: 1, y: y - 4 }, label));
    parts.push(svg("rect", { class: "frame", x: 1, y, width: width - 2, height: 17 }));
    for (const row of rows.filter(style)) {
      const left = x(row.time - scene.step);
      parts.push(svg("rect", { class: style(row), x: left, y, width: x(row.time) - left + 0.5, height: 17 }));
    }
  });
  byId(id).replaceChildren(...parts);
}

function drawVerdicts(scene, state) {
  drawLanes("verdicts", scene, state.history, scene.zones.flatMap(([zone]) => {
    const own = (row) => (row.clear.includes(zone) ? "clear" : "maybe");
    const any = (row) => (row.occupied.includes(zone) ? "maybe" : "clear");
    if (scene.tags.length === 1 || scene.tags.length > MOST_LISTED) return [[zone, any]];
    return [[`${zone}: any tag`, any], [`${zone}: ${state.tag}`, own]];
  }));
}

function drawDisagreement(scene, state) {
  const names = [...new Set(state.history.flatMap((row) => row.disagreeing))];
  drawLanes("disagreeing", scene, state.history, names.map((name) =>
    [`anchor ${name}`, (row) => row.disagreeing.includes(name) && "trouble"]));
}

function drawTags(scene, state) {
  const choice = byId("tag");
  choice.parentElement.hidden = !scene.tags[0];
  if (choice.dataset.version !== scene.version) {
    choice.dataset.version = scene.version;
    choice.replaceChildren(...scene.tags.map((tag) => html("option", tag, { value: tag })));
  }
  const each = state.tags.flatMap(({ tag, status, clear }) => {
    const near = scene.zones.map(([zone]) => zone).filter((zone) => !clear.includes(zone));
    const text = [status !== "ok" && status, near.length && `maybe in ${near.join(", ")}`].filter(Boolean);
    return text.length && tag ? [html("li", `${tag}: ${text.join(", ")}`, { class: "silent" })] : [];
  });
  const rest = each.splice(MOST_LISTED);
  if (rest.length) each.push(html("li", `and ${rest.length} more`, { class: "unknown" }));
  byId("tags").replaceChildren(...each);
}

function drawStatus(state) {
  const last = state.history.at(-1);
  byId("now").textContent = last ? `${clock(last.time)} · ${state.current ? last.status : "old"}` : "";
  const sentences = state.current ? state.troubles : [state.staleness, ...state.troubles];
  byId("alert").textContent = sentences.join(" ");
  byId("entities").replaceChildren(...state.entities.map(({ role, name, state: word }) => {
    const who = role === "query" ? "query node" : `${role} ${name}`.trim();
    return html("li", word === "up" ? who : `${who}: ${word}`, { class: word });
  }));
  byId("latency").textContent = state.current && state.latency
    ? `Latency: ${Math.round(1000 * state.latency)} ms from the step's first message to its estimate.`
    : "";
  byId("sightings").replaceChildren(...state.sightings.map((cells) => {
    const row = html("tr", "");
    row.append(...cells.map((cell) => html("td", cell)));
    return row;
  }));
}

function draw(scene, state) {
  document.body.classList.toggle("old", !state.current);
  byId("title").textContent = scene.title;
  drawBounds("bounds", scene.states, scene, state, state.history);
  drawBounds("outputs", scene.outputs, scene, state, state.history.map(({ time, outputs }) => ({ time, ...outputs })));
  for (const panel of [drawMissing, drawZones, drawMap, drawVerdicts, drawDisagreement, drawTags]) panel(scene, state);
  drawStatus(state);
}

// Return a state as it must be shown once it is no longer current.
function expired(scene, state, staleness) {
  const unknown = { verdict: "maybe", count: null, lower: 0, upper: scene.tag_count };
  const counts = Object.fromEntries(Object.keys(state.counts).map((zone) => [zone, unknown]));
  const tags = state.tags.map((row) => ({ ...row, clear: [], absent: null, unplaced: null }));
  return { ...state, current: false, staleness, counts, tags };
}

async function load(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(5000) });
  return response.json();
}

// The viewer says for how long a state stays current. That counts from the request, so a slow
// answer, or none, cannot keep a "clear" on the screen.
let shown = null;
let expiry = null;

function show(scene, state, askedAt) {
  clearTimeout(expiry);
  shown = { scene, state };
  const left = askedAt + 1000 * state.current_for - performance.now();
  if (state.current && left <= 0) {
    expire("The viewer answers too slowly. Nothing here is current.");
    return;
  }
  draw(scene, state);
  if (state.current) expiry = setTimeout(() => expire("Nothing here is current."), left);
}

function expire(reason) {
  if (shown) draw(shown.scene, expired(shown.scene, shown.state, reason));
  else byId("alert").textContent = reason;
}

async function follow() {
  let scene = null;
  for (;;) {
    let pause = 200;
    try {
      scene ??= await load("scene");
      const askedAt = performance.now();
      const state = await load(`state?tag=${encodeURIComponent(byId("tag").value)}`);
      if (state.version === scene.version) {
        show(scene, state, askedAt);
        // With a short limit, the next state has to come before this one expires.
        if (state.current) pause = Math.max(20, Math.min(pause, 400 * state.current_for));
      } else {
        scene = null;
        expire("The settings have changed.");
      }
    } catch {
      clearTimeout(expiry);
      expire("The viewer does not answer. Nothing here is current.");
      pause = 1000;
    }
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
}

follow();
