import { badge, el, empty, facts, fill, get, link, patch, table, when } from "./dom.js";
import { follow, running } from "./feed.js";

const TONES = { running: "active", stalled: "bad", aborted: "warn", done: "good" };
const percent = (fraction) => (fraction === null ? "–" : `${(100 * fraction).toFixed(1)} %`);
const duration = (seconds) => seconds !== null && (seconds < 120 ? `${seconds.toFixed(0)} s` : `${(seconds / 60).toFixed(0)} min`);
const files = (id) => [link("Report", "lot", id, "report.html"), ...["csv", "stdf", "xml"].map((x) => link(x === "xml" ? "JUnit" : x.toUpperCase(), "lot", id, `results.${x}`))];

function card(lab, lot) {
  const stale = ["running", "stalled"].includes(lot.state) && (lab.stale || !running(lab, "sequencer"));
  return el("section", { class: "card stack lot" },
    el("div", { class: "row spread" }, el("h2", {}, lot.name), stale ? badge("stale", "bad") : badge(lot.state, TONES[lot.state])),
    el("progress", { value: lot.parts - lot.left, max: lot.parts || 1 }),
    el("div", { class: `perishable ${stale ? "stale" : ""}` }, facts([
      ["lot", `${lot.id}, ${when(lot.time)}`],
      ["tested", `${lot.parts - lot.left} of ${lot.parts}`],
      ["results", Object.entries(lot.counts).map(([verdict, count]) => `${count} ${verdict}`).join(", ")],
      ["yield", `${percent(lot.final_yield)} final, ${percent(lot.first_pass_yield)} first pass`],
      ["suspect", lot.suspect && `${lot.suspect}, after a failed verification`, "bad"],
      ["time left", duration(lot.seconds_left)],
      ...Object.entries(lot.stations).map(([name, text]) => [`at ${name}`, text !== "free" && text, text.startsWith("not used") && "warn"]),
    ])),
    el("div", { class: "row" }, files(lot.id)));
}

export async function show(main) {
  const live = el("div"), past = el("div", { class: "stack" });
  fill(main, el("h1", {}, "Lots"), live, past);
  follow("", (lab) => {
    const lots = [...lab.lots.values()].sort((a, b) => b.time.localeCompare(a.time)).filter((lot, n) => n < 6 || lot.state !== "done");
    patch(live, lots.length ? el("div", { class: "cards" }, lots.map((lot) => card(lab, lot))) : empty("No lot is running. Start one with trdlab run."));
  });
  const { entries } = await get("/api/history?kind=lot").catch(() => ({ entries: [] }));
  const rows = entries.map((x) => [when(x.time), x.summary, x.operator, x.id, files(x.id)]);
  fill(past, rows.length > 0 && [el("h2", {}, "Stored lots"), el("div", { class: "card" }, table(["Time", "Plan", "Operator", "Id", ""], rows))]);
}
