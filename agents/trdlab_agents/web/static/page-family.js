// One family: its facts and its points, and the curves of a power sweep.

import { el, facts, fill, getRecord, table, textCard } from "./dom.js";
import { followConnection } from "./feed.js";

const CURVES = { gain_db: "Gain, dB", phase_deg: "Change of phase, degrees", output_dbm: "Output power, dBm" };
const DIGITS = 5;

function pointTable(points) {
  const names = Object.keys(points[0].variables);
  const rows = points.map(({ measurement, variables }) => [
    ...names.map((name) => String(Number(variables[name]?.toPrecision(DIGITS)))),
    el("a", { href: `/history?${new URLSearchParams({ show: measurement })}` }, measurement),
  ]);
  return el("div", { class: "card" }, table([...names, "Measurement"], rows));
}

// Where P1dB lies on one of the `CURVES`, if it was reached and is marked there.
function p1dbHeight(curve, key) {
  if (curve.input_p1db_dbm === null) return undefined;
  return { gain_db: curve.output_p1db_dbm - curve.input_p1db_dbm, output_dbm: curve.output_p1db_dbm }[key];
}

async function drawPowerSweep(node, family) {
  const { COLOURS, draw, panel } = await import("./plot.js");
  const panels = Object.entries(CURVES).map(([key, title]) => ({ key, ...panel(`${title}, against input power`) }));
  fill(node, panels.map(({ card }) => card));

  function traces(key) {
    return family.curves.flatMap((curve, index) => {
      const color = COLOURS[index % COLOURS.length];
      const name = family.labels[index];
      const line = { type: "scatter", mode: "lines+markers", name, x: curve.input_dbm, y: curve[key], line: { color } };
      const height = p1dbHeight(curve, key);
      if (height === undefined) return [line];
      const marker = { color, size: 12, symbol: "circle-open" };
      const at = { x: [curve.input_p1db_dbm], y: [height] };
      return [line, { type: "scatter", mode: "markers", name: "P1dB", showlegend: false, marker, ...at }];
    });
  }
  function render() {
    for (const { key, plot } of panels) draw(plot, traces(key), { legend: true, unit: "dBm" });
  }
  addEventListener("theme", render);
  render();
}

export async function show(main, id) {
  followConnection();
  const family = await getRecord(id);
  if (!family.swept) throw new Error("That record is not a family.");
  if (family.swept === "bias") return (await import("./bias-family.js")).showBiasSweep(main, family.id);
  const plots = el("div", { class: "plots three" });
  fill(main,
    el("h1", {}, `Sweep of ${family.swept}: ${family.id}`),
    textCard(facts(Object.entries(family.facts))),
    plots,
    pointTable(family.points));
  if (family.curves) await drawPowerSweep(plots, family);
}
