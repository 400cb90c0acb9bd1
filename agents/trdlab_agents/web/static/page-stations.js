// The overview: a card for each station, and the lab's processes.

import { alarm, el, empty, fill, link, patch, table } from "./dom.js";
import { follow, running } from "./feed.js";
import { stateBadge, stateFacts } from "./summary.js";

const NEEDED_KINDS = ["calibration", "storage"]; // no sweep is stored without them

function card(lab, station) {
  const gone = !running(lab, station.name);
  const title = el("h2", {}, link(station.name, "station", station.name));
  return el("section", { class: "card stack station" },
    el("div", { class: "row spread" }, title, stateBadge(lab, station)),
    gone && !lab.stale && el("p", { class: "bad" }, "Its agent has gone. This is its last known state."),
    el("div", { class: `perishable ${gone ? "stale" : ""}` }, stateFacts(station)),
    !gone && station.fraction !== null && el("progress", { value: station.fraction }));
}

function stationCards(lab) {
  const byName = (a, b) => a.name.localeCompare(b.name, "en", { numeric: true });
  const stations = [...lab.stations.values()].sort(byName);
  if (!stations.length) return empty("No station has joined yet. Start one with trdlab up.");
  return el("div", { class: "cards" }, stations.map((station) => card(lab, station)));
}

function agentAlarms(lab) {
  if (!lab.known || lab.stale) return [];
  const missing = NEEDED_KINDS.filter((kind) => !running(lab, kind));
  const unwell = lab.agents.filter((agent) => agent.problem);
  return [
    ...missing.map((kind) => alarm(`No ${kind} agent is running: sweeps wait on their stations' disks.`)),
    ...unwell.map((agent) => alarm(`${agent.name} has a fault. ${agent.problem}`)),
  ];
}

function processTable(lab) {
  const rows = lab.agents.map(({ name, kind, host, pid, state, version }) =>
    [name, kind, host, String(pid), state, version]);
  return table(["Name", "Kind", "Host", "Process", "State", "Version"], rows);
}

export function show(main) {
  const stations = el("div", { class: "stack" });
  const processes = el("div");
  fill(main,
    el("h1", {}, "Stations"),
    stations,
    el("details", { class: "card perishable" }, el("summary", {}, "Processes"), processes));
  follow("", (lab) => {
    patch(stations, agentAlarms(lab), stationCards(lab));
    patch(processes, processTable(lab));
  });
}
