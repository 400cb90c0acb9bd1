// Four S-parameters with their views and markers, for one sweep or several.

import { el, fill, patch, query, table } from "./dom.js";
import { COLOURS, draw, panel } from "./plot.js";
import * as rf from "./rf.js";

const VIEWS = {
  db: { label: "dB", unit: "dB", y: rf.decibels, band: rf.decibelBand },
  phase: { label: "Phase", unit: "degrees", y: rf.degrees, band: rf.degreeBand, range: [-185, 185] },
  delay: { label: "Group delay", unit: "ps", y: rf.groupDelay },
  smith: { label: "Smith chart" },
};
const fixed = (value, digits) => (value == null ? "–" : value.toFixed(digits));
const within = (bands, hz) => bands.some(([low, high]) => low <= hz && hz <= high);
const reflects = (name) => name[1] === name[2];

export function traces(...controls) {
  let sweeps = [];
  const view = () => (Object.hasOwn(VIEWS, query.get("view")) ? query.get("view") : "db");
  const markers = () => query.list("markers").map((ghz) => ghz * 1e9).filter(Number.isFinite);
  const setMarkers = (list) => (query.set("markers", list.slice(-6).map((hz) => +(hz / 1e9).toFixed(9))), render());
  const panels = rf.PARAMETERS.map(panel);
  const tabs = el("div", { class: "tabs" }), legend = el("div", { class: "row soft" }), readout = el("div", { class: "card perishable", id: "markers" });
  const entry = el("input", { type: "text", inputmode: "decimal", placeholder: "GHz", "aria-label": "Marker frequency in GHz", oninput: () => entry.setCustomValidity("") });

  function addMarker(event) {
    event.preventDefault();
    const ghz = Number(entry.value.replace(/ghz/i, "").replace(",", "."));
    entry.setCustomValidity(ghz > 0 ? "" : "Give a frequency in GHz, as in 30.5.");
    if (entry.reportValidity()) setMarkers([...markers(), ghz * 1e9]), (entry.value = "");
  }

  function curves(name, { f, s, unusable }, n) {
    const { y, band } = VIEWS[view()], color = COLOURS[n % COLOURS.length], x = f.map((hz) => hz / 1e9);
    const marked = markers().map((hz) => rf.nearest(f, hz)).filter((k) => k !== null);
    let shape = y && { type: "scatter", x, y: y(s[name], f) };
    if (!y && reflects(name)) shape = { type: "scattersmith", ...rf.impedance(s[name]) };
    else if (!y) shape = { type: "scatterpolar", r: rf.size(s[name]), theta: rf.degrees(s[name]) };
    // A round chart has no frequency axis to shade, so it leaves unusable points out.
    for (const key of y ? [] : ["real", "r"].filter((key) => key in shape)) shape[key] = shape[key].map((value, k) => (within(unusable, f[k]) ? null : value));
    const picked = Object.entries(shape).map(([key, values]) => [key, Array.isArray(values) ? marked.map((k) => values[k]) : values]);
    const found = [
      { ...shape, name: "", mode: "lines", customdata: f, line: { color, width: 2 } },
      { ...Object.fromEntries(picked), mode: "markers", hoverinfo: "skip", marker: { color, size: 9 } },
    ];
    const width = band?.(s[name]);
    const edge = (sign) => ({ ...shape, y: shape.y.map((value, k) => (value === null ? null : value + sign * width[k])), mode: "lines", hoverinfo: "skip", line: { width: 0 } });
    return width ? [edge(-1), { ...edge(1), fill: "tonexty", fillcolor: `${color}33` }, ...found] : found;
  }

  function reading(name, { f, s }, k) {
    if (view() === "delay") return `${fixed(rf.groupDelay(s[name], f)[k], 2)} ps`;
    const point = { re: [s[name].re[k]], im: [s[name].im[k]] };
    if (view() !== "smith" || !reflects(name)) return `${fixed(rf.decibels(point)[0], 2)} dB, ${fixed(rf.degrees(point)[0], 1)}°`;
    const { real: [r], imag: [x] } = rf.impedance(point);
    return r === null ? "–" : `${fixed(r, 3)} ${x < 0 ? "−" : "+"} j${fixed(Math.abs(x), 3)} Z₀`;
  }

  function markerRow(hz, index, sweep) {
    const k = rf.nearest(sweep.f, hz), at = k === null ? hz : sweep.f[k];
    const remove = el("button", { "aria-label": `Remove the marker at ${hz / 1e9} GHz`, onclick: () => setMarkers(markers().filter((x) => x !== hz)) }, "×");
    const note = k === null ? " (outside the sweep)" : within(sweep.unusable, at) ? " (unusable)" : "";
    return [`M${index + 1}`, sweep.label, `${(at / 1e9).toFixed(4)} GHz${note}`, ...rf.PARAMETERS.map((name) => (k === null ? "–" : reading(name, sweep, k))), remove];
  }

  function render() {
    const tab = ([key, { label }]) => el("button", { "aria-pressed": String(key === view()), onclick: () => (query.set("view", key), render()) }, label);
    patch(tabs, Object.entries(VIEWS).map(tab));
    const unusable = sweeps.flatMap((sweep) => sweep.unusable), swatch = (colour, text) => el("span", {}, el("span", { class: "swatch", style: `background:${colour}` }), text);
    patch(legend, sweeps.map((sweep, n) => swatch(COLOURS[n % COLOURS.length], sweep.label)), unusable.length > 0 && swatch("#8888", view() === "smith" ? "unusable band left out" : "unusable band"), VIEWS[view()].band && sweeps.some((sweep) => sweep.s.S21.along) && "Shading around a trace: uncertainty, k = 2");
    readout.hidden = !markers().length;
    patch(readout, table(["Marker", "Trace", "Frequency", ...rf.PARAMETERS, ""], markers().flatMap((hz, n) => sweeps.map((sweep) => markerRow(hz, n, sweep)))));
    panels.forEach(({ plot, heading }, n) => {
      const name = rf.PARAMETERS[n], { unit, range } = VIEWS[view()], first = !plot.data;
      heading.textContent = `${name}, ${unit ?? (reflects(name) ? "Smith chart" : "polar")}`;
      draw(plot, sweeps.flatMap((sweep, k) => curves(name, sweep, k)), { unusable, lines: markers(), key: view(), range });
      if (first) plot.on("plotly_click", ({ points }) => setMarkers([...markers(), points[0].customdata]));
    });
  }

  addEventListener("theme", () => sweeps.length && render());
  const bar = el("div", { class: "row spread" }, tabs, el("div", { class: "row" }, el("form", { class: "tabs", onsubmit: addMarker }, entry, el("button", {}, "Add marker")), controls));
  const node = fill(el("div", { class: "stack", hidden: true }), bar, legend, el("div", { class: "plots" }, panels.map(({ card }) => card)), readout);
  return {
    node,
    show(list) {
      sweeps = list;
      node.hidden = !sweeps.length;
      if (sweeps.length) render();
    },
  };
}
