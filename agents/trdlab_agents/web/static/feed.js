// The lab's state as the web agent sends it, and whether it can still be believed.

const SILENCE = 4000;

export function follow(station, changed) {
  const lab = { stale: "", known: false, agents: [], stations: new Map(), lots: new Map(), frame: null };
  let socket, heard = performance.now(), due = false;

  // Messages only change the state; it is drawn at most once a screen refresh, so old frames are dropped.
  function redraw() {
    if (due) return;
    due = true;
    requestAnimationFrame(() => {
      due = false;
      showLink(lab);
      changed(lab);
    });
  }

  function connect() {
    const where = `${location.origin.replace(/^http/, "ws")}/ws?station=${encodeURIComponent(station)}`;
    socket = new WebSocket(where);
    socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      heard = performance.now();
      if (message.type === "lab") {
        Object.assign(lab, { known: true, agents: message.agents, stale: message.connected ? "" : "the broker does not answer" });
      } else if (message.type === "station") lab.stations.set(message.name, message);
      else if (message.type === "lot") lab.lots.set(message.lot.id, message.lot);
      else lab.frame = { ...message, received: heard, interval: lab.frame ? heard - lab.frame.received : 0 };
      redraw();
    };
    socket.onclose = lose;
  }

  function lose() {
    socket.onclose = socket.onmessage = null;
    socket.close();
    lab.stale = "the web agent does not answer";
    heard = performance.now();
    setTimeout(connect, 1000);
    redraw();
  }

  connect();
  setInterval(() => (performance.now() - heard > SILENCE ? lose() : redraw()), 1000);
}

function showLink(lab) {
  const banner = document.getElementById("stale"), link = document.getElementById("link");
  banner.hidden = !lab.stale;
  banner.textContent = lab.stale && `Stale: ${lab.stale}. This is the last known state; the page reconnects by itself.`;
  link.textContent = lab.stale ? "stale" : lab.known ? "connected" : "connecting";
  link.className = `badge ${lab.stale ? "bad" : "good"}`;
  document.body.classList.toggle("stale", Boolean(lab.stale));
}

export const running = (lab, name) => lab.agents.some((agent) => agent.name === name || agent.kind === name);
