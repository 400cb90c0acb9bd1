import { alarm, el, empty, fill, get, link, query, table, when } from "./dom.js";
import { follow } from "./feed.js";

const KINDS = ["measurement", "verification", "calibration", "raw", "part", "lot", "audit"];

export async function show(main) {
  follow("", () => {});
  const field = (name, placeholder) => el("label", {}, `${placeholder} `, el("input", { type: "text", name, value: query.get(name), placeholder: name === "serial" ? "A17, or A1*" : "any" }));
  const kind = query.get("kind") || "measurement";
  const form = el("form", { class: "card row" }, field("serial", "Serial"), field("station", "Station"),
    el("label", {}, "Kind ", el("select", { name: "kind" }, KINDS.map((x) => el("option", { selected: x === kind }, x)))), el("button", {}, "Search"));
  const overlay = el("div"), results = el("div", { class: "stack" });
  fill(main, el("h1", {}, "History"), form, overlay, results);

  const loaded = new Map();
  let view;
  async function plot() {
    try {
      for (const id of query.list("show")) if (!loaded.has(id)) loaded.set(id, await get(`/api/record/${encodeURIComponent(id)}`));
      if (!loaded.size) return;
      const { traces } = await import("./traces.js");
      fill(overlay, (view ??= traces()).node);
      const shown = query.list("show").map((id) => loaded.get(id)).filter((m) => m?.s);
      view.show(shown.map((m) => ({ ...m, label: `${m.serial || m.measurement} at ${m.station}, ${when(m.time)}` })));
    } catch (error) {
      fill(overlay, alarm(error.message));
    }
  }

  function row(x) {
    const corrected = ["measurement", "verification"].includes(x.kind);
    const toggle = ({ target }) => (query.set("show", query.list("show").filter((id) => id !== x.id).concat(target.checked ? [x.id] : [])), plot());
    const box = corrected && el("input", { type: "checkbox", "aria-label": `Plot ${x.id}`, checked: query.list("show").includes(x.id), onchange: toggle });
    const file = (text, suffix) => el("a", { href: `/download/${encodeURIComponent(x.id)}.${suffix}`, download: true }, text);
    const files = corrected ? [file("Touchstone", "s2p"), file("CSV", "csv"), file("raw", "s2p?raw")] : x.kind === "raw" && file("Touchstone", "s2p");
    return [box, when(x.time), x.serial, x.station && link(x.station, "station", x.station), x.operator, x.summary, x.kind === "calibration" ? link(x.id, "calibration", x.id) : x.id, files];
  }

  async function search() {
    try {
      const page = await get(`/api/history?${new URLSearchParams({ kind, serial: query.get("serial"), station: query.get("station"), before: query.get("before") })}`);
      const older = el("button", { onclick: () => (query.set("before", page.next), location.reload()) }, "Older");
      const heads = ["Plot", "Time", "Serial", "Station", "Operator", "Summary", "Id", "Download"];
      fill(results, page.entries.length ? el("div", { class: "card" }, table(heads, page.entries.map(row))) : empty("Nothing stored matches."), page.next && el("div", {}, older));
      await plot();
    } catch (error) {
      fill(results, alarm(error.message));
      setTimeout(search, 3000);
    }
  }
  await search();
}
