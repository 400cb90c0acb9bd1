import { alarm, el, empty, fill, link, patch, table } from "./dom.js";
import { follow, running } from "./feed.js";
import { stateBadge, stateFacts } from "./summary.js";

const NEEDED = { calibration: "No calibration agent is running: sweeps wait on their stations' disks.", storage: "No storage agent is running: sweeps wait on their stations' disks." };

function card(lab, station) {
  const gone = !running(lab, station.name);
  return el("section", { class: "card stack station" },
    el("div", { class: "row spread" }, el("h2", {}, link(station.name, "station", station.name)), stateBadge(lab, station)),
    gone && !lab.stale && el("p", { class: "bad" }, "Its agent has gone. This is its last known state."),
    el("div", { class: `perishable ${gone ? "stale" : ""}` }, stateFacts(station)),
    !gone && station.fraction !== null && el("progress", { value: station.fraction }));
}

export function show(main) {
  const stations = el("div", { class: "stack" }), agents = el("div");
  fill(main, el("h1", {}, "Stations"), stations, el("details", { class: "card perishable" }, el("summary", {}, "Processes"), agents));
  follow("", (lab) => {
    const all = [...lab.stations.values()].sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
    patch(stations,
      Object.entries(NEEDED).map(([kind, text]) => lab.known && !lab.stale && !running(lab, kind) && alarm(text)),
      all.length ? el("div", { class: "cards" }, all.map((station) => card(lab, station))) : empty("No station has joined yet. Start one with trdlab up."));
    patch(agents, table(["Name", "Kind", "Host", "Process", "State", "Version"], lab.agents.map((x) => [x.name, x.kind, x.host, String(x.pid), x.state, x.version])));
  });
}
