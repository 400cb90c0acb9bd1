// Trends: the list of stations and plans or, if the address names one, its charts.

import { alarm, badge, el, empty, fill, get, query, table, when } from "./dom.js";
import { followConnection } from "./feed.js";
import { flagNotices, trendLink } from "./trend-parts.js";

const REFRESH_MS = 30_000; // trends move by the hour
const LENGTHS = [50, 200, 1000, 10000]; // points to choose from, up to the most that storage gives
const DEFAULT_LENGTH = 200;

function listView({ stations, plans, flags }) {
  if (!stations.length && !plans.length) return [empty("Trends appear with the first calibration or lot.")];
  const state = ({ name }) => (flags.some((x) => x.station === name) ? badge("⚑ flagged", "warn") : "no flag");
  const card = (title, headings, rows) =>
    rows.length > 0 && el("section", { class: "card" }, el("h2", {}, title), table(headings, rows));
  return [
    flagNotices(flags),
    card("Stations", ["Station", "State", "Last verified or calibrated"],
      stations.map((x) => [trendLink("station", x.name), state(x), when(x.time)])),
    card("Plans", ["Plan", "Last lot"], plans.map((x) => [trendLink("plan", x.name), when(x.time)])),
  ];
}

function lengthChoice(changed) {
  const chosen = Number(query.get("last") || DEFAULT_LENGTH);
  const lengths = [...new Set([...LENGTHS, chosen])].filter(Number.isInteger).sort((a, b) => a - b);
  const options = lengths.map((n) => el("option", { selected: n === chosen }, String(n)));
  const onchange = ({ target }) => {
    query.set("last", target.value);
    changed();
  };
  return el("label", {}, "Newest points ", el("select", { onchange }, options));
}

const notices = (trend) => [
  trend.simulated && el("p", { class: "card" }, "This history is simulated: trdlab demo made it up."),
  trend.pending > 0 && alarm(`${trend.pending} stored record(s) are not counted yet, so this is incomplete.`),
];

export async function show(main) {
  const kind = ["station", "plan"].find((name) => query.get(name));
  const problem = el("div", { hidden: true });
  const body = el("div", { class: "stack perishable" });
  const title = kind ? `Trend of ${query.get(kind)}` : "Trends";
  document.title = `${title} · trdlab`;
  fill(main, el("div", { class: "row spread" }, el("h1", {}, title), kind && lengthChoice(refresh)), problem, body);
  followConnection();
  const modules = kind && Promise.all([import(`./trend-${kind}.js`), import("./trend-chart.js")]);
  let shown = "";
  let asked = 0;

  async function refresh() {
    const mine = ++asked;
    try {
      const trend = await get(`/api/trends${location.search}`);
      const [page, charts] = (await modules) || [{ view: listView }];
      if (mine !== asked) return; // a later request has been made
      problem.hidden = true;
      body.classList.remove("stale");
      if (JSON.stringify(trend) === shown) return;
      shown = JSON.stringify(trend);
      const wasOpen = [...body.querySelectorAll("details")].map((x) => x.open);
      charts?.eraseCharts(body);
      fill(body, notices(trend), page.view(trend));
      body.querySelectorAll("details").forEach((x, index) => (x.open = wasOpen[index]));
      charts?.drawCharts(body);
    } catch (error) {
      fill(problem, alarm(error.message)).hidden = false;
      body.classList.add("stale");
    }
  }

  addEventListener("theme", async () => (await modules)?.[1].drawCharts(body));
  setInterval(refresh, REFRESH_MS);
  await refresh();
}
