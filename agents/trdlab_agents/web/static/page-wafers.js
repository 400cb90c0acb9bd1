// A lot's wafer maps, by bin or by a figure, and the traces of the die that is chosen.

import { alarm, el, empty, fill, get, getRecord, link, patch, query } from "./dom.js";
import { follow } from "./feed.js";

const REFRESH_MS = 3000; // at most this often while the lot changes: each refresh reads the whole lot
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

const paint = (key) => `background:${key.colour};color:${key.ink}`;
const waferTitle = (name) => (name ? `Wafer ${name}` : "No wafer");

function choice(name, label, options, chosen) {
  const items = options.map(([value, text]) => el("option", { value, selected: value === chosen }, text));
  return el("label", {}, `${label} `, el("select", { name, "aria-label": label }, items));
}

// In the address, a wafer is its place in the lot from 1, since its name may be empty.
function choices(lot) {
  const wafers = lot.wafers.map((name, index) => [String(index + 1), name || "No wafer"]);
  return [
    choice("figure", "Map by", [["", "Bin"], ...lot.figures.map((name) => [name, name])], lot.figure),
    choice("wafer", "Wafer", [["", "All"], ...wafers], query.get("wafer")),
    link("Report", "lot", lot.lot, "report.html"),
  ];
}

function legendItems(lot) {
  const items = lot.view.keys.map((key) =>
    el("span", {}, el("i", { style: paint(key) }, key.mark), `${key.label} (${key.count})`));
  return [...items, lot.figure && el("span", { class: "soft" }, "! fails this figure, and ? is suspect.")];
}

function dieButton(lot, die, isFirst) {
  const mark = lot.view.marks[die.serial];
  const key = lot.view.keys.find((each) => each.mark === mark.replace(/(?<=.)[!?]$/, ""));
  const words = `${die.serial}, x ${die.x}, y ${die.y}: ${lot.states[die.serial]}${lot.figure ? `, ${key.label}` : ""}`;
  const cell = `grid-area:${lot.maps.y.cells[die.y]}/${lot.maps.x.cells[die.x] + 1}`;
  const data = { "data-serial": die.serial, "data-x": die.x, "data-y": die.y };
  return el("button", { ...data, style: `${cell};${paint(key)}`, title: words, "aria-label": words,
    "aria-current": die.serial === query.get("die") && "true", tabindex: isFirst ? 0 : -1 }, mark);
}

function waferCard(lot, wafer) {
  const { x, y, die_pixels: pixels } = lot.maps;
  const ticks = [
    ...y.ticks.map((at) => el("small", { class: "y", style: `grid-area:${y.cells[at]}/1` }, String(at))),
    ...x.ticks.map((at) => el("small", { style: `grid-area:${y.size + 1}/${x.cells[at] + 1}` }, String(at))),
  ];
  const style = `--die:${pixels}px;--columns:${x.size};--rows:${y.size}`;
  const map = el("div", { class: "wafer", style, role: "group", "aria-label": waferTitle(wafer.name) }, ticks);
  wafer.dies.forEach((die, index) => map.append(dieButton(lot, die, index === 0)));
  return el("section", { class: "card stack" },
    el("div", { class: "row" }, el("h2", {}, waferTitle(wafer.name)), el("span", { class: "soft" }, wafer.summary)), map);
}

// The nearest die in that direction. One in the same row or column comes before any other.
function neighbour(from, [dx, dy]) {
  const offsets = [...from.parentNode.querySelectorAll("button")].map((node) => {
    const [x, y] = [node.dataset.x - from.dataset.x, node.dataset.y - from.dataset.y];
    return { node, along: x * dx + y * dy, across: Math.abs(x * dy + y * dx) };
  });
  return offsets.filter(({ along }) => along > 0).sort((a, b) => a.across - b.across || a.along - b.along)[0]?.node;
}

function moveFocus(event) {
  if (!Object.hasOwn(ARROWS, event.key) || !event.target.dataset.serial) return;
  event.preventDefault();
  neighbour(event.target, ARROWS[event.key])?.focus();
}

// Gives a function that shows, in `node`, the die that the address names. Plotly is loaded for the first.
function dieIn(node, api) {
  let view;
  let shown = "";
  return async () => {
    const serial = query.get("die");
    if (!serial) return fill(node, empty("Click a die for its traces, or move with the arrow keys and press Enter."));
    try {
      const die = await get(`${api}/die?${new URLSearchParams({ serial })}`);
      const { traces } = await import("./traces.js");
      const labelled = async ([bias, id]) => ({ ...(await getRecord(id)), label: bias ? `${serial} at ${bias}` : serial });
      const sweeps = await Promise.all(die.measurements.map(labelled));
      const contents = JSON.stringify([serial, die]);
      if (serial !== query.get("die") || contents === shown) return; // a later click, or nothing new
      shown = contents;
      view ??= traces();
      const summary = el("section", { class: "card stack" },
        el("div", { class: "row" }, el("h2", {}, `${serial}: ${die.state}`), el("span", { class: "soft" }, die.place)),
        el("div", {}, die.facts.map((line) => el("p", {}, line))));
      fill(node, summary, sweeps.flatMap((sweep) => sweep.warnings.map((text) => alarm(text))), view.node);
      view.show(sweeps, { refit: true });
    } catch (error) {
      shown = "";
      fill(node, alarm(error.message));
    }
  };
}

export async function show(main, id) {
  const api = `/api/lot/${encodeURIComponent(id)}`;
  const heading = el("h1");
  const problem = el("div");
  const controls = el("div", { class: "row", onchange: chooseView });
  const legend = el("div", { class: "row legend" });
  const maps = el("div", { class: "stack perishable", onclick: chooseDie, onkeydown: moveFocus });
  const detail = el("div", { class: "stack", id: "die" });
  const showDie = dieIn(detail, api);
  let lotId = id;
  let requests = 0;
  let isOutdated = false;
  let lastStatus = "";
  fill(main, heading, problem, controls, legend, el("div", { class: "wafers" }, maps, detail));

  function chooseView({ target }) {
    query.set(target.name, target.value);
    refresh();
  }

  async function chooseDie({ target }) {
    if (!target.dataset.serial) return;
    query.set("die", target.dataset.serial);
    maps.querySelector("[aria-current]")?.removeAttribute("aria-current");
    target.setAttribute("aria-current", "true");
    await showDie();
    detail.firstChild.scrollIntoView({ block: "nearest" });
  }

  function draw(lot) {
    const focused = document.activeElement;
    const cards = lot.maps.wafers.map((wafer) => waferCard(lot, wafer));
    lotId = lot.lot;
    heading.textContent = `Lot ${lot.name || lot.lot}: ${lot.plan}`;
    patch(controls, choices(lot));
    patch(legend, legendItems(lot));
    patch(maps, cards.length ? cards : empty("No part of this lot has a position. List them with x and y."),
      lot.maps.left_out > 0 && empty(`There are ${lot.maps.left_out} more: choose a wafer above.`));
    if (focused.dataset.serial) maps.querySelector(`[data-serial="${CSS.escape(focused.dataset.serial)}"]`)?.focus();
  }

  async function refresh() {
    const request = ++requests;
    try {
      const lot = await get(`${api}/wafers?${new URLSearchParams({ figure: query.get("figure"), wafer: query.get("wafer") })}`);
      if (request !== requests) return;
      fill(problem);
      draw(lot);
      await showDie();
    } catch (error) {
      isOutdated = true;
      fill(problem, alarm(error.message));
    }
  }

  async function refreshIfOutdated() {
    if (isOutdated) {
      isOutdated = false;
      await refresh();
    }
    setTimeout(refreshIfOutdated, REFRESH_MS);
  }

  await refresh();
  follow("", (lab) => {
    const status = JSON.stringify([...lab.lots.values()].find((lot) => lot.id === lotId)) ?? "";
    isOutdated ||= status !== lastStatus;
    lastStatus = status;
  });
  setTimeout(refreshIfOutdated, REFRESH_MS);
}
