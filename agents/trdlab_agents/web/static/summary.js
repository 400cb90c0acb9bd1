// A station's state, as both the overview and its own page show it.

import { badge, facts, link } from "./dom.js";
import { running } from "./feed.js";

const TONES = { idle: "good", live: "active", busy: "active", prompt: "warn", fault: "bad" };

export function stateBadge(lab, station) {
  return lab.stale || !running(lab, station.name) ? badge("stale", "bad") : badge(station.state, TONES[station.state]);
}

export function stateFacts(station, style) {
  const { state, calibration, ...rest } = station.facts;
  const tones = { fault: "bad", prompt: "warn", "waiting on disk": "warn", verification: station.failed && "bad" };
  const rows = Object.entries(rest).map(([name, text]) => [name, text, tones[name]]);
  const cal = station.calibration ? link(calibration, "calibration", station.calibration) : calibration;
  return facts([["instrument", station.instrument], ["calibration", cal, !station.calibration && "warn"], ...rows], style);
}
