// Plotly in the page's colours. Users' text never goes into a plot, since Plotly reads it as markup.

import { el } from "./dom.js";

await new Promise((resolve, reject) => {
  document.head.append(el("script", { src: "/plotly.js", onload: resolve, onerror: () => reject(new Error("The plots did not load.")) }));
});

export const COLOURS = ["#2a7de1", "#e8861a", "#21a366", "#c94f9b", "#8a6be0", "#16a3b5", "#b09a1c", "#d8483e"];

export function panel(title) {
  const plot = el("div", { class: "plot" }), heading = el("h3", {}, title);
  return { plot, heading, card: el("section", { class: "card perishable" }, heading, plot) };
}

export function draw(plot, data, { unusable = [], lines = [], key = "", legend = false, range }) {
  const style = getComputedStyle(document.documentElement), colour = (name) => style.getPropertyValue(name);
  const rem = parseFloat(style.fontSize), grid = colour("--line");
  const axis = { gridcolor: grid, linecolor: grid, zeroline: false };
  const tall = { xref: "x", yref: "paper", y0: 0, y1: 1 };
  const shapes = [
    ...[...new Map(unusable.map((band) => [String(band), band])).values()].map(([low, high]) => ({ ...tall, type: "rect", x0: low / 1e9, x1: high / 1e9, fillcolor: "#8884", line: { color: "#8884" }, layer: "below" })),
    ...lines.map((hz) => ({ ...tall, type: "line", x0: hz / 1e9, x1: hz / 1e9, line: { color: colour("--soft"), width: 1, dash: "dot" } })),
  ];
  const flat = data.every((trace) => trace.type === "scatter");
  const layout = {
    margin: { l: (flat ? 3.2 : 2) * rem, r: 2 * rem, t: (flat && !legend ? 0.4 : 1.5) * rem, b: 1.6 * rem },
    font: { color: colour("--soft"), size: 0.8 * rem, family: style.fontFamily },
    paper_bgcolor: "#0000",
    plot_bgcolor: "#0000",
    showlegend: legend,
    legend: { orientation: "h", y: 1, yanchor: "bottom" },
    hovermode: flat ? "x" : "closest",
    uirevision: key || "fixed", // a zoom outlasts the next frame
    ...(flat
      ? { xaxis: { ...axis, ticksuffix: " GHz", nticks: 6, tickangle: 0 }, yaxis: { ...axis, range }, shapes }
      : {
          smith: { bgcolor: "#0000", realaxis: axis, imaginaryaxis: axis },
          polar: { bgcolor: "#0000", radialaxis: { ...axis, nticks: 4 }, angularaxis: axis },
        }),
  };
  return Plotly.react(plot, data, layout, { displayModeBar: false, responsive: true });
}
