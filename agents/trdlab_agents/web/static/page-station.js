import { alarm, el, empty, fill, get, patch, query, when } from "./dom.js";
import { follow, running } from "./feed.js";
import { stateBadge, stateFacts } from "./summary.js";
import { traces } from "./traces.js";

const describe = (frame) => `${frame.measurement ? frame.serial || frame.measurement : "live"}, ${when(frame.time)}`;

function trouble(lab, station, frame) {
  if (lab.stale || !station) return "";
  if (!running(lab, station.name)) return `Stale: the agent of ${station.name} has gone. The page recovers when it is back.`;
  if (station.state === "fault") return `Stale: ${station.facts.fault}`;
  if (station.live && !running(lab, "calibration")) return "Stale: no calibration agent is running, so no new trace can come.";
  const late = frame && performance.now() - frame.received > 5000 + 3 * frame.interval;
  return station.state === "live" && late ? `Stale: no new trace has come since ${when(frame.time)}.` : "";
}

export async function show(main, name) {
  let frame = null, held = query.get("hold") ? await get(`/api/record/${encodeURIComponent(query.get("hold"))}`) : null;
  const hold = el("button", { onclick: toggle }), head = el("div", { class: "stack" }), foot = el("p", { class: "soft" });
  const view = traces(hold);

  function toggle() {
    held = held ? null : frame;
    query.set("hold", held?.measurement ?? "");
    redraw();
  }

  function redraw() {
    hold.textContent = held ? "Let go" : "Hold trace";
    view.show([frame && { ...frame, label: describe(frame) }, held && { ...held, label: `held: ${describe(held)}` }].filter(Boolean));
    foot.textContent = frame?.comments.filter((text) => !text.startsWith("Calibration:")).join(". ") ?? "";
  }

  fill(main, head, view.node, foot);
  follow(name, (lab) => {
    const station = lab.stations.get(name), problem = trouble(lab, station, lab.frame);
    patch(head,
      el("div", { class: "row" }, el("h1", {}, name), station && stateBadge(lab, station), el("a", { href: `/history?station=${encodeURIComponent(name)}` }, "History")),
      problem && alarm(problem),
      station ? el("div", { class: "card perishable" }, stateFacts(station, "wide")) : lab.known && empty("No station of this name has been heard from."),
      station && !lab.frame && empty("No trace yet. One appears with the next measurement, or in live mode (trdlab live on)."));
    main.classList.toggle("stale", Boolean(problem));
    if (lab.frame !== frame) (frame = lab.frame), redraw();
  });
}
