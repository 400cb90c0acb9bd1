// A plan over time: its yield, and one figure at a time as a histogram, a control chart and by station.

import { el, empty, fill, link, query, table, when } from "./dom.js";
import { asText, chart, drawCharts, eraseCharts, localTime, marker, rule } from "./trend-chart.js";
import { csvLinks, folded, number } from "./trend-parts.js";

const CAPABLE_CPK = 1.33; // the customary least, as in a lot's report
const MAX_LEGEND = 8; // stations; a longer legend leaves no room for the chart, and a point names its own
const MIN_YIELD_SPAN = 10; // per cent; a narrower axis would make one failed part look like a collapse

const share = (x) => (100 * x.passed) / x.tested;
const yieldCells = (x) => [String(x.tested), String(x.passed), `${share(x).toFixed(1)} %`];
const YIELD_HEADINGS = ["Tested", "Passed", "Yield"];
const nameOf = (figure) => (figure.is_margin ? `${figure.name}, margin` : figure.name);
const scaled = (figure, value) => (value === null ? null : value * figure.shown_factor);
const amount = (figure, value, digits) =>
  value === null ? "–" : `${number(scaled(figure, value), digits)} ${figure.shown_unit}`.trim();
const unitAxis = (figure) => ({ title: { text: asText(figure.shown_unit) } });
const isOutside = (figure, value) =>
  value !== null && figure.control_low !== null && (value < figure.control_low || value > figure.control_high);

function yieldChart(title, rows, x, xaxis, mode) {
  const hovertext = rows.map((row) =>
    `${asText(row.lot_name || row.name)} ${when(row.time)}<br>${row.passed} of ${row.tested}`);
  const y = rows.map(share);
  const span = Math.max(100 - Math.min(...y), MIN_YIELD_SPAN);
  return chart(title, () => ({
    data: [{ mode, x, y, hovertext, hoverinfo: "y+text", marker: marker(0) }],
    xaxis,
    yaxis: { range: [100 - 1.06 * span, 100 + 0.06 * span], ticksuffix: " %" },
  }));
}

function yieldCharts({ lots, hours }) {
  const lotAxis = { title: { text: "lots, oldest first" }, tickformat: "d", dtick: Math.ceil(lots.length / 10) };
  return el("div", { class: "plots" },
    yieldChart("First-pass yield by lot", lots, lots.map((_, index) => index + 1), lotAxis, "lines+markers"),
    yieldChart("First-pass yield by hour", hours, hours.map((x) => localTime(x.time)), {}, "markers"));
}

function limitLines(axis, figure, theme) {
  const limits = Object.entries({ min: figure.low, max: figure.high }).filter(([, value]) => value !== null);
  return limits.map(([side, value]) => rule(axis, scaled(figure, value), theme.bad, "solid", `${side} limit`));
}

function histogram(figure) {
  const edges = figure.edges.map((edge) => scaled(figure, edge));
  const x = figure.counts.map((_, index) => (edges[index] + edges[index + 1]) / 2);
  const all = [...edges, ...[figure.low, figure.high].filter((x) => x !== null).map((x) => scaled(figure, x))];
  const [low, high] = [Math.min(...all), Math.max(...all)];
  const room = (high - low) / 12; // for a limit's label
  const width = Math.max(edges[1] - edges[0], room / 5); // parts that all read the same still show
  return chart(`Histogram of ${nameOf(figure)}`, (theme) => ({
    data: [{ type: "bar", x, y: figure.counts, width, marker: { color: theme.accent } }],
    xaxis: { ...unitAxis(figure), range: [low - room, high + room] },
    yaxis: { title: { text: "parts" } },
    shapes: limitLines("x", figure, theme).map((x) => ({ ...x, label: { ...x.label, textposition: "middle" } })),
  }), `${figure.n} parts. Cpk ${number(figure.cpk, 3)}.`);
}

function controlChart(trend, figure) {
  const points = trend.parts.map((part, index) => ({ ...part, x: index + 1, value: figure.values[index] }));
  const trace = (chosen) => ({
    mode: "markers",
    x: chosen.map((point) => point.x),
    y: chosen.map((point) => scaled(figure, point.value)),
    hovertext: chosen.map((point) => `${asText(point.serial)}, ${when(point.time)}`),
    hoverinfo: "y+text+name",
  });
  const lines = { low: figure.control_low, mean: figure.mean, high: figure.control_high };
  return chart(`Control chart of ${nameOf(figure)}`, (theme) => ({
    data: [
      ...figure.stations.map(({ station }, n) =>
        ({ ...trace(points.filter((x) => x.station === station)), name: asText(station), marker: marker(n) })),
      {
        ...trace(points.filter((x) => isOutside(figure, x.value))),
        name: "out of control",
        showlegend: false,
        marker: { symbol: "circle-open", size: 14, color: theme.bad },
      },
    ],
    showlegend: figure.stations.length <= MAX_LEGEND,
    xaxis: { title: { text: "parts, oldest first" } },
    yaxis: unitAxis(figure),
    shapes: Object.entries(lines).filter(([, value]) => value !== null)
      .map(([name, value]) => rule("y", scaled(figure, value), theme.soft, name === "mean" ? "solid" : "dash")),
  }), `${figure.out_of_control} (ringed) outside the control limits (dashed).`);
}

function stationChart(figure) {
  const data = figure.stations.map((x, n) => ({
    mode: "markers",
    x: [scaled(figure, x.mean)],
    y: [asText(x.station)],
    error_x: { array: [scaled(figure, x.sigma)] },
    marker: { ...marker(n), size: 9 },
    hoverinfo: "x+y",
  }));
  const layout = { xaxis: unitAxis(figure), yaxis: { type: "category", autorange: "reversed" } };
  return chart("Station against station", () => ({ data, ...layout }), "Mean ± sigma.");
}

function stationTable(figure) {
  const rows = figure.stations.map((x) =>
    [x.station, String(x.n), amount(figure, x.mean), amount(figure, x.sigma, 3), amount(figure, x.from_others, 2)]);
  return el("section", { class: "card stack" },
    el("h3", {}, `${nameOf(figure)} at each station`),
    table(["Station", "n", "Mean", "Sigma", "Offset"], rows),
    el("p", { class: "soft" }, "The offset is from the other stations, within the lots that they shared."));
}

function figureDetail(trend, figure) {
  if (!figure.n) return empty(`No part has a finite value of ${figure.name}.`);
  const left = trend.parts.length - figure.n;
  return [
    figure.is_margin && el("p", { class: "soft" },
      "Its limit is not one number, so these are margins: how far each part was inside it at its worst point."),
    left > 0 && el("p", { class: "soft" }, `${left} part(s) had no finite value, or were held against another limit.`),
    el("div", { class: "plots" },
      histogram(figure), controlChart(trend, figure), stationChart(figure), stationTable(figure)),
  ];
}

function figureSection(trend) {
  const detail = el("div", { class: "stack" });
  const buttons = trend.figures.map((x) => el("button", { onclick: () => choose(x) }, nameOf(x)));

  function show(figure) {
    buttons.forEach((button, index) => button.setAttribute("aria-pressed", trend.figures[index] === figure));
    fill(detail, figureDetail(trend, figure));
  }

  function choose(figure) {
    query.set("figure", figure.name);
    eraseCharts(detail);
    show(figure);
    drawCharts(detail);
  }

  const cpk = (value) => (value !== null && value < CAPABLE_CPK
    ? el("b", { class: "warn" }, `${number(value, 3)} (low)`)
    : number(value, 3));
  const rows = trend.figures.map((x, index) => [
    buttons[index], cpk(x.cpk), String(x.n), amount(x, x.mean), amount(x, x.sigma, 3), amount(x, x.low),
    amount(x, x.high), String(x.out_of_control),
  ]);
  show(trend.figures.find((x) => x.name === query.get("figure")) ?? trend.figures[0]);
  return [
    el("h2", {}, `Figures of the last ${trend.parts.length} parts`),
    el("div", { class: "card" }, table(["Figure", "Cpk", "n", "Mean", "Sigma", "Min", "Max", "Out of control"], rows)),
    detail,
  ];
}

function yieldTables(trend) {
  const report = (x) => (trend.simulated ? x.name : link(x.lot_name || x.name, "lot", x.name, "report.html"));
  const lots = trend.lots.map((x, index) => [String(index + 1), report(x), when(x.time), ...yieldCells(x)]);
  const hours = trend.hours.map((x) => [when(x.time), ...yieldCells(x)]);
  const stations = trend.stations.map((x) => [x.name, ...yieldCells(x)]);
  return [
    folded("Yield by lot, as a table", table(["", "Lot", "Submitted", ...YIELD_HEADINGS], lots.reverse())),
    folded("Yield by hour, as a table", table(["Hour", ...YIELD_HEADINGS], hours.reverse())),
    el("section", { class: "card" },
      el("h3", {}, "First-pass yield by station, in its last week"), table(["Station", ...YIELD_HEADINGS], stations)),
  ];
}

export function view(trend) {
  if (!trend.parts.length) return [empty("No part has had a PASS or a FAIL with this plan yet.")];
  return [
    yieldCharts(trend),
    ...yieldTables(trend),
    ...(trend.figures.length ? figureSection(trend) : []),
    csvLinks(["figures", "lots", "hours", "stations", "compared", "histograms", "parts"]),
  ];
}
