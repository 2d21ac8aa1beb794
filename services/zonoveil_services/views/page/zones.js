// The first thing on the page: each zone's verdict and count.

import { byId, html } from "./shapes.js";

// Return a zone's state in a word or a number, and the bounds on that number.
export function inWords(scene, { verdict, count, lower, upper }) {
  if (verdict === "clear") return ["clear", ""];
  if (scene.tag_count === 1) return [lower ? "occupied" : "maybe", ""];
  const bounds = lower === upper ? `exactly ${upper}` : `${lower} to ${upper}`;
  // A bare 0 would pass for "clear".
  return [count ? `${count}` : "maybe", bounds];
}

export function drawZones(scene, state) {
  byId("zones").replaceChildren(...scene.zones.map(([name]) => {
    const zone = state.counts[name];
    const [headline, bounds] = inWords(scene, zone);
    const card = html("div", "", { class: zone.verdict, role: "listitem" });
    const size = /\d/.test(headline) ? "number" : "word";
    card.append(html("div", name), html("strong", headline, { class: size }), html("div", bounds));
    return card;
  }));

  const [all] = state.tags;
  const totals = [];
  if (all?.absent) totals.push(`${all.absent} absent.`);
  if (all?.unplaced) totals.push(`${all.unplaced} unplaced, so no zone can be clear.`);
  if (state.unlisted_tags) {
    const tags = state.unlisted_tags === 1 ? "An unlisted tag is" : `${state.unlisted_tags} unlisted tags are`;
    totals.push(`${tags} about, and may be in any zone.`);
  }
  byId("totals").textContent = totals.join(" ");
}
