// Charts of trends, in the page's colours.

import { el } from "./dom.js";
import { COLOURS } from "./plot.js";

const TRANSPARENT = "#0000";
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "triangle-down", "star", "hexagon"];
const MS_PER_MINUTE = 60_000;
const drawings = new WeakMap(); // by plot: the function that gives its data and layout for a theme

// Plotly reads text as markup, so a user's must go through this.
export const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// Plotly knows no time zones, so it is given the viewer's own clock.
export function localTime(time) {
  const date = new Date(time);
  return new Date(date - MS_PER_MINUTE * date.getTimezoneOffset()).toISOString().slice(0, -1);
}

// The nth of several series differs from the others in shape as well as in colour.
export const marker = (n) => ({ color: COLOURS[n % COLOURS.length], symbol: SYMBOLS[n % SYMBOLS.length], size: 6 });

// A labelled line across the whole plot, at `value` on the `axis` "x" or "y".
export function rule(axis, value, color, dash, text = "") {
  const across = axis === "x" ? "y" : "x";
  const place = { [`${axis}0`]: value, [`${axis}1`]: value, [`${across}0`]: 0, [`${across}1`]: 1 };
  const label = { text, textposition: "start", font: { color } };
  return { type: "line", [`${across}ref`]: "paper", ...place, line: { color, dash, width: 1.2 }, label };
}

// A card with a chart, which `drawCharts` draws once it is on the page. `drawing(theme)` gives { data, ...layout }.
export function chart(title, drawing, caption = "") {
  const plot = el("div", { class: "plot trend", role: "img", "aria-label": title });
  drawings.set(plot, drawing);
  return el("section", { class: "card" }, el("h3", {}, title), caption && el("p", { class: "soft" }, caption), plot);
}

export function drawCharts(parent) {
  const style = getComputedStyle(document.documentElement);
  const colours = ["line", "soft", "bad", "warn", "accent"].map((name) => [name, style.getPropertyValue(`--${name}`)]);
  const theme = Object.fromEntries(colours);
  const rem = parseFloat(style.fontSize);
  const axis = { gridcolor: theme.line, linecolor: theme.line, zeroline: false, automargin: true, exponentformat: "e" };
  for (const plot of parent.querySelectorAll(".plot.trend")) {
    const { data, xaxis, yaxis, ...rest } = drawings.get(plot)(theme);
    const layout = {
      margin: { l: 2 * rem, r: rem, t: 0.6 * rem, b: 1.6 * rem },
      font: { color: theme.soft, size: 0.8 * rem, family: style.fontFamily },
      paper_bgcolor: TRANSPARENT,
      plot_bgcolor: TRANSPARENT,
      showlegend: false,
      legend: { orientation: "h", y: 1, yanchor: "bottom" },
      hovermode: "closest",
      hoverlabel: { namelength: -1 },
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger has to scroll the page
      xaxis: { ...axis, nticks: 6, ...xaxis },
      yaxis: { ...axis, ...yaxis },
      ...rest,
    };
    Plotly.react(plot, data, layout, { displayModeBar: false, responsive: true });
  }
}

export function eraseCharts(parent) {
  for (const plot of parent.querySelectorAll(".plot.trend")) Plotly.purge(plot);
}
