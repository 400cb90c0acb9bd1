// The lots that are running, and those that are stored.

import { badge, el, empty, facts, fill, get, link, patch, query, table, when } from "./dom.js";
import { follow, running } from "./feed.js";

const TONES = { running: "active", stalled: "bad", aborted: "warn", done: "good" };
const RESULT_FILES = { CSV: "results.csv", STDF: "results.stdf", JUnit: "results.xml" };
const RECENT_LOTS = 6; // about a screen of cards; an older lot that is done is left to the table
const MINUTES_FROM_SECONDS = 120; // below this, whole minutes are too coarse

const percent = (fraction) => (fraction === null ? "–" : `${(100 * fraction).toFixed(1)} %`);

function duration(seconds) {
  if (seconds === null) return "";
  return seconds < MINUTES_FROM_SECONDS ? `${seconds.toFixed(0)} s` : `${(seconds / 60).toFixed(0)} min`;
}

function downloads(id) {
  const results = Object.entries(RESULT_FILES).map(([text, file]) => link(text, "lot", id, file));
  return [link("Report", "lot", id, "report.html"), link("Wafer maps", "wafers", id), ...results];
}

function stationRows(lot) {
  return Object.entries(lot.stations)
    .filter(([name]) => lot.activities[name] !== "free")
    .map(([name, text]) => [`at ${name}`, text, lot.activities[name] === "not_used" && "warn"]);
}

function card(lab, lot) {
  const unfinished = ["running", "stalled"].includes(lot.state);
  const stale = unfinished && (lab.stale || !running(lab, "sequencer"));
  const state = stale ? badge("stale", "bad") : badge(lot.paused ? "paused" : lot.state, TONES[lot.state]);
  const tested = lot.parts - lot.left;
  const rows = [
    ["factory's lot", lot.lot_name],
    ["lot", `${lot.id}, ${when(lot.time)}`],
    ["tested", `${tested} of ${lot.parts}`],
    ["results", Object.entries(lot.counts).map(([verdict, count]) => `${count} ${verdict}`).join(", ")],
    ["grades", Object.entries(lot.grades ?? {}).map(([grade, count]) => `${grade}: ${count}`).join(", ")],
    ["yield", `${percent(lot.final_yield)} final, ${percent(lot.first_pass_yield)} first pass`],
    ["suspect", lot.suspect && `${lot.suspect}, with no good verification after them, or void or withdrawn`, "bad"],
    ["unverified", lot.unverified && `${lot.unverified}, until the next verification`],
    ["waiting", (lot.waits ?? []).map((wait) => wait.text).join(" "), "warn"],
    ["time left", duration(lot.seconds_left)],
    ...stationRows(lot),
  ];
  return el("section", { class: "card stack lot" },
    el("div", { class: "row spread" }, el("h2", {}, lot.name), state),
    el("progress", { value: tested, max: lot.parts || 1 }),
    el("div", { class: `perishable ${stale ? "stale" : ""}` }, facts(rows)),
    el("div", { class: "row" }, downloads(lot.id)));
}

function liveLots(lab) {
  const newestFirst = [...lab.lots.values()].sort((a, b) => b.time.localeCompare(a.time));
  const shown = newestFirst.filter((lot, index) => index < RECENT_LOTS || lot.state !== "done");
  if (!shown.length) return empty("No lot is running. Start one with trdlab run.");
  return el("div", { class: "cards" }, shown.map((lot) => card(lab, lot)));
}

async function storedLots() {
  const name = query.get("lot").trim();
  const terms = new URLSearchParams({ kind: "lot", lot_named: name });
  const { entries, problem } = await get(`/api/history?${terms}`).catch((error) => ({ entries: [], problem: error.message }));
  if (!entries.length && !name) return null;
  const rows = entries.map((entry) =>
    [when(entry.time), entry.serial, entry.summary, entry.operator, entry.id, downloads(entry.id)]);
  const headings = ["Time", "Factory's lot", "Plan", "Operator", "Id", ""];
  const search = el("form", { class: "row" },
    el("label", {}, "Lot ", el("input", { type: "text", name: "lot", value: name, placeholder: "F7731, or F77*" })),
    el("button", {}, "Search"));
  return [
    el("div", { class: "row spread" }, el("h2", {}, "Stored lots"), search),
    rows.length ? el("div", { class: "card" }, table(headings, rows)) : empty(problem ?? "No stored lot has that name."),
  ];
}

export async function show(main) {
  const live = el("div");
  const stored = el("div", { class: "stack" });
  fill(main, el("h1", {}, "Lots"), live, stored);
  follow("", (lab) => patch(live, liveLots(lab)));
  fill(stored, await storedLots());
}
