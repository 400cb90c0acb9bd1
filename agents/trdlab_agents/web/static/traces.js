// The graphs of one sweep or several, with their views, scales and markers.

import { el, fill, patch, query } from "./dom.js";
import { savePicture, saveTable } from "./downloads.js";
import { limitChooser, limitCurves } from "./limits.js";
import { bandwidth, fixedMarkers, isOn, markerForm, markersOn, markerTable, setMarkers } from "./markers.js";
import { COLOURS, draw, panel } from "./plot.js";
import * as rf from "./rf.js";
import { autoscale, rangeOf, scaleFields, storedScale, storeScale } from "./scale.js";
import { toolbar, viewName } from "./toolbar.js";
import { curves, searched, VIEWS } from "./views.js";

const UNUSABLE_SWATCH = "#8888"; // the plots' shade, darker so that a small patch of it shows
// So that colour is not all that tells traces apart: Plotly's name for each, and the same pattern in CSS.
const DASHES = [["solid", "solid"], ["dash", "dashed"], ["dot", "dotted"]];

function penOf(index) {
  const [dash, css] = DASHES[index % DASHES.length];
  return { color: COLOURS[index % COLOURS.length], dash, css };
}

function swatch({ color, css }, text) {
  return el("span", {}, el("span", { class: "swatch", style: `border-top:0.25rem ${css} ${color}` }), text);
}

function legendItems(graph, sweeps) {
  const items = sweeps.map((sweep, index) => swatch(penOf(index), sweep.label));
  if (sweeps.some((sweep) => sweep.unusable.length)) {
    items.push(swatch({ color: UNUSABLE_SWATCH, css: "solid" }, graph.y ? "unusable band" : "unusable band left out"));
  }
  const shaded = graph.band ? sweeps.filter((sweep) => sweep.s.S21.along) : [];
  // A record from before results said what their uncertainty takes in holds nothing else.
  for (const scope of new Set(shaded.map((sweep) => sweep.uncertainty || "repeatability alone"))) {
    items.push(el("span", {}, `Shading around a trace: uncertainty, k = 2; ${scope}`));
  }
  return items;
}

// What to draw: the sweeps, or each over the last of them, which is the memory. `note` says why they are not divided.
function afterMaths(sweeps, view) {
  if (!query.get("divide")) return { shown: sweeps };
  const memory = sweeps.at(-1);
  const others = sweeps.slice(0, -1);
  const notDivided = (reason) => ({ shown: sweeps, note: `Not divided by memory: ${reason}.` });
  if (!others.length) return notDivided("hold a trace, or plot a second record");
  if (!view.divides) return notDivided("choose dB, phase or group delay");
  if (!others.every((sweep) => rf.sameFrequencies(sweep, memory))) return notDivided("their frequencies differ");
  return { shown: others.map((sweep) => rf.divided(sweep, memory)), isDivided: true };
}

// Gives the `node` to put in a page, with `controls` in its toolbar, and `show(sweeps)`, where each has a `label`.
// The axes are fitted to the first sweeps that are shown, and then stand still; `show(sweeps, { refit: true })`
// fits them again, unless the user has set them.
export function traces(...controls) {
  let sweeps = [];
  let onScreen = { panels: [] };
  const fitted = new Map();
  const panels = new Map();
  const tools = toolbar(render);
  const limits = limitChooser(() => show(sweeps, { refit: true }));
  const legend = el("div", { class: "row soft" });
  const grid = el("div", { class: "plots" });
  const readout = el("div", { class: "card perishable", id: "markers" });
  const button = (label, onclick) => el("button", { onclick }, label);
  const downloads = el("div", { class: "tabs" },
    button("Save PNG", () => savePicture(onScreen.panels, [...legend.children].map((item) => item.textContent))),
    button("Save CSV", () => saveTable(onScreen.panels.map(({ graph }) => graph), onScreen.shown)));
  const node = el("div", { class: "stack", hidden: true },
    el("div", { class: "row spread" }, tools.views, el("div", { class: "row" }, controls, tools.divide, downloads)),
    el("div", { class: "row" },
      markerForm(() => sweeps, addMarker), tools.searches, button("Autoscale", fitAll), limits.node),
    legend,
    grid,
    readout);

  function addMarker(hz) {
    setMarkers([...fixedMarkers(), hz]);
    render();
  }

  function removeMarker(hz) {
    setMarkers(fixedMarkers().filter((other) => other !== hz));
    render();
  }

  const scaleKey = (graph) => `${viewName()}.${graph.name}${onScreen.isDivided ? ".divided" : ""}`;
  const limitsOn = (graph) => (onScreen.isDivided || !graph.y ? [] : limitCurves(limits.lines(), graph, sweeps[0]));

  function fit(graph) {
    const values = onScreen.shown.flatMap((sweep) => searched(graph, sweep));
    return autoscale([...values, ...limitsOn(graph).flatMap(({ y }) => y)]);
  }

  function fitAll() {
    for (const { graph } of onScreen.panels) if (graph.y) storeScale(scaleKey(graph), fit(graph));
    render();
  }

  function scaleOf(graph) {
    const key = scaleKey(graph);
    if (!fitted.get(key)) fitted.set(key, (!onScreen.isDivided && graph.scale) || fit(graph));
    return storedScale(key) ?? fitted.get(key);
  }

  function panelOf(graph) {
    if (panels.has(graph)) return panels.get(graph);
    const made = { graph, ...panel(graph.title), notice: el("span", { class: "warn" }) };
    made.fields = scaleFields(graph.label, (scale) => {
      storeScale(scaleKey(graph), scale);
      render();
    });
    made.enlarge = el("button", { "aria-label": `Enlarge ${graph.label}` }, "Enlarge");
    made.enlarge.onclick = () => {
      query.set("only", query.get("only") ? "" : graph.name);
      render();
      made.enlarge.focus();
      made.card.scrollIntoView({ block: "nearest" });
    };
    const settings = el("span", { class: "row" }, made.notice, graph.y && made.fields.node, made.enlarge);
    made.card.prepend(el("div", { class: "row spread" }, made.heading, settings));
    panels.set(graph, made);
    return made;
  }

  function drawPanel({ graph, plot, fields, notice, enlarge }, markers, edges) {
    const { shown } = onScreen;
    const firstTime = !plot.data;
    const scale = graph.y ? scaleOf(graph) : null;
    const range = scale ? rangeOf(scale) : undefined;
    const isOffScale = (value) => value !== null && (value < range[0] || value > range[1]);
    notice.textContent = range && shown.some((sweep) => searched(graph, sweep).some(isOffScale)) ? "off scale" : "";
    fields.show(scale);
    enlarge.setAttribute("aria-pressed", graph.name === query.get("only"));
    const data = shown.flatMap((sweep, index) => curves(graph, sweep, penOf(index), markers));
    const span = rf.extent(shown);
    const lines = [...markers.map(({ hz }) => hz), ...edges].filter((hz) => rf.within([span], hz));
    const unusable = shown.flatMap((sweep) => sweep.unusable);
    const options = { unusable, lines, key: `${range} ${span}`, range, step: scale?.perDivision, span };
    draw(plot, [...data, ...limitsOn(graph)], options);
    if (firstTime) plot.on("plotly_click", ({ points }) => addMarker(points[0].customdata));
  }

  // Moving a card would take the focus from its fields, so the grid is filled only when its graphs change.
  function layOut(wanted) {
    const cards = wanted.map(({ card }) => card);
    if (cards.length === grid.children.length && cards.every((card, k) => card === grid.children[k])) return;
    grid.classList.toggle("enlarged", cards.length === 1);
    fill(grid, cards);
    for (const { plot } of wanted) Plotly.purge(plot); // it is drawn afresh at its new size
  }

  function render() {
    if (!sweeps.length) return;
    const view = VIEWS[viewName()];
    const enlarged = view.graphs.filter(({ name }) => name === query.get("only"));
    const graphs = enlarged.length ? enlarged : view.graphs;
    const named = (wanted) => graphs.find(({ name }) => name === wanted);
    const active = named(query.get("on")) ?? named("S21") ?? graphs[0];
    onScreen = { ...afterMaths(sweeps, view), panels: graphs.map(panelOf) };
    const { shown, note, isDivided } = onScreen;
    const markers = markersOn(active, shown[0]);
    const band = isOn("bandwidth") ? bandwidth(active, shown[0]) : { edges: [] };
    const remarks = [note, !isDivided && limits.caption()].filter(Boolean).map((text) => el("span", {}, text));
    const lacksMarker = isOn("delta") && markers.length < 2;

    tools.refresh(graphs, active);
    patch(legend, legendItems(active, shown), remarks);
    readout.hidden = !(markers.length || band.text || lacksMarker);
    patch(readout,
      markers.length > 0 && markerTable(graphs, shown, markers, removeMarker),
      band.text && el("p", {}, band.text),
      lacksMarker && el("p", {}, "Delta needs two markers: it takes the first from each of the others."));
    layOut(onScreen.panels);
    for (const each of onScreen.panels) drawPanel(each, markers, band.edges);
  }

  function show(newSweeps, { refit = false } = {}) {
    sweeps = newSweeps;
    if (refit) fitted.clear();
    node.hidden = !sweeps.length;
    render();
  }

  addEventListener("theme", render);
  return { node, show };
}
