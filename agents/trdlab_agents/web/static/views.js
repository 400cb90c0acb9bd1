// The ways to show a sweep: as Plotly's curves, and as a marker's reading.

import * as rf from "./rf.js";

const PHASE_SCALE = { perDivision: 40, reference: 200 }; // degrees, with room for a line at 180
const BAND_OPACITY = "33"; // hexadecimal, to follow a colour

// Figures that the web agent works out, by their names there. `measure` and `parameter` name a plan's limits on each.
const FIGURES = {
  vswr1: { label: "VSWR at port 1", unit: "", measure: "vswr", parameter: "S11" },
  vswr2: { label: "VSWR at port 2", unit: "", measure: "vswr", parameter: "S22" },
  k: { label: "K", unit: "", measure: "k" },
  mu: { label: "mu", unit: "", measure: "mu" },
  max_gain: { label: "Maximum gain", unit: "dB", measure: "max_gain" },
  unilateral_gain: { label: "Mason's U", unit: "dB", measure: "unilateral_gain" },
  h21: { label: "|h21|", unit: "dB", measure: "h21" },
};

const fixed = (value, digits) => (value == null ? "–" : value.toFixed(digits));
const onePoint = (s, k) => ({ re: [s.re[k]], im: [s.im[k]] });

// A graph has a `name`, a `label`, a `title`, and `reading(sweep, k)`. One that is drawn against frequency also has a
// `unit` and `y(sweep)`, and may have `band(sweep)` for its uncertainty. The others are round charts.
function ofParameters(unit, measure, y, more = () => ({})) {
  return rf.PARAMETERS.map((name) => ({
    name,
    label: name,
    title: `${name}, ${unit}`,
    unit,
    measure,
    parameter: name,
    y: (sweep) => y(sweep.s[name]),
    reading: (sweep, k) => polarReading(sweep.s[name], k),
    ...more(name),
  }));
}

function ofFigures(...names) {
  return names.map((name) => {
    const { label, unit } = FIGURES[name];
    const y = (sweep) => sweep.figures[name];
    const reading = (sweep, k) => `${fixed(y(sweep)[k], unit ? 2 : 3)} ${unit}`.trim();
    return { name, ...FIGURES[name], title: unit ? `${label}, ${unit}` : label, y, reading };
  });
}

function roundChart(name) {
  const isSmith = rf.isReflection(name);
  return {
    name,
    label: name,
    title: `${name}, ${isSmith ? "Smith chart" : "polar"}`,
    reading: (sweep, k) => (isSmith && sweep.z0 ? impedanceReading(sweep, name, k) : polarReading(sweep.s[name], k)),
  };
}

// A view that `divides` can show a trace over its memory.
export const VIEWS = {
  db: {
    label: "dB",
    divides: true,
    graphs: ofParameters("dB", "db", rf.decibels, (name) => ({ band: (sweep) => rf.decibelBand(sweep.s[name]) })),
  },
  phase: {
    label: "Phase",
    divides: true,
    graphs: ofParameters("degrees", "phase", rf.degrees, (name) => ({
      band: (sweep) => rf.degreeBand(sweep.s[name]),
      scale: PHASE_SCALE,
    })),
  },
  delay: {
    label: "Group delay",
    divides: true,
    graphs: ofParameters("ps", "group_delay", (s) => s.delay, (name) => ({
      reading: (sweep, k) => `${fixed(sweep.s[name].delay[k], 2)} ps`,
    })),
  },
  smith: { label: "Smith chart", graphs: rf.PARAMETERS.map(roundChart) },
  vswr: { label: "VSWR", graphs: ofFigures("vswr1", "vswr2") },
  stability: { label: "K and mu", graphs: ofFigures("k", "mu") },
  gain: { label: "Gain", graphs: ofFigures("max_gain", "unilateral_gain", "h21") },
};

function polarReading(s, k) {
  const point = onePoint(s, k);
  return `${fixed(rf.decibels(point)[0], 2)} dB, ${fixed(rf.degrees(point)[0], 1)}°`;
}

function impedanceReading({ s, z0 }, name, k) {
  const { real: [resistance], imag: [reactance] } = rf.impedance(onePoint(s[name], k));
  if (resistance === null) return "–";
  const sign = reactance < 0 ? "−" : "+";
  return `${fixed(z0 * resistance, 2)} ${sign} j${fixed(z0 * Math.abs(reactance), 2)} Ω`;
}

// What a marker searches: the graph's own values, or on a round chart the magnitude in dB. Unusable points are null.
export function searched(graph, sweep) {
  return rf.onlyUsable(sweep, graph.y ? graph.y(sweep) : rf.decibels(sweep.s[graph.name]));
}

// Plotly's type of chart, and the arrays of coordinates that it takes.
function coordinates(graph, sweep) {
  if (graph.y) return { type: "scatter", arrays: { x: sweep.f.map(rf.toGHz), y: graph.y(sweep) } };
  // A round chart has no frequency axis to shade, so it leaves unusable points out.
  const s = sweep.s[graph.name];
  if (rf.isReflection(graph.name)) {
    const { real, imag } = rf.impedance(s);
    return { type: "scattersmith", arrays: { real: rf.onlyUsable(sweep, real), imag } };
  }
  return { type: "scatterpolar", arrays: { r: rf.onlyUsable(sweep, rf.magnitude(s)), theta: rf.degrees(s) } };
}

function uncertaintyBand({ x, y }, halfWidth, color) {
  const edge = (sign) => ({
    type: "scatter",
    x,
    y: y.map((value, k) => (value === null ? null : value + sign * halfWidth[k])),
    mode: "lines",
    hoverinfo: "skip",
    line: { width: 0 },
  });
  return [edge(-1), { ...edge(1), fill: "tonexty", fillcolor: color + BAND_OPACITY }];
}

// What Plotly draws of one sweep: its uncertainty, its line, and a named dot at each marker.
export function curves(graph, sweep, { color, dash }, markers) {
  const { type, arrays } = coordinates(graph, sweep);
  const line = { type, ...arrays, name: "", mode: "lines", customdata: sweep.f, line: { color, dash, width: 2 } };
  const marked = markers.map(({ name, hz }) => ({ name, k: rf.nearest(sweep.f, hz) })).filter(({ k }) => k !== null);
  const text = marked.map(({ name }) => name);
  const dots = { type, mode: "markers+text", text, textposition: "top right", hoverinfo: "skip" };
  dots.marker = { color, size: 9 };
  for (const [axis, values] of Object.entries(arrays)) dots[axis] = marked.map(({ k }) => values[k]);
  const halfWidth = graph.band?.(sweep);
  const band = halfWidth ? uncertaintyBand(arrays, halfWidth, color) : [];
  return [...band, line, dots];
}
