// A station over time: its verifications with the calibrations marked, and its lines.

import { el, empty, link, table, when } from "./dom.js";
import { chart, localTime, marker, rule } from "./trend-chart.js";
import { csvLinks, flagNotices, folded, number } from "./trend-parts.js";

const VERIFIED = {
  difference: "Verification: largest |dS|",
  drift: "Drift: bound on |dS| for any passive device",
  return_loss_db: "Change in reflection, as a return loss in dB",
  degrees: "Change in the phase of transmission, in degrees",
};
const LINES = { permittivity: "The lines' effective permittivity", loss_db_per_m: "The lines' loss, in dB/m" };
const FLAGGED_FIELDS = { difference: "difference", permittivity: "permittivity", loss: "loss_db_per_m" };
const THRESHOLDS = { past: "threshold: its past", others: "threshold: the others" };
const MAX_RULES = 60; // calibrations; more lines would fill the chart, so their marks on the axis have to do

const has = (points, field) => points.some((point) => point[field] !== null);
const xy = (points, field) => ({ x: points.map((x) => localTime(x.time)), y: points.map((x) => x[field]) });

// The thresholds of the flags that are up, and the limit at which a verification fails.
function levels(trend, field, theme) {
  const flags = trend.flags.filter((flag) => FLAGGED_FIELDS[flag.quantity] === field);
  const named = (name, line) => ({ ...line, name, showlegend: true });
  const lines = flags.map(({ against, threshold }) =>
    named(THRESHOLDS[against], rule("y", threshold, theme.warn, against === "past" ? "dash" : "dot")));
  if (field in trend.limits) lines.push(named("limit", rule("y", trend.limits[field], theme.bad, "solid")));
  return lines;
}

function verificationChart(trend, field) {
  const points = trend.verifications;
  const since = points[0].time;
  const shown = trend.calibrations.filter((x) => x.id === points[0].calibration || new Date(x.time) >= new Date(since));
  return chart(VERIFIED[field], (theme) => ({
    data: [
      { name: "passed", mode: "markers", marker: marker(0), ...xy(points.filter((x) => x.passed), field) },
      {
        name: "failed",
        mode: "markers",
        marker: { color: theme.bad, symbol: "x", size: 9 },
        ...xy(points.filter((x) => !x.passed), field),
      },
      {
        name: "calibration",
        mode: "markers",
        marker: { color: theme.soft, symbol: "triangle-up", size: 8 },
        x: shown.map((x) => localTime(x.time)),
        y: shown.map(() => 0),
        yaxis: "y2",
        cliponaxis: false,
        hoverinfo: "x+name",
      },
    ],
    showlegend: true,
    yaxis: { rangemode: field === "return_loss_db" ? "normal" : "tozero" },
    yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
    xaxis: { showgrid: false },
    shapes: [
      ...(shown.length > MAX_RULES ? [] : shown)
        .map((x) => ({ ...rule("x", localTime(x.time), theme.line, "solid"), layer: "below" })),
      ...levels(trend, field, theme),
    ],
  }));
}

function lineChart(trend, field) {
  return chart(LINES[field], (theme) => ({
    data: [{ mode: "lines+markers", marker: marker(0), showlegend: false, ...xy(trend.calibrations, field) }],
    showlegend: true,
    shapes: levels(trend, field, theme),
  }));
}

function tables(trend) {
  const calibration = (id) => (trend.simulated ? id : link(id, "calibration", id));
  const verifications = trend.verifications.toReversed().map((x) => [
    when(x.time),
    x.passed ? "passed" : el("b", { class: "bad" }, "failed"),
    ...[x.difference, x.drift, x.return_loss_db, x.db, x.degrees].map((value) => number(value, 3)),
    calibration(x.calibration),
  ]);
  const calibrations = trend.calibrations.toReversed()
    .map((x) => [when(x.time), number(x.permittivity), number(x.loss_db_per_m, 3), calibration(x.id)]);
  const headings = ["Time", "Result", "|dS|", "Drift", "Return loss, dB", "dB", "Degrees", "Calibration"];
  return [
    folded("The verifications, as a table", table(headings, verifications)),
    folded("The calibrations, as a table", table(["Time", "Permittivity", "Loss, dB/m", "Id"], calibrations)),
  ];
}

function verdict(trend) {
  if (trend.flags.length) return flagNotices(trend.flags);
  const needed = trend.needs_verifications;
  const young = `No flag. It takes ${needed} more verification(s) before it can be held against its own past.`;
  return el("p", { class: "soft" }, needed ? young : "No flag.");
}

export function view(trend) {
  const charts = [
    ...Object.keys(VERIFIED).filter((x) => has(trend.verifications, x)).map((x) => verificationChart(trend, x)),
    ...Object.keys(LINES).filter((x) => has(trend.calibrations, x)).map((x) => lineChart(trend, x)),
  ];
  return [
    verdict(trend),
    !trend.verifications.length && empty("It has not been verified yet. Do so with trdlab verify."),
    el("div", { class: "plots" }, charts),
    ...tables(trend),
    csvLinks(["verifications", "calibrations", "flags"]),
  ];
}
