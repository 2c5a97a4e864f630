// Draws the figures of each gallery, a few at a time.
"use strict";

const PRINTED_WIDTH = 330;
const AXIS = { automargin: true, gridcolor: "#e8ebef", zeroline: false, exponentformat: "power", hoverformat: ".4~g" };
const CONFIG = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "zoomIn2d", "zoomOut2d", "resetScale2d"]] };

function draw(figure) {
  if (!figure.hidden && !figure.querySelector(".chart").data) plot(figure, JSON.parse(figure.querySelector("script").textContent));
}

function plot(figure, { data, layout }) {
  const chart = figure.querySelector(".chart");
  const touch = matchMedia("(pointer: coarse)").matches;
  chart.setAttribute("role", "group");
  chart.setAttribute("aria-label", `Chart: ${figure.querySelector("figcaption").textContent}`);
  Plotly.newPlot(chart, data, {
    ...layout,
    xaxis: { ...AXIS, ...layout.xaxis },
    yaxis: { ...AXIS, ...layout.yaxis },
    margin: { l: 48, r: 10, t: 8, b: 40 },
    font: { family: "system-ui, sans-serif", size: 11, color: "#1b2430" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", font: { size: 10 } },
    modebar: { orientation: "v" },
    // A finger on a chart must still scroll the page.
    dragmode: touch ? false : "zoom",
  }, CONFIG);
}

function showGallery(gallery) {
  const step = Number(gallery.dataset.step);
  const figures = [...gallery.querySelectorAll("figure")];
  const filters = [...gallery.querySelectorAll(".filters select")];
  const more = gallery.querySelector(".more");
  let shown = step;

  function update() {
    const matching = figures.filter((figure) => {
      const tags = JSON.parse(figure.dataset.tags);
      return filters.every((filter, place) => !filter.value || filter.value === tags[place]);
    });
    const visible = new Set(matching.slice(0, shown));
    for (const figure of figures) figure.hidden = !visible.has(figure);
    // One at a time, so that the page answers meanwhile.
    for (const figure of visible) setTimeout(draw, 0, figure);
    more.hidden = figures.length <= step;
    more.querySelector("span").textContent = `${visible.size} of ${matching.length} charts.`;
    more.querySelector("button").disabled = visible.size === matching.length;
  }

  for (const filter of filters) filter.addEventListener("change", () => { shown = step; update(); });
  more.querySelector("button").addEventListener("click", () => { shown += step; update(); });
  update();
}

function fitToPaper(printing) {
  for (const figure of document.querySelectorAll("figure:not([hidden])")) {
    draw(figure);
    Plotly.relayout(figure.querySelector(".chart"), printing ? { width: PRINTED_WIDTH, height: 290 } : { width: null, autosize: true });
  }
  for (const details of document.querySelectorAll("details")) details.open ||= printing;
}

addEventListener("beforeprint", () => fitToPaper(true));
addEventListener("afterprint", () => fitToPaper(false));
document.querySelectorAll(".gallery").forEach(showGallery);
