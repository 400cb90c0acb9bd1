// The controls above the traces. Each keeps its setting in the address, and stays in place so that it keeps the focus.

import { el, query } from "./dom.js";
import { bandwidthDrop, isOn, SEARCHES } from "./markers.js";
import { VIEWS } from "./views.js";

export const viewName = () => (Object.hasOwn(VIEWS, query.get("view")) ? query.get("view") : "db");

// Gives groups of controls, and `refresh()`, which makes them show what the address says. Each calls `changed()`.
export function toolbar(changed) {
  const toggles = new Map();

  function toggle(label, isPressed, press) {
    const button = el("button", { onclick: () => { press(!isPressed()); changed(); } }, label);
    toggles.set(button, isPressed);
    return button;
  }

  function chooseView(name) {
    query.set("view", name);
    if (!VIEWS[name].graphs.some((graph) => graph.name === query.get("only"))) query.set("only", "");
  }

  function setSearch(name, on) {
    query.set("search", Object.keys(SEARCHES).filter((other) => (other === name ? on : isOn(other))));
  }

  function setting(name) {
    return ({ target }) => {
      if (target.reportValidity()) query.set(name, target.value);
      changed();
    };
  }

  const views = Object.entries(VIEWS).map(([name, { label }]) =>
    toggle(label, () => name === viewName(), () => chooseView(name)));
  const searches = Object.entries(SEARCHES).map(([name, label]) =>
    toggle(label, () => isOn(name), (on) => setSearch(name, on)));
  const divide = toggle("Trace ÷ memory", () => Boolean(query.get("divide")), (on) => query.set("divide", on ? 1 : ""));
  const target = el("select", { "aria-label": "Graph to search", onchange: setting("on") });
  const drop = el("input", { type: "number", min: 0.001, step: "any", value: bandwidthDrop(), onchange: setting("drop") });
  const dropField = el("label", {}, drop, " dB down");

  // `graphs` are those on the screen, and `active` is the one that is searched.
  function refresh(graphs, active) {
    for (const [button, isPressed] of toggles) button.setAttribute("aria-pressed", isPressed());
    if (String([...target.options].map(({ value }) => value)) !== String(graphs.map(({ name }) => name))) {
      target.replaceChildren(...graphs.map(({ name, label }) => el("option", { value: name }, label)));
    }
    if (target.value !== active.name) target.value = active.name;
    dropField.hidden = !isOn("bandwidth");
  }

  return {
    views: el("div", { class: "tabs" }, views),
    searches: el("div", { class: "tabs" }, searches, target, dropField),
    divide,
    refresh,
  };
}
