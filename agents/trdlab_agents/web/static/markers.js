// Markers, which live in the address: fixed ones, searches that follow a live trace, and the table of their readings.

import { el, query, table } from "./dom.js";
import * as rf from "./rf.js";
import { searched } from "./views.js";

const MAX_MARKERS = 6; // so that their table stays short; one more pushes out the oldest
const GHZ_DECIMALS = 9; // to the hertz
export const SEARCHES = { peak: "Peak", minimum: "Minimum", bandwidth: "Bandwidth", delta: "Delta" };
const USUAL_DROP_DB = 3;

const inGHz = (hz) => `${rf.toGHz(hz).toFixed(4)} GHz`;
export const isOn = (search) => query.list("search").includes(search);
export const bandwidthDrop = () => (Number(query.get("drop")) > 0 ? Number(query.get("drop")) : USUAL_DROP_DB);

// In Hz.
export const fixedMarkers = () => query.list("markers").map((ghz) => ghz * rf.HZ_PER_GHZ).filter(Number.isFinite);

export function setMarkers(frequencies) {
  const kept = frequencies.slice(-MAX_MARKERS);
  query.set("markers", kept.map((hz) => Number(rf.toGHz(hz).toFixed(GHZ_DECIMALS))));
}

// Every marker that is on, as { name, hz }. The searches are of `graph` in `sweep`.
export function markersOn(graph, sweep) {
  const found = fixedMarkers().map((hz, index) => ({ name: `M${index + 1}`, hz, removable: true }));
  const values = searched(graph, sweep);
  for (const [search, sign] of [["peak", 1], ["minimum", -1]]) {
    const k = isOn(search) ? rf.extreme(values, sign) : null;
    if (k !== null) found.push({ name: SEARCHES[search], hz: sweep.f[k] });
  }
  return found;
}

// The band about the peak of `graph`, which is in dB, as { text, edges } with the edges in Hz.
export function bandwidth(graph, sweep) {
  const drop = bandwidthDrop();
  const heading = `${drop} dB bandwidth of ${graph.label}`;
  if (graph.y && graph.unit !== "dB") return { text: "A bandwidth needs a graph in dB.", edges: [] };
  const [low, high] = rf.bandEdges(sweep.f, searched(graph, sweep), drop);
  if (low === null || high === null) {
    const side = low === high ? "either side of" : low === null ? "the low side of" : "the high side of";
    return { text: `${heading}: not found, as the usable sweep does not fall that far on ${side} its peak.`, edges: [] };
  }
  const centre = (low + high) / 2;
  const about = `from ${inGHz(low)} to ${inGHz(high)}; centre ${inGHz(centre)}, Q ${(centre / (high - low)).toFixed(2)}`;
  return { text: `${heading}: ${inGHz(high - low)}, ${about}.`, edges: [low, high] };
}

// Calls `add(hz)` for each frequency that is typed, if it is inside one of the `sweeps()`.
export function markerForm(sweeps, add) {
  const entry = el("input", {
    type: "text",
    inputmode: "decimal",
    placeholder: "GHz",
    "aria-label": "Marker frequency in GHz",
    oninput: () => entry.setCustomValidity(""),
  });

  function objection(hz) {
    if (!(hz > 0)) return "Give a frequency in GHz, as in 30.5.";
    if (sweeps().some((sweep) => rf.nearest(sweep.f, hz) !== null)) return "";
    const [low, high] = rf.extent(sweeps()).map(rf.toGHz);
    return `That is outside the sweep: give a frequency from ${low} to ${high} GHz.`;
  }

  function submit(event) {
    event.preventDefault();
    const hz = rf.HZ_PER_GHZ * Number(entry.value.replace(/ghz/i, "").replace(",", "."));
    entry.setCustomValidity(objection(hz));
    if (!entry.reportValidity()) return;
    add(hz);
    entry.value = "";
  }

  return el("form", { class: "tabs", onsubmit: submit }, entry, el("button", {}, "Add marker"));
}

// The cells for the frequency and for each graph.
function readings(graphs, sweep, hz) {
  const k = rf.nearest(sweep.f, hz);
  if (k === null) return [`${inGHz(hz)} (outside the sweep)`, ...graphs.map(() => "–")];
  const note = rf.within(sweep.unusable, sweep.f[k]) ? " (unusable)" : "";
  return [inGHz(sweep.f[k]) + note, ...graphs.map((graph) => graph.reading(sweep, k))];
}

// The same cells, for the step from the marker at `fromHz`.
function differences(graphs, sweep, fromHz, hz) {
  const [from, to] = [rf.nearest(sweep.f, fromHz), rf.nearest(sweep.f, hz)];
  if (from === null || to === null) return ["–", ...graphs.map(() => "–")];
  function step(graph) {
    const values = searched(graph, sweep);
    if (values[from] === null || values[to] === null) return "–";
    const change = values[to] - values[from];
    return `${(graph.unit === "degrees" ? rf.wrapDegrees(change) : change).toFixed(3)} ${graph.unit ?? "dB"}`.trim();
  }
  return [inGHz(sweep.f[to] - sweep.f[from]), ...graphs.map(step)];
}

// A row for each marker on each sweep, with a button that calls `remove(hz)`; and with Delta on, each less the first.
export function markerTable(graphs, sweeps, markers, remove) {
  const removeButton = (hz) =>
    el("button", { "aria-label": `Remove the marker at ${rf.toGHz(hz)} GHz`, onclick: () => remove(hz) }, "×");
  const rows = markers.flatMap(({ name, hz, removable }) =>
    sweeps.map((sweep) => [name, sweep.label, ...readings(graphs, sweep, hz), removable && removeButton(hz)]));
  const [first, ...others] = markers;
  const deltas = (isOn("delta") ? others : []).flatMap(({ name, hz }) =>
    sweeps.map((sweep) => [`${name} − ${first.name}`, sweep.label, ...differences(graphs, sweep, first.hz, hz), ""]));
  return table(["Marker", "Trace", "Frequency", ...graphs.map(({ label }) => label), ""], [...rows, ...deltas]);
}
