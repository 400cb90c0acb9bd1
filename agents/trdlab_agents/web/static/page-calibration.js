import { badge, el, facts, fill, get, link } from "./dom.js";
import { follow } from "./feed.js";
import { COLOURS, draw, panel } from "./plot.js";

const TONES = { error: "bad", warning: "warn", info: "" };

export async function show(main, id) {
  follow("", () => {});
  const cal = await get(`/api/record/${encodeURIComponent(id)}`);
  if (!cal.facts) throw new Error("That record is not a calibration.");
  const panels = Object.entries(cal.panels ?? {}).map(([title, curves]) => ({ ...panel(title), curves }));
  const findings = cal.findings.map((x) => el("p", {}, badge(`${x.severity}: ${x.code}`, TONES[x.severity]), ` ${x.message}`));
  fill(main,
    el("div", { class: "row" }, el("h1", {}, `Calibration ${cal.id}`), cal.refused ? badge("refused", "bad") : link("Download", "download", `${cal.id}.cal`)),
    el("div", { class: "plots" },
      el("section", { class: "card stack", style: "padding: 0.8rem 1rem" }, facts(Object.entries(cal.facts))),
      el("section", { class: "card stack", style: "padding: 0.8rem 1rem" }, el("h2", {}, "Findings"), findings.length ? findings : el("p", { class: "good" }, "None: the standards are consistent."))),
    el("div", { class: "plots three" }, panels.map(({ card }) => card)));

  function render() {
    for (const { plot, curves } of panels) {
      const data = Object.entries(curves).map(([name, y], n) => ({ type: "scatter", mode: "lines", name, x: cal.f.map((hz) => hz / 1e9), y, line: { color: COLOURS[n] } }));
      draw(plot, data, { unusable: cal.unusable, legend: data.length > 1 });
    }
  }
  addEventListener("theme", render);
  render();
}
