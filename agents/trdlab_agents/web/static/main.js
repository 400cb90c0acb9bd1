// Sets the theme, and loads the module of the page that the address names.

import { alarm, fill, query } from "./dom.js";

// Of the pages that the menu does not list.
const PARENT_SECTIONS = { station: "/", calibration: "/history", family: "/history", wafers: "/lots" };

function setUpTheme() {
  const root = document.documentElement;
  const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  root.dataset.theme = query.get("theme") || localStorage.theme || preferred;
  document.getElementById("theme").onclick = () => {
    root.dataset.theme = root.dataset.theme === "dark" ? "light" : "dark";
    localStorage.theme = root.dataset.theme;
    query.set("theme", "");
    dispatchEvent(new Event("theme"));
  };
}

async function showPage() {
  const [, page, id = ""] = location.pathname.split("/").map(decodeURIComponent);
  const section = PARENT_SECTIONS[page] ?? `/${page}`;
  document.querySelector(`nav a[href="${section}"]`)?.setAttribute("aria-current", "page");
  document.title = `${id || page || "stations"} · trdlab`;
  const main = document.querySelector("main");
  try {
    const { show } = await import(`./page-${page || "stations"}.js`);
    await show(main, id);
  } catch (error) {
    fill(main, alarm(error.message));
  }
}

setUpTheme();
await showPage();
