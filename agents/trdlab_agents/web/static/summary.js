// A station's state, as both the overview and its own page show it.

import { badge, facts, link } from "./dom.js";
import { running } from "./feed.js";

const TONES = { idle: "good", live: "active", busy: "active", prompt: "warn", fault: "bad" };

export function stateBadge(lab, station) {
  const stale = lab.stale || !running(lab, station.name);
  return stale ? badge("stale", "bad") : badge(station.state, TONES[station.state]);
}

export function stateFacts(station, style) {
  const { state, calibration, ...others } = station.facts; // the badge shows the state
  const toneOfKey = {
    fault: "bad",
    warning: "warn",
    bias: "warn",
    clock: "warn",
    prompt: "warn",
    "waiting on disk": "warn",
    verification: station.failed && "bad",
  };
  const calibrationRow = station.calibration
    ? ["calibration", link(calibration, "calibration", station.calibration)]
    : ["calibration", calibration, "warn"];
  const otherRows = Object.entries(others).map(([key, text]) => [key, text, toneOfKey[key]]);
  return facts([["instrument", station.instrument], calibrationRow, ...otherRows], style);
}
