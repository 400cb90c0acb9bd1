// A graph's vertical scale, as on an analyzer: ten divisions below a reference level. It moves only when it is told to.

import { el, query } from "./dom.js";

const DIVISIONS = 10;
const ROUND_STEPS = [1, 2, 5, 10, 20];
const FINEST_DIVISION = 0.01; // so that a flat trace still has a scale
const FILLED_DIVISIONS = 7; // at most, which leaves a live trace room to move
const DIGITS = 9; // enough for any setting, and few enough to hide the rounding of a product

const tidy = (value) => Number(value.toPrecision(DIGITS));

// The scale that holds the finite `values`.
export function autoscale(values) {
  const finite = values.filter(Number.isFinite);
  if (!finite.length) return null;
  const low = finite.reduce((a, b) => Math.min(a, b));
  const high = finite.reduce((a, b) => Math.max(a, b));
  const least = Math.max((high - low) / FILLED_DIVISIONS, FINEST_DIVISION);
  const decade = 10 ** Math.floor(Math.log10(least));
  const perDivision = tidy(decade * ROUND_STEPS.find((step) => step * decade >= least));
  return { perDivision, reference: tidy(perDivision * (Math.round((low + high) / 2 / perDivision) + DIVISIONS / 2)) };
}

export const rangeOf = ({ perDivision, reference }) => [tidy(reference - DIVISIONS * perDivision), reference];

// In the address, each is written as KEY:PER_DIVISION:REFERENCE.
export function storedScale(key) {
  const found = query.list("scale").map((text) => text.split(":")).find(([name]) => name === key);
  const [perDivision, reference] = (found ?? []).slice(1).map(Number);
  return perDivision > 0 && Number.isFinite(perDivision + reference) ? { perDivision, reference } : null;
}

export function storeScale(key, scale) {
  const others = query.list("scale").filter((text) => !text.startsWith(`${key}:`));
  query.set("scale", scale ? [...others, `${key}:${scale.perDivision}:${scale.reference}`] : others);
}

// The two fields of one graph. `changed(scale)` is called when both hold a valid number.
export function scaleFields(label, changed) {
  const field = (name) =>
    el("input", { type: "number", step: "any", required: true, "aria-label": `${label} ${name}`, onchange: read });
  const perDivision = field("scale per division");
  const reference = field("reference level");

  function read() {
    perDivision.setCustomValidity(perDivision.valueAsNumber > 0 ? "" : "Give a scale above 0.");
    if (!perDivision.reportValidity() || !reference.reportValidity()) return;
    changed({ perDivision: perDivision.valueAsNumber, reference: reference.valueAsNumber });
  }

  // A field that is being typed in is left alone, since a live trace draws many times a second.
  function show(scale) {
    if (document.activeElement !== perDivision) perDivision.value = scale?.perDivision ?? "";
    if (document.activeElement !== reference) reference.value = scale?.reference ?? "";
  }

  const node = el("span", { class: "row soft" }, el("label", {}, perDivision, " /div"), el("label", {}, "top ", reference));
  return { node, show };
}
