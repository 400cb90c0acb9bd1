// Markers: their frequencies, which live in the address, the form that adds one, and the table of their readings.

import { el, query, table } from "./dom.js";
import * as rf from "./rf.js";

const MAX_MARKERS = 6; // so that their table stays short; one more pushes out the oldest
const GHZ_DECIMALS = 9; // to the hertz

// In Hz.
export const markers = () => query.list("markers").map((ghz) => ghz * rf.HZ_PER_GHZ).filter(Number.isFinite);

export function setMarkers(frequencies) {
  const kept = frequencies.slice(-MAX_MARKERS);
  query.set("markers", kept.map((hz) => Number(rf.toGHz(hz).toFixed(GHZ_DECIMALS))));
}

// Calls `add(hz)` for each frequency that is typed.
export function markerForm(add) {
  const entry = el("input", {
    type: "text",
    inputmode: "decimal",
    placeholder: "GHz",
    "aria-label": "Marker frequency in GHz",
    oninput: () => entry.setCustomValidity(""),
  });

  function submit(event) {
    event.preventDefault();
    const ghz = Number(entry.value.replace(/ghz/i, "").replace(",", "."));
    entry.setCustomValidity(ghz > 0 ? "" : "Give a frequency in GHz, as in 30.5.");
    if (!entry.reportValidity()) return;
    add(ghz * rf.HZ_PER_GHZ);
    entry.value = "";
  }

  return el("form", { class: "tabs", onsubmit: submit }, entry, el("button", {}, "Add marker"));
}

// The cells for the frequency and for each parameter.
function readings(view, sweep, hz) {
  const inGHz = (frequency) => `${rf.toGHz(frequency).toFixed(4)} GHz`;
  const k = rf.nearest(sweep.f, hz);
  if (k === null) return [`${inGHz(hz)} (outside the sweep)`, ...rf.PARAMETERS.map(() => "–")];
  const note = rf.within(sweep.unusable, sweep.f[k]) ? " (unusable)" : "";
  return [inGHz(sweep.f[k]) + note, ...rf.PARAMETERS.map((name) => view.reading(name, sweep, k))];
}

// A row for each marker on each sweep, with a button that calls `remove(hz)`.
export function markerTable(view, sweeps, remove) {
  const removeButton = (hz) =>
    el("button", { "aria-label": `Remove the marker at ${rf.toGHz(hz)} GHz`, onclick: () => remove(hz) }, "×");
  const rows = markers().flatMap((hz, index) =>
    sweeps.map((sweep) => [`M${index + 1}`, sweep.label, ...readings(view, sweep, hz), removeButton(hz)]));
  return table(["Marker", "Trace", "Frequency", ...rf.PARAMETERS, ""], rows);
}
