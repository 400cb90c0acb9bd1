// Plotly in the page's colours. Users' text never goes into a plot, since Plotly reads it as markup.

import { el } from "./dom.js";
import { toGHz } from "./rf.js";

await new Promise((resolve, reject) => {
  const onerror = () => reject(new Error("The plots did not load."));
  document.head.append(el("script", { src: "/plotly.js", onload: resolve, onerror }));
});

export const COLOURS = ["#2a7de1", "#e8861a", "#21a366", "#c94f9b", "#8a6be0", "#16a3b5", "#b09a1c", "#d8483e"];
const TRANSPARENT = "#0000";
const UNUSABLE_SHADE = "#8884"; // a translucent grey, which suits both themes
const FULL_HEIGHT = { xref: "x", yref: "paper", y0: 0, y1: 1 };

// A card with a heading and an empty plot.
export function panel(title) {
  const plot = el("div", { class: "plot" });
  const heading = el("h3", {}, title);
  return { plot, heading, card: el("section", { class: "card perishable" }, heading, plot) };
}

function currentTheme() {
  const style = getComputedStyle(document.documentElement);
  return {
    rem: parseFloat(style.fontSize),
    font: style.fontFamily,
    grid: style.getPropertyValue("--line"),
    text: style.getPropertyValue("--soft"),
  };
}

// A band that several sweeps share is shaded once, or it would be darker.
function bandShapes(bands) {
  const distinct = new Map(bands.map((band) => [String(band), band]));
  const shade = { type: "rect", fillcolor: UNUSABLE_SHADE, line: { color: UNUSABLE_SHADE }, layer: "below" };
  return [...distinct.values()].map(([low, high]) => ({ ...FULL_HEIGHT, ...shade, x0: toGHz(low), x1: toGHz(high) }));
}

function lineShapes(frequencies, color) {
  const dotted = { type: "line", line: { color, width: 1, dash: "dot" } };
  return frequencies.map((hz) => ({ ...FULL_HEIGHT, ...dotted, x0: toGHz(hz), x1: toGHz(hz) }));
}

// Draws Plotly's `data`. The `unusable` bands and the vertical `lines` are in Hz. A zoom lasts until `key` changes.
// `range` and `step` fix the vertical axis, and `span`, in Hz, the horizontal one.
export function draw(plot, data, options) {
  const { unusable = [], lines = [], key = "", legend = false, range, step, span, unit = "GHz" } = options;
  const theme = currentTheme();
  const { rem } = theme;
  const axis = { gridcolor: theme.grid, linecolor: theme.grid, zeroline: false };
  const againstFrequency = data.every((trace) => trace.type === "scatter");
  const layout = {
    margin: { l: 2 * rem, r: 2 * rem, t: 1.5 * rem, b: 1.6 * rem },
    font: { color: theme.text, size: 0.8 * rem, family: theme.font },
    paper_bgcolor: TRANSPARENT,
    plot_bgcolor: TRANSPARENT,
    showlegend: legend,
    legend: { orientation: "h", y: 1, yanchor: "bottom" },
    hovermode: againstFrequency ? "x" : "closest",
    uirevision: key || "fixed",
  };
  if (againstFrequency) {
    layout.margin.l = 3.2 * rem; // for the axis's numbers
    if (!legend) layout.margin.t = 0.4 * rem;
    layout.xaxis = { ...axis, ticksuffix: ` ${unit}`, nticks: 6, tickangle: 0, range: span?.map(toGHz) };
    layout.yaxis = { ...axis, automargin: true, range, dtick: step, tick0: range?.[1] };
    layout.shapes = [...bandShapes(unusable), ...lineShapes(lines, theme.text)];
  } else {
    layout.smith = { bgcolor: TRANSPARENT, realaxis: axis, imaginaryaxis: axis };
    layout.polar = { bgcolor: TRANSPARENT, radialaxis: { ...axis, nticks: 4 }, angularaxis: axis };
  }
  return Plotly.react(plot, data, layout, { displayModeBar: false, responsive: true, doubleClick: "reset" });
}
