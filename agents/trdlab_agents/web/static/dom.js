// Building the page. Text only ever goes in as text nodes, so nobody's serial can become markup.

export function el(tag, properties = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("on")) node[name] = value;
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  return fill(node, ...children);
}

export function fill(node, ...children) {
  const wanted = children.flat(2).filter((child) => child != null && child !== false && child !== "");
  node.replaceChildren(...wanted);
  return node;
}

// Leaves what has not changed in place, so that a link can be clicked and text selected while data streams in.
export function patch(node, ...children) {
  morph(node, el("div", {}, ...children));
}

function morph(old, fresh) {
  const nodes = [...fresh.childNodes];
  nodes.forEach((node, n) => {
    const there = old.childNodes[n];
    if (!there) old.append(node);
    else if (node.nodeType === Node.ELEMENT_NODE && there.cloneNode().isEqualNode(node.cloneNode())) morph(there, node);
    else if (!there.isEqualNode(node)) there.replaceWith(node);
  });
  while (old.childNodes.length > nodes.length) old.lastChild.remove();
}

export const link = (text, ...parts) => el("a", { href: "/" + parts.map(encodeURIComponent).join("/") }, text);
export const badge = (text, tone = "") => el("span", { class: `badge ${tone}` }, text);
export const empty = (text) => el("p", { class: "card empty" }, text);
export const alarm = (text) => el("p", { class: "alarm", role: "alert" }, text);
export const when = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "long" });

export function facts(rows, style = "") {
  const item = ([name, value, tone]) => [el("dt", {}, name), el("dd", { class: `${tone || ""} ${value.length > 70 ? "long" : ""}` }, value)];
  const items = rows.filter(([, value]) => value).map(item);
  return el("dl", { class: style }, items);
}

export function table(heads, rows) {
  const row = (tag, cells) => el("tr", {}, cells.map((cell) => el(tag, {}, cell)));
  return el("div", { class: "scroll" }, el("table", {}, el("thead", {}, row("th", heads)), el("tbody", {}, rows.map((cells) => row("td", cells)))));
}

export async function get(path) {
  const response = await fetch(path).catch(() => {
    throw new Error("The web agent does not answer.");
  });
  const body = await response.json().catch(() => ({ error: `The web agent answered ${response.status}.` }));
  if (!response.ok) throw new Error(body.error);
  return body;
}

// What is on the screen lives in the address, so that a link shows the same to someone else.
export const query = {
  get: (name) => new URLSearchParams(location.search).get(name) ?? "",
  list: (name) => query.get(name).split(",").filter(Boolean),
  set(name, value) {
    const url = new URL(location);
    if (String(value)) url.searchParams.set(name, value);
    else url.searchParams.delete(name);
    history.replaceState(null, "", url);
  },
};
