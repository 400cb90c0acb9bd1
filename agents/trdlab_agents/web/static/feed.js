// The lab's state as the web agent sends it, and whether it can still be believed.

import { showAlerts } from "./alerts.js";

const SILENCE_MS = 4000; // the lab ticks every second, so after this the connection counts as lost
const RECONNECT_MS = 1000; // a web agent that restarts is back in about this time
const REFRESH_MS = 1000; // how often staleness is judged while nothing arrives
const OVERVIEW_MS = 250; // between drawings of all stations: a hundred of them report hundreds of times a second

// Calls `changed(lab)` as things change: for one `station` with its traces or, with "", for every station and lot.
export function follow(station, changed) {
  const lab = { stale: "", known: false, agents: [], stations: new Map(), lots: new Map(), frame: null };
  let socket;
  let lastHeard = performance.now();
  let redrawPending = false;
  let drawnAt = -Infinity;

  // Messages only change the state; it is drawn at most once a screen refresh, so old frames are dropped.
  function redraw() {
    if (redrawPending) return;
    redrawPending = true;
    const wait = station ? 0 : drawnAt + OVERVIEW_MS - performance.now();
    if (wait > 0) setTimeout(() => requestAnimationFrame(draw), wait);
    else requestAnimationFrame(draw);
  }

  function draw() {
    redrawPending = false;
    drawnAt = performance.now();
    showConnection(lab);
    showAlerts(lab);
    changed(lab);
  }

  function connect() {
    const origin = location.origin.replace(/^http/, "ws");
    socket = new WebSocket(`${origin}/ws?station=${encodeURIComponent(station)}`);
    socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      lastHeard = performance.now();
      apply(lab, message, lastHeard);
      redraw();
    };
    socket.onclose = reconnect;
  }

  function reconnect() {
    socket.onclose = null;
    socket.onmessage = null;
    socket.close();
    lab.stale = "the web agent does not answer";
    lastHeard = performance.now();
    setTimeout(connect, RECONNECT_MS);
    redraw();
  }

  connect();
  setInterval(() => {
    if (performance.now() - lastHeard > SILENCE_MS) reconnect();
    else redraw();
  }, REFRESH_MS);
}

// For a page that shows nothing live but the badge in its header.
export const followConnection = () => follow("", () => {});

// Whether an agent of that name or kind is in the directory.
export const running = (lab, name) => lab.agents.some((agent) => agent.name === name || agent.kind === name);

function apply(lab, message, received) {
  if (message.type === "lab") {
    lab.known = true;
    lab.agents = message.agents;
    lab.stale = message.connected ? "" : "the broker does not answer";
  } else if (message.type === "station") {
    const waitingSince = lab.stations.get(message.name)?.waitingSince ?? received;
    message.waitingSince = message.facts["waiting on disk"] ? waitingSince : null;
    lab.stations.set(message.name, message);
  } else if (message.type === "alerts") {
    lab.alerts = message.alerts;
  } else if (message.type === "lot") {
    lab.lots.set(message.lot.id, message.lot);
  } else {
    const interval = lab.frame ? received - lab.frame.received : 0;
    lab.frame = { ...message, received, interval };
  }
}

function connectionState(lab) {
  if (lab.stale) return "stale";
  return lab.known ? "connected" : "connecting";
}

function showConnection(lab) {
  const banner = document.getElementById("stale");
  banner.hidden = !lab.stale;
  banner.textContent = lab.stale && `Stale: ${lab.stale}. This is the last known state; the page reconnects by itself.`;
  const badge = document.getElementById("link");
  badge.textContent = connectionState(lab);
  badge.className = `badge ${lab.stale ? "bad" : "good"}`;
  document.body.classList.toggle("stale", Boolean(lab.stale));
}
