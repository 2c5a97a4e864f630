// The data beside the best fit so far, while a plan is still running.
import { ask, drawCharts, element, find } from "./common.js";

let isShown = false;

function loaded(source) {
  if (find(`script[src="${source}"]`)) return null;
  return new Promise((onload) => document.head.append(Object.assign(element("script"), { src: source, onload })));
}

export async function showFirstLook(isReady) {
  if (isReady === isShown) return;
  isShown = isReady;
  const section = find("#first-look"), box = section.querySelector(".charts");
  section.hidden = true;
  if (!isReady) return;
  const { text, charts = [] } = await ask("/first_look", undefined, "GET");
  // Not every view has charts, and the library is large.
  await loaded("/assets/plotly.js");
  await loaded("/assets/charts.js");
  section.hidden = !isShown || !charts.length;
  section.querySelector("p").textContent = text;
  drawCharts(box, section.hidden ? [] : charts);
}
