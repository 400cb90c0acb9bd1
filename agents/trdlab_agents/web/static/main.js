import { alarm, fill, query } from "./dom.js";

const root = document.documentElement, main = document.querySelector("main");
const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
root.dataset.theme = query.get("theme") || localStorage.theme || preferred;
document.getElementById("theme").onclick = () => {
  localStorage.theme = root.dataset.theme = root.dataset.theme === "dark" ? "light" : "dark";
  query.set("theme", "");
  dispatchEvent(new Event("theme"));
};

const [, page, id = ""] = location.pathname.split("/").map(decodeURIComponent);
const section = { station: "/", calibration: "/history" }[page] ?? `/${page}`;
document.querySelector(`nav a[href="${section}"]`)?.setAttribute("aria-current", "page");
document.title = `${id || page || "stations"} · trdlab`;
try {
  await (await import(`./page-${page || "stations"}.js`)).show(main, id);
} catch (error) {
  fill(main, alarm(error.message));
}
