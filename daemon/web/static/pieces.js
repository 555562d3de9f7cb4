// What a card and a test's page have in common.

import { h, icon, root } from "./dom.js";
import { number } from "./format.js";
import { capital, condition, figures, STATUSES } from "./words.js";

export const addressOf = (test) => `${root}tests/${encodeURIComponent(test.test)}`;

export function verdict(test) {
  const name = condition(test);
  return h("p.verdict", { "aria-live": "polite" }, icon(name), h("span", capital(name)));
}

export function figureList(test) {
  return h("dl.figures", figures(test).map(([label, value, unit, note]) =>
    h("div", h("dt", label), h("dd.value", value, unit && [" ", h("small", unit)]), h("dd.note", note))));
}

/** [status, the legend's entry] for each status that some station has. */
export function tallies(test) {
  return Object.entries(STATUSES).filter(([status]) => test.stations[status]).map(([status, word]) =>
    [status, [h("i.cell", { "data-status": status }), `${number(test.stations[status])} ${word}`]]);
}

export function panel(kind, title, ...content) {
  return h(`section.panel.${kind}`, h("h2", title), content);
}

/** Rows of [label, value]. Those without a value are left out. */
export function facts(rows) {
  const given = rows.filter((row) => row && row[1]);
  return h("dl.facts", given.map(([label, value]) => h("div", h("dt", label), h("dd", value))));
}
