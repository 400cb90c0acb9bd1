// What the trend pages share.

import { el } from "./dom.js";

const DIGITS = 4; // significant, so that the columns stay narrow

export const number = (value, digits = DIGITS) => (value == null ? "–" : String(Number(value.toPrecision(digits))));
export const address = (path, fields) => `${path}?${new URLSearchParams(fields)}`;
export const trendLink = (kind, name) => el("a", { href: address("/trends", { [kind]: name }) }, name);

export const flagNotices = (flags) =>
  flags.map((flag) => el("p", { class: "card warn flag" }, el("b", {}, "⚑ Flagged. "), flag.text));

// A link to each of these tables of the trend on the screen.
export function csvLinks(tables) {
  const links = tables.map((name) => el("a", { href: `/trends/${name}.csv${location.search}` }, name));
  return el("p", { class: "row" }, el("span", { class: "soft" }, "As CSV:"), links);
}

// A table that is shut until it is wanted.
export const folded = (title, content) => el("details", { class: "card" }, el("summary", {}, title), content);
