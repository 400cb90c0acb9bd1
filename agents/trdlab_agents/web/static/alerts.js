// The open alerts, under the header of every page.

import { el, patch, when } from "./dom.js";

const UNFOLDED = 3; // with more, the list starts folded, so that it leaves a phone's screen to the page

function row(alert) {
  const page = /^\/(?![/\\])/.test(alert.page) ? alert.page : "/"; // a path of this site, and never another site
  return el("li", {},
    el("a", { href: page }, alert.kind), " ", alert.text, " ",
    el("time", { datetime: alert.time }, `Since ${when(alert.time)}`));
}

// `lab.alerts` is undefined in a lab that has never had an alerts agent.
export function showAlerts(lab) {
  const box = document.getElementById("alerts");
  const alerts = lab.alerts ?? [];
  const agent = lab.agents.find(({ kind }) => kind === "alerts");
  const stopped = Boolean(lab.alerts) && lab.known && !lab.stale && !agent;
  const hidden = !alerts.length && !stopped;
  if (box.hidden && !hidden) box.open = alerts.length <= UNFOLDED;
  box.hidden = hidden;
  const count = `${alerts.length} open alert${alerts.length === 1 ? "" : "s"}`;
  const heading = stopped ? `The alerts agent is not running, so nobody is told. It last knew of ${count}.` : count;
  patch(box.querySelector("summary"), heading);
  patch(box.querySelector("ul"), alerts.map(row));
}
