// The overview: a card for each station, and the lab's processes.

import { alarm, el, empty, fill, link, patch, query, table } from "./dom.js";
import { follow, running } from "./feed.js";
import { stateBadge, stateFacts } from "./summary.js";

const NEEDED_KINDS = ["calibration", "storage"]; // no sweep is stored without them
const MOST_CARDS = 12; // more than fit on a screen; then each station is a small tile
const LONG_WAIT_MS = 5000; // every sweep waits on its station's disk for a moment, and that needs nobody

function card(lab, station) {
  const gone = !running(lab, station.name);
  const title = el("h2", {}, link(station.name, "station", station.name));
  return el("section", { class: "card stack station" },
    el("div", { class: "row spread" }, title, stateBadge(lab, station)),
    gone && !lab.stale && el("p", { class: "bad" }, "Its agent has gone. This is its last known state."),
    el("div", { class: `perishable ${gone ? "stale" : ""}` }, stateFacts(station)),
    !gone && station.fraction !== null && el("progress", { value: station.fraction }));
}

// Why the station needs a person, in a few words, or "".
function trouble(lab, station) {
  if (!running(lab, station.name)) return lab.stale ? "" : "agent gone";
  if (station.state === "fault") return "fault";
  if (station.failed) return "verification failed";
  if (!station.calibration) return "not calibrated";
  if (station.state === "prompt") return "waits for an answer";
  const hasWaitedLong = station.waitingSince !== null && performance.now() - station.waitingSince > LONG_WAIT_MS;
  return ["warning", "clock"].find((key) => station.facts[key]) ?? (hasWaitedLong ? "waiting on disk" : "");
}

function tile(lab, station) {
  const problem = trouble(lab, station);
  return el("section", { class: "card station" },
    el("div", { class: "row spread" }, link(station.name, "station", station.name), stateBadge(lab, station)),
    problem && el("p", { class: "warn" }, problem));
}

// Those that need a person come first.
function tiles(lab, stations) {
  const groups = [
    ["Need attention", stations.filter((station) => trouble(lab, station))],
    ["In order", stations.filter((station) => !trouble(lab, station))],
  ];
  return groups.filter(([, group]) => group.length).flatMap(([heading, group]) => [
    el("h2", {}, `${heading}: ${group.length}`),
    el("div", { class: "tiles perishable" }, group.map((station) => tile(lab, station))),
  ]);
}

function stationCards(lab) {
  const byName = (a, b) => a.name.localeCompare(b.name, "en", { numeric: true });
  const wanted = query.get("find").toLowerCase();
  const stations = [...lab.stations.values()].filter(({ name }) => name.toLowerCase().includes(wanted)).sort(byName);
  if (!lab.stations.size) return empty("No station has joined yet. Start one with trdlab up.");
  if (!stations.length) return empty("No station has that in its name.");
  if (stations.length > MOST_CARDS) return tiles(lab, stations);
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
  const find = el("input", { type: "search", placeholder: "Find", "aria-label": "Find a station", hidden: true });
  find.value = query.get("find");
  fill(main,
    el("div", { class: "row spread" }, el("h1", {}, "Stations"), find),
    stations,
    el("details", { class: "card perishable" }, el("summary", {}, "Processes"), processes));

  let listed; // the directory that the table shows: it is new only once a second
  function redraw(lab) {
    find.hidden = lab.stations.size <= MOST_CARDS && !find.value;
    find.oninput = () => {
      query.set("find", find.value);
      redraw(lab);
    };
    patch(stations, agentAlarms(lab), stationCards(lab));
    if (lab.agents !== listed) patch(processes, processTable(lab));
    listed = lab.agents;
  }
  follow("", redraw);
}
