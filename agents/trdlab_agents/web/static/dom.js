// Building the page. Text only ever goes in as text nodes, so nobody's serial can become markup.

const LONG_FACT = 70; // characters; a longer value is given the whole width of its card

// An element. A property that is false or null is left out, and one whose name starts with "on" is a handler.
export function el(tag, properties = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("on")) node[name] = value;
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  return fill(node, ...children);
}

// Replaces the children. False, null and "" are left out, so that a child can be written as `condition && node`.
export function fill(node, ...children) {
  const wanted = children.flat(2).filter((child) => child != null && child !== false && child !== "");
  node.replaceChildren(...wanted);
  return node;
}

// Leaves what has not changed in place, so that a link can be clicked and text selected while data streams in.
export function patch(node, ...children) {
  morph(node, el("div", {}, ...children));
}

function morph(current, wanted) {
  const wantedChildren = [...wanted.childNodes];
  wantedChildren.forEach((child, index) => {
    const existing = current.childNodes[index];
    if (!existing) current.append(child);
    else if (sameTagAndAttributes(existing, child)) morph(existing, child);
    else if (!existing.isEqualNode(child)) existing.replaceWith(child);
  });
  while (current.childNodes.length > wantedChildren.length) current.lastChild.remove();
}

const sameTagAndAttributes = (a, b) => b.nodeType === Node.ELEMENT_NODE && a.cloneNode().isEqualNode(b.cloneNode());

export const link = (text, ...parts) => el("a", { href: "/" + parts.map(encodeURIComponent).join("/") }, text);
export const badge = (text, tone = "") => el("span", { class: `badge ${tone}` }, text);
export const empty = (text) => el("p", { class: "card empty" }, text);
export const alarm = (text) => el("p", { class: "alarm", role: "alert" }, text);
export const textCard = (...children) => el("section", { class: "card stack", style: "padding: 0.8rem 1rem" }, ...children);
export const when = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "long" });

// A list of [name, value, tone]. A row with no value is left out.
export function facts(rows, style = "") {
  function item([name, value, tone]) {
    const length = value.length > LONG_FACT ? "long" : "";
    return [el("dt", {}, name), el("dd", { class: `${tone || ""} ${length}` }, value)];
  }
  return el("dl", { class: style }, rows.filter(([, value]) => value).map(item));
}

export function table(headings, rows) {
  const row = (tag, cells) => el("tr", {}, cells.map((cell) => el(tag, {}, cell)));
  const head = el("thead", {}, row("th", headings));
  const body = el("tbody", {}, rows.map((cells) => row("td", cells)));
  return el("div", { class: "scroll" }, el("table", {}, head, body));
}

// The JSON at `path`. What it throws has a message that is fit to show.
export async function get(path) {
  const response = await fetch(path).catch(() => {
    throw new Error("The web agent does not answer.");
  });
  const body = await response.json().catch(() => ({ error: `The web agent answered ${response.status}.` }));
  if (!response.ok) throw new Error(body.error);
  return body;
}

export const getRecord = (id) => get(`/api/record/${encodeURIComponent(id)}`);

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
