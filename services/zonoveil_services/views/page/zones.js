// The first things on the page: any missing tags, and each zone's verdict and count.

import { byId, html } from "./shapes.js";

// Return a zone's state in a word or a number, and the bounds on that number.
export function inWords(scene, { verdict, count, lower, upper }) {
  if (verdict === "clear") return ["clear", ""];
  if (scene.tag_count === 1) return [lower ? "occupied" : "maybe", ""];
  const bounds = lower === upper ? `exactly ${upper}` : `${lower} to ${upper}`;
  // A bare 0 would pass for "clear".
  return [count ? `${count}` : "maybe", bounds];
}

// This stays when the page is old, since no news does not find anyone.
export function drawMissing(scene, { missing, tags }) {
  const names = tags.filter(({ status }) => status === "missing").map(({ tag }) => tag);
  const headline = missing === 1 ? "1 tag is missing" : `${missing} tags are missing`;
  const advice = `${missing === 1 ? "It" : "They"} fell silent outside the exits, and may be in any zone. `
    + "Once everyone is accounted for, run zonoveil dismiss.";
  const parts = [html("strong", names.length ? `${headline}: ${names.slice(0, 12).join(", ")}` : headline), advice];
  // Writing the same again would have a screen reader repeat it.
  const shown = byId("missing");
  if (!missing) shown.replaceChildren();
  else if (shown.firstChild?.textContent !== parts[0].textContent) shown.replaceChildren(...parts);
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
