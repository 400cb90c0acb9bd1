// What the graphs show, as a picture or a table to keep.

import { el } from "./dom.js";
import { within } from "./rf.js";

const GRAPH_PIXELS = { width: 800, height: 480 };
const LINE_PIXELS = 26;
const MARGIN_PIXELS = 12;

function save(blob, name) {
  el("a", { href: URL.createObjectURL(blob), download: name }).click();
}

// One picture of the `panels`, two to a row, under the lines of `captions`.
export async function savePicture(panels, captions) {
  const { width, height } = GRAPH_PIXELS;
  const columns = Math.min(panels.length, 2);
  const top = LINE_PIXELS * captions.length + MARGIN_PIXELS;
  const rowHeight = height + LINE_PIXELS;
  const canvas = el("canvas", { width: columns * width, height: top + Math.ceil(panels.length / columns) * rowHeight });
  const pen = canvas.getContext("2d");
  const style = getComputedStyle(document.documentElement);
  pen.fillStyle = style.getPropertyValue("--card");
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.fillStyle = style.getPropertyValue("--text");
  pen.font = `16px ${style.fontFamily}`;
  const room = canvas.width - 2 * MARGIN_PIXELS;
  captions.forEach((text, line) => pen.fillText(text, MARGIN_PIXELS, LINE_PIXELS * (line + 1), room));
  for (const [index, { plot, heading }] of panels.entries()) {
    const image = el("img", { src: await Plotly.toImage(plot, { format: "png", width, height }) });
    await image.decode();
    const x = (index % columns) * width;
    const y = top + Math.floor(index / columns) * rowHeight + LINE_PIXELS;
    pen.fillText(heading.textContent, x + MARGIN_PIXELS, y - MARGIN_PIXELS / 2);
    pen.drawImage(image, x, y);
  }
  canvas.toBlob((blob) => save(blob, "traces.png"));
}

// In quotes, and with an apostrophe before whatever a spreadsheet would take for a formula.
const asText = (text) => `"${text.replace(/^[\s=+\-@]/, "'$&").replaceAll('"', '""')}"`;

// A row for each point of each sweep. A round chart gives real and imaginary parts.
export function saveTable(graphs, sweeps) {
  const columns = graphs.flatMap(({ name, title, y }) => (y ? [[title, y]] : [
    [`${name}, real`, (sweep) => sweep.s[name].re],
    [`${name}, imaginary`, (sweep) => sweep.s[name].im],
  ]));
  const rows = [["trace", "frequency_hz", ...columns.map(([title]) => asText(title)), "usable"]];
  for (const sweep of sweeps) {
    const values = columns.map(([, of]) => of(sweep));
    for (const [k, hz] of sweep.f.entries()) {
      rows.push([asText(sweep.label), hz, ...values.map((y) => y[k]), Number(!within(sweep.unusable, hz))]);
    }
  }
  save(new Blob(rows.map((row) => `${row.join(",")}\n`), { type: "text/csv" }), "traces.csv");
}
