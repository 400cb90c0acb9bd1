// A plan's limit lines over the traces. The address names a lot, whose plan they are.

import { el, get, query, when } from "./dom.js";
import { extent, toGHz } from "./rf.js";

const LIMIT_COLOUR = "#d8483e";
const OFFERED_LOTS = 20; // the newest; an older one can be named in the address

// Gives a `node` that chooses the lot, and the chosen plan's `lines()` and `caption()`. Calls `changed()` when they do.
export function limitChooser(changed) {
  let chosen = { lines: [], caption: "" };
  let hasOptions = false;
  const none = el("option", { value: "" }, "none");
  const select = el("select", { onchange: () => choose(select.value), onfocus: offer, onpointerenter: offer }, none);

  async function offer() {
    if (hasOptions) return;
    hasOptions = true;
    const { entries } = await get(`/api/history?kind=lot&limit=${OFFERED_LOTS}`).catch(() => ({}));
    hasOptions = Boolean(entries?.length);
    const listed = new Set([...select.options].map(({ value }) => value));
    const fresh = (entries ?? []).filter(({ id }) => !listed.has(id));
    select.append(...fresh.map(({ id, summary, time }) => el("option", { value: id }, `${summary}, ${when(time)}`)));
  }

  async function choose(lot) {
    query.set("limits", lot);
    chosen = { lines: [], caption: "" };
    try {
      if (lot) chosen = described(await get(`/api/limits/${encodeURIComponent(lot)}`));
    } catch (error) {
      chosen.caption = `No limit lines: ${error.message}`;
    }
    changed();
  }

  const named = query.get("limits");
  if (named) {
    select.append(el("option", { value: named, selected: true }, named));
    choose(named);
  }
  return { node: el("label", {}, "Limits of lot ", select), lines: () => chosen.lines, caption: () => chosen.caption };
}

function described({ plan, lines }) {
  const atOneBias = new Set(lines.filter(({ bias }) => bias).map(({ name, bias }) => `${name} at ${bias}`));
  const caveat = atOneBias.size ? ` Some hold at one bias only: ${[...atOneBias].join(", ")}.` : "";
  return { lines, caption: `Lines that end in triangles are the limits of the plan ${plan}.${caveat}` };
}

// Plotly's curves for those of the `lines` that belong on `graph`. The triangles point to the side that passes.
export function limitCurves(lines, graph, sweep) {
  const [first, last] = extent([sweep]);
  const belongs = (line) => line.measure === graph.measure && (line.parameter ?? null) === (graph.parameter ?? null);
  return lines.filter(belongs).map(({ start, stop, values, side }) => ({
    type: "scatter",
    meta: "limit",
    x: [start ?? first, stop ?? last].map(toGHz),
    y: values,
    mode: "lines+markers",
    hoverinfo: "skip",
    line: { color: LIMIT_COLOUR, width: 1.5 },
    marker: { symbol: side === "min" ? "triangle-up" : "triangle-down", size: 11 },
  }));
}
