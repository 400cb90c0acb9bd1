// The ways to show an S-parameter: as Plotly's curves, and as a marker's reading.

import * as rf from "./rf.js";

const PHASE_AXIS = [-185, 185]; // degrees, with a little room for a line at the very edge
const BAND_OPACITY = "33"; // hexadecimal, to follow a colour

// A view with `y` is drawn against frequency, and one without on a round chart. `band` gives its uncertainty.
export const VIEWS = {
  db: { label: "dB", unit: "dB", y: rf.decibels, band: rf.decibelBand, reading: polarReading },
  phase: {
    label: "Phase", unit: "degrees", y: rf.degrees, band: rf.degreeBand, range: PHASE_AXIS, reading: polarReading,
  },
  delay: { label: "Group delay", unit: "ps", y: rf.groupDelay, reading: delayReading },
  smith: { label: "Smith chart", reading: smithReading },
};

const fixed = (value, digits) => (value == null ? "–" : value.toFixed(digits));
const onePoint = (s, k) => ({ re: [s.re[k]], im: [s.im[k]] });

// Each reading is of the parameter `name` at point `k`.
function polarReading(name, sweep, k) {
  const point = onePoint(sweep.s[name], k);
  return `${fixed(rf.decibels(point)[0], 2)} dB, ${fixed(rf.degrees(point)[0], 1)}°`;
}

function delayReading(name, sweep, k) {
  return `${fixed(rf.groupDelay(sweep.s[name], sweep.f)[k], 2)} ps`;
}

function smithReading(name, sweep, k) {
  if (!rf.isReflection(name)) return polarReading(name, sweep, k);
  const { real: [resistance], imag: [reactance] } = rf.impedance(onePoint(sweep.s[name], k));
  if (resistance === null) return "–";
  const sign = reactance < 0 ? "−" : "+";
  return `${fixed(resistance, 3)} ${sign} j${fixed(Math.abs(reactance), 3)} Z₀`;
}

// The heading of a parameter's plot.
export function title(view, name) {
  const roundChart = rf.isReflection(name) ? "Smith chart" : "polar";
  return `${name}, ${view.unit ?? roundChart}`;
}

// Plotly's type of chart, and the arrays of coordinates that it takes.
function coordinates(view, name, { f, s, unusable }) {
  if (view.y) return { type: "scatter", arrays: { x: f.map(rf.toGHz), y: view.y(s[name], f) } };
  // A round chart has no frequency axis to shade, so it leaves unusable points out.
  const onlyUsable = (values) => values.map((value, k) => (rf.within(unusable, f[k]) ? null : value));
  if (rf.isReflection(name)) {
    const { real, imag } = rf.impedance(s[name]);
    return { type: "scattersmith", arrays: { real: onlyUsable(real), imag } };
  }
  return { type: "scatterpolar", arrays: { r: onlyUsable(rf.magnitude(s[name])), theta: rf.degrees(s[name]) } };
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

// What Plotly draws of one parameter of one sweep: its uncertainty, its line, and a dot at each of `markers`, in Hz.
export function curves(view, name, sweep, color, markers) {
  const { type, arrays } = coordinates(view, name, sweep);
  const line = { type, ...arrays, name: "", mode: "lines", customdata: sweep.f, line: { color, width: 2 } };
  const marked = markers.map((hz) => rf.nearest(sweep.f, hz)).filter((k) => k !== null);
  const dots = { type, mode: "markers", hoverinfo: "skip", marker: { color, size: 9 } };
  for (const [axis, values] of Object.entries(arrays)) dots[axis] = marked.map((k) => values[k]);
  const halfWidth = view.band?.(sweep.s[name]);
  const band = halfWidth ? uncertaintyBand(arrays, halfWidth, color) : [];
  return [...band, line, dots];
}
