// One station: its state and its newest trace, with another held beside it.

import { alarm, el, empty, fill, getRecord, patch, query, when } from "./dom.js";
import { follow, running } from "./feed.js";
import { stateBadge, stateFacts } from "./summary.js";
import { traces } from "./traces.js";

// A live trace is late after a few of its own intervals, so that a slow sweep is not called stale, and a grace time.
const LATE_INTERVALS = 3;
const LATE_GRACE_MS = 5000;

function describe(frame) {
  const name = frame.measurement ? frame.serial || frame.measurement : "live";
  return `${name}, ${when(frame.time)}`;
}

const isLate = (frame) => performance.now() - frame.received > LATE_GRACE_MS + LATE_INTERVALS * frame.interval;

// Why the trace cannot be believed, or "". When the whole lab is stale, the banner says so instead.
function staleReason(lab, station) {
  if (lab.stale || !station) return "";
  if (!running(lab, station.name)) {
    return `Stale: the agent of ${station.name} has gone. The page recovers when it is back.`;
  }
  if (station.state === "fault") return `Stale: ${station.fault}`;
  if (station.live && !running(lab, "calibration")) {
    return "Stale: no calibration agent is running, so no new trace can come.";
  }
  if (station.state === "live" && lab.frame && isLate(lab.frame)) {
    return `Stale: no new trace has come since ${when(lab.frame.time)}.`;
  }
  return "";
}

function heading(lab, name, station) {
  const history = el("a", { href: `/history?station=${encodeURIComponent(name)}` }, "History");
  const trend = el("a", { href: `/trends?station=${encodeURIComponent(name)}` }, "Trend");
  return el("div", { class: "row" }, el("h1", {}, name), station && stateBadge(lab, station), history, trend);
}

function details(lab, station) {
  if (!station) return lab.known && empty("No station of this name has been heard from.");
  return [
    el("div", { class: "card perishable" }, stateFacts(station, "wide")),
    !lab.frame && empty("No trace yet. One appears with the next measurement, or in live mode (trdlab live on)."),
  ];
}

export async function show(main, name) {
  let frame = null;
  let held = query.get("hold") ? await getRecord(query.get("hold")) : null;
  const holdButton = el("button", { onclick: toggleHold });
  const head = el("div", { class: "stack" });
  const foot = el("p", { class: "soft" });
  const doubts = el("div", { class: "stack" });
  const view = traces(holdButton);

  function toggleHold() {
    held = held ? null : frame;
    query.set("hold", held?.measurement ?? "");
    redraw();
  }

  function redraw() {
    holdButton.textContent = held ? "Let go" : "Hold trace";
    const sweeps = [];
    if (frame) sweeps.push({ ...frame, label: describe(frame) });
    if (held) sweeps.push({ ...held, label: `held: ${describe(held)}` });
    view.show(sweeps);
    const warnings = new Set(sweeps.flatMap((sweep) => sweep.warnings ?? []));
    patch(doubts, [...warnings].map((text) => alarm(text)));
    foot.textContent = frame?.notes.join(". ") ?? "";
  }

  fill(main, head, doubts, view.node, foot);
  follow(name, (lab) => {
    const station = lab.stations.get(name);
    const problem = staleReason(lab, station);
    patch(head, heading(lab, name, station), problem && alarm(problem), details(lab, station));
    main.classList.toggle("stale", Boolean(problem));
    if (lab.frame !== frame) {
      frame = lab.frame;
      redraw();
    }
  });
}
