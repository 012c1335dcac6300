// Draws the charts, and keeps the page live by fetching it again and swapping what has changed.
"use strict";

const settings = document.currentScript.dataset;
const TIMEOUT_MS = 15000;
const AXIS = { gridcolor: "#e7ebef", zerolinecolor: "#c5ccd3", automargin: true };
const LOOK = {
  font: { family: "system-ui, sans-serif", size: 12, color: "#3d4a58" },
  margin: { l: 8, r: 8, t: 28, b: 8 },
  legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
  hovermode: "x unified",
  // On a phone, a finger on a chart must scroll the page.
  dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  xaxis: { ...AXIS, tickangle: 0, tickformat: "%H:%M\n%-d %b", hoverformat: "%e %b %H:%M" },
  yaxis: { ...AXIS, hoverformat: ".1f" },
};

let plotly;
function loadPlotly() {
  plotly ??= new Promise((resolve) => {
    const script = Object.assign(document.createElement("script"), { src: settings.plotly });
    script.onload = () => resolve(window.Plotly);
    document.head.append(script);
  });
  return plotly;
}

async function draw(chart) {
  const Plotly = await loadPlotly();
  const { data, layout } = JSON.parse(chart.dataset.figure);
  const kept = { template: { layout: LOOK }, uirevision: "keeps the user's zoom" };
  Plotly.react(chart, data, { ...layout, ...kept }, { displayModeBar: false, responsive: true });
}

function isInUse(part) {
  const selection = getSelection();
  const selected = !selection.isCollapsed && selection.containsNode(part, true);
  return selected || part.querySelector("details[open], :active");
}

function update(fresh) {
  for (const part of fresh.querySelectorAll("[data-live]")) {
    const shown = document.getElementById(part.id);
    if (!shown || shown.innerHTML === part.innerHTML || isInUse(shown)) continue;
    const scrolled = [...shown.querySelectorAll(".scroll")].map((box) => box.scrollLeft);
    const focused = [...shown.querySelectorAll("a, button")].indexOf(document.activeElement);
    shown.replaceChildren(...part.childNodes);
    shown.querySelectorAll(".scroll").forEach((box, i) => (box.scrollLeft = scrolled[i] ?? 0));
    // Only links get their focus back: the button now in that place may be another alert's.
    const successor = shown.querySelectorAll("a, button")[focused];
    if (successor?.matches("a")) successor.focus({ preventScroll: true });
  }
  for (const { id, dataset } of fresh.querySelectorAll("[data-figure]")) {
    const chart = document.getElementById(id);
    if (!chart) return location.reload();
    if (chart.dataset.figure === dataset.figure) continue;
    chart.dataset.figure = dataset.figure;
    draw(chart);
  }
}

function showOffline(offline) {
  const banner = document.getElementById("offline");
  banner.hidden = !offline;
  banner.firstElementChild.textContent = document.getElementById("clock").textContent.split("· ")[1];
  document.body.classList.toggle("offline", offline);
}

async function refresh() {
  try {
    const reply = await fetch(settings.address, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (reply.redirected) return location.reload(); // the session has ended
    if (reply.ok) update(new DOMParser().parseFromString(await reply.text(), "text/html"));
    showOffline(!reply.ok);
  } catch {
    showOffline(true);
  }
}

async function keepLive() {
  if (!document.hidden) await refresh();
  setTimeout(keepLive, settings.refreshS * 1000);
}

document.querySelectorAll("[data-figure]").forEach(draw);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
setTimeout(keepLive, settings.refreshS * 1000);
