// One bias sweep: its facts, its I-V curves, any figure against a variable, and its points.

import { alarm, el, facts, fill, get, link, query, table, textCard } from "./dom.js";

const DIGITS = 5; // significant, in the table: more than a bench supply's meter has

// The server draws it. A refusal is shown in its place, since it says what to change.
async function plot(node, id, terms) {
  const response = await fetch(`/api/family/${encodeURIComponent(id)}/plot.png?${new URLSearchParams(terms)}`);
  if (!response.ok) return fill(node, alarm((await response.json()).error));
  const src = URL.createObjectURL(await response.blob());
  const alt = `${terms.figure} against ${terms.against}`;
  return fill(node, el("img", { src, alt, style: "display: block; max-width: 100%; margin: auto" }));
}

function choice(label, name, options, chosen) {
  const items = options.map((text) => el("option", { selected: text === chosen }, text));
  return el("label", {}, `${label} `, el("select", { name }, items));
}

function figureForm(family, terms) {
  return el("form", { class: "card row" },
    choice("Figure", "figure", [...family.figures, ...family.variables], terms.figure),
    choice("against", "against", ["frequency", ...family.variables], terms.against),
    el("label", {}, "at ", el("input", { type: "text", name: "at", value: terms.at })),
    el("button", {}, "Plot"));
}

function points({ variables, units, rows }) {
  const headings = variables.map((name, index) => (units[index] ? `${name}, ${units[index]}` : name));
  const text = (value) => (value == null ? "" : String(Number(value.toPrecision(DIGITS))));
  return el("div", { class: "card" }, table(headings, rows.map((row) => row.map(text))));
}

export async function showBiasSweep(main, id) {
  const family = await get(`/api/family/${encodeURIComponent(id)}`);
  const terms = {
    figure: query.get("figure") || "s21",
    against: query.get("against") || family.against,
    at: query.get("at") || family.at,
  };
  const figure = el("section", { class: "card" });
  const iv = el("section", { class: "card" });
  const calibration = ["Calibration", link(family.calibration, "calibration", family.calibration)];
  fill(main,
    el("div", { class: "row" }, el("h1", {}, `Sweep of bias: ${family.id}`), link("MDIF", "download", `${family.id}.mdf`)),
    family.warnings.map((text) => alarm(text)),
    textCard(facts([...Object.entries(family.facts), calibration])),
    figureForm(family, terms),
    el("div", { class: "plots" }, figure, family.iv && iv),
    points(family));
  await plot(figure, id, { ...terms, against: terms.against === "frequency" ? "" : terms.against });
  if (family.iv) await plot(iv, id, family.iv);
}
