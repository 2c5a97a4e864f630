// The data beside the best fit so far, while a plan is still running.
import { ask, drawCharts, find, loadCharts } from "./common.js";

let isShown = false;

export async function showFirstLook(isReady) {
  if (isReady === isShown) return;
  isShown = isReady;
  const section = find("#first-look"), box = section.querySelector(".charts");
  section.hidden = true;
  if (!isReady) return;
  const { text, charts = [] } = await ask("/first_look", undefined, "GET");
  await loadCharts();
  section.hidden = !isShown || !charts.length;
  section.querySelector("p").textContent = text;
  drawCharts(box, section.hidden ? [] : charts);
}
