// One calibration: its facts, its findings, and the graphs of its method's report.

import { badge, el, empty, facts, fill, getRecord, link, textCard } from "./dom.js";
import { followConnection } from "./feed.js";
import { COLOURS, draw, panel } from "./plot.js";
import { toGHz } from "./rf.js";

const TONES = { error: "bad", warning: "warn", info: "" };

function heading(calibration) {
  const download = link("Download", "download", `${calibration.id}.cal`);
  const beside = calibration.refused ? badge("refused", "bad") : download;
  const withdrawn = calibration.withdrawn && badge("withdrawn", "bad");
  return el("div", { class: "row" }, el("h1", {}, `Calibration ${calibration.id}`), withdrawn, beside);
}

function findingList(findings) {
  if (!findings.length) return el("p", { class: "good" }, "None: the standards are consistent.");
  return findings.map(({ severity, code, message }) =>
    el("p", {}, badge(`${severity}: ${code}`, TONES[severity]), ` ${message}`));
}

function drawCurves(plot, curves, calibration) {
  const x = calibration.f.map(toGHz);
  const data = Object.entries(curves).map(([name, y], index) => (
    { type: "scatter", mode: "lines", name, x, y, line: { color: COLOURS[index] } }));
  draw(plot, data, { unusable: calibration.unusable, legend: data.length > 1 });
}

export async function show(main, id) {
  followConnection();
  const calibration = await getRecord(id);
  if (!calibration.facts) throw new Error("That record is not a calibration.");
  const panels = Object.entries(calibration.panels ?? {}).map(([title, curves]) => ({ ...panel(title), curves }));
  fill(main,
    heading(calibration),
    el("div", { class: "plots" },
      textCard(facts(Object.entries(calibration.facts))),
      textCard(el("h2", {}, "Findings"), findingList(calibration.findings))),
    calibration.no_graphs && empty(calibration.no_graphs),
    el("div", { class: "plots three" }, panels.map(({ card }) => card)));

  function render() {
    for (const { plot, curves } of panels) drawCurves(plot, curves, calibration);
  }
  addEventListener("theme", render);
  render();
}
