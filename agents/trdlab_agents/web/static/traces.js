// Four S-parameters with their views and markers, for one sweep or several.

import { el, patch, query } from "./dom.js";
import { markerForm, markers, markerTable, setMarkers } from "./markers.js";
import { COLOURS, draw, panel } from "./plot.js";
import { PARAMETERS } from "./rf.js";
import { curves, title, VIEWS } from "./views.js";

const UNUSABLE_SWATCH = "#8888"; // the plots' shade, darker so that a small patch of it shows

const viewName = () => (Object.hasOwn(VIEWS, query.get("view")) ? query.get("view") : "db");
const colourOf = (index) => COLOURS[index % COLOURS.length];

function swatch(colour, text) {
  return el("span", {}, el("span", { class: "swatch", style: `background:${colour}` }), text);
}

function viewButtons(choose) {
  return Object.entries(VIEWS).map(([name, { label }]) =>
    el("button", { "aria-pressed": String(name === viewName()), onclick: () => choose(name) }, label));
}

function legendItems(view, sweeps) {
  const items = sweeps.map((sweep, index) => swatch(colourOf(index), sweep.label));
  if (sweeps.some((sweep) => sweep.unusable.length)) {
    items.push(swatch(UNUSABLE_SWATCH, view.y ? "unusable band" : "unusable band left out"));
  }
  const shaded = view.band ? sweeps.filter((sweep) => sweep.s.S21.along) : [];
  // A record from before results said what their uncertainty takes in holds nothing else.
  for (const scope of new Set(shaded.map((sweep) => sweep.uncertainty || "repeatability alone"))) {
    items.push(el("span", {}, `Shading around a trace: uncertainty, k = 2; ${scope}`));
  }
  return items;
}

// Gives the `node` to put in a page, with `controls` in its toolbar, and `show(sweeps)`, where each has a `label`.
export function traces(...controls) {
  let sweeps = [];
  const panels = PARAMETERS.map((name) => ({ name, ...panel(name) }));
  const tabs = el("div", { class: "tabs" });
  const legend = el("div", { class: "row soft" });
  const readout = el("div", { class: "card perishable", id: "markers" });
  const node = el("div", { class: "stack", hidden: true },
    el("div", { class: "row spread" }, tabs, el("div", { class: "row" }, markerForm(addMarker), controls)),
    legend,
    el("div", { class: "plots" }, panels.map(({ card }) => card)),
    readout);

  function addMarker(hz) {
    setMarkers([...markers(), hz]);
    render();
  }

  function removeMarker(hz) {
    setMarkers(markers().filter((other) => other !== hz));
    render();
  }

  function chooseView(name) {
    query.set("view", name);
    render();
  }

  function drawPanel({ name, plot, heading }, view) {
    const firstTime = !plot.data;
    const lines = markers();
    const data = sweeps.flatMap((sweep, index) => curves(view, name, sweep, colourOf(index), lines));
    const unusable = sweeps.flatMap((sweep) => sweep.unusable);
    heading.textContent = title(view, name);
    draw(plot, data, { unusable, lines, key: viewName(), range: view.range });
    if (firstTime) plot.on("plotly_click", ({ points }) => addMarker(points[0].customdata));
  }

  function render() {
    if (!sweeps.length) return;
    const view = VIEWS[viewName()];
    patch(tabs, viewButtons(chooseView));
    patch(legend, legendItems(view, sweeps));
    readout.hidden = !markers().length;
    patch(readout, markerTable(view, sweeps, removeMarker));
    for (const each of panels) drawPanel(each, view);
  }

  function show(newSweeps) {
    sweeps = newSweeps;
    node.hidden = !sweeps.length;
    render();
  }

  addEventListener("theme", render);
  return { node, show };
}
