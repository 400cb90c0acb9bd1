// The stored records: a search, a page of results, and the traces of those that are ticked.

import { alarm, el, empty, fill, get, getRecord, link, query, table, when } from "./dom.js";
import { followConnection } from "./feed.js";

const KINDS = ["measurement", "verification", "calibration", "raw", "family", "part", "lot", "audit", "amendment"];
const CORRECTED_KINDS = ["measurement", "verification"];
const DISCREDITING = ["void", "withdraw"];
const HEADINGS = ["Plot", "Time", "Serial", "Station", "Operator", "Summary", "Id", "Download"];
const RETRY_MS = 3000; // about the time that a storage agent takes to come back

function textField(name, label, placeholder) {
  return el("label", {}, `${label} `, el("input", { type: "text", name, value: query.get(name), placeholder }));
}

function searchForm(chosenKind) {
  const options = KINDS.map((kind) => el("option", { selected: kind === chosenKind }, kind));
  return el("form", { class: "card row" },
    textField("serial", "Serial", "A17, or A1*"),
    textField("station", "Station", "any"),
    el("label", {}, "Kind ", el("select", { name: "kind" }, options)),
    el("button", {}, "Search"));
}

function downloads(entry) {
  const path = `/download/${encodeURIComponent(entry.id)}`;
  const file = (text, suffix) => el("a", { href: `${path}.${suffix}`, download: true }, text);
  if (CORRECTED_KINDS.includes(entry.kind)) {
    return [file("Touchstone", "s2p"), file("CSV", "csv"), file("raw", "s2p?raw")];
  }
  if (entry.kind === "family") return file("MDIF", "mdf");
  return entry.kind === "raw" ? file("Touchstone", "s2p") : null;
}

function plotCheckbox(id, changed) {
  function toggle({ target }) {
    const shown = query.list("show").filter((other) => other !== id);
    if (target.checked) shown.push(id);
    query.set("show", shown);
    changed();
  }
  const checked = query.list("show").includes(id);
  return el("input", { type: "checkbox", "aria-label": `Plot ${id}`, checked, onchange: toggle });
}

function row(entry, selectionChanged) {
  return [
    CORRECTED_KINDS.includes(entry.kind) && plotCheckbox(entry.id, selectionChanged),
    when(entry.time),
    entry.serial,
    entry.station && link(entry.station, "station", entry.station),
    entry.operator,
    el("span", { class: entry.suspect || entry.amended?.some((change) => DISCREDITING.includes(change)) ? "bad" : "" }, entry.summary),
    ["calibration", "family"].includes(entry.kind) ? link(entry.id, entry.kind, entry.id) : entry.id,
    downloads(entry),
  ];
}

function olderButton(before) {
  function turnPage() {
    query.set("before", before);
    location.reload();
  }
  return el("div", {}, el("button", { onclick: turnPage }, "Older"));
}

function labelled(record) {
  return { ...record, label: `${record.serial || record.measurement} at ${record.station}, ${when(record.time)}` };
}

// Gives a function that draws, in `node`, the records that the address names. Plotly is loaded for the first of them.
function overlayIn(node) {
  const loaded = new Map();
  let view;
  return async () => {
    try {
      for (const id of query.list("show")) {
        if (!loaded.has(id)) loaded.set(id, await getRecord(id));
      }
      if (!loaded.size) return;
      const { traces } = await import("./traces.js");
      view ??= traces();
      const sweeps = query.list("show").map((id) => loaded.get(id)).filter((record) => record?.s);
      const warnings = sweeps.flatMap((record) => record.warnings.map((text) => `${labelled(record).label}: ${text}`));
      fill(node, warnings.map((text) => alarm(text)), view.node);
      view.show(sweeps.map(labelled), { refit: true });
    } catch (error) {
      fill(node, alarm(error.message));
    }
  };
}

export async function show(main) {
  followConnection();
  const kind = query.get("kind") || "measurement";
  const overlay = el("div");
  const results = el("div", { class: "stack" });
  const drawOverlay = overlayIn(overlay);
  fill(main, el("h1", {}, "History"), searchForm(kind), overlay, results);

  async function search() {
    const terms = { kind, serial: query.get("serial"), station: query.get("station"), before: query.get("before") };
    try {
      const page = await get(`/api/history?${new URLSearchParams(terms)}`);
      const rows = page.entries.map((entry) => row(entry, drawOverlay));
      fill(results,
        rows.length ? el("div", { class: "card" }, table(HEADINGS, rows)) : empty("Nothing stored matches."),
        page.next && olderButton(page.next));
      await drawOverlay();
    } catch (error) {
      fill(results, alarm(error.message));
      setTimeout(search, RETRY_MS);
    }
  }
  await search();
}
