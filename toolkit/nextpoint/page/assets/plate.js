// A read in the plate's shape, with each well's curve or value, all on one scale.
import { element } from "./common.js";

const ROLES = { sample: "recorded now", blank: "blank", skipped: "on the map, but not recorded now", unused: "not on the map" };

function scale(numbers) {
  const low = numbers.reduce((one, other) => Math.min(one, other), Infinity);
  const high = numbers.reduce((one, other) => Math.max(one, other), -Infinity);
  return Object.assign((number) => (high > low ? (number - low) / (high - low) : 0.5), { low, high });
}

function curve(points, across, up) {
  const [picture, line] = ["svg", "polyline"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  picture.setAttribute("viewBox", "-0.05 -0.05 1.1 1.1");
  picture.setAttribute("preserveAspectRatio", "none");
  line.setAttribute("points", points.map(([time, value]) => `${across(time).toFixed(3)},${(1 - up(value)).toFixed(3)}`).join(" "));
  picture.append(line);
  return picture;
}

export function drawPlate({ rows, columns, wells }) {
  const points = Object.values(wells).flatMap((well) => well.points);
  const [across, up] = [0, 1].map((axis) => scale(points.map((point) => point[axis])));
  const table = element("table", "", columns > 12 ? "wells dense" : "wells");
  const numbers = Array.from({ length: columns }, (_, index) => index + 1);
  table.insertRow().append(element("td"), ...numbers.map((number) => element("th", number)));
  for (const row of rows) {
    table.insertRow().append(element("th", row), ...numbers.map((number) => {
      const name = `${row}${number}`, well = wells[name];
      const cell = element("td", well?.text ?? "", well?.role ?? "");
      if (!well) return cell;
      cell.dataset.well = name;
      cell.title = [name, well.holds, well.text, ROLES[well.role]].filter(Boolean).join(", ");
      if (well.points.length > 1) cell.append(curve(well.points, across, up));
      else if (well.points.length) cell.style.setProperty("--level", up(well.points[0][1]));
      return cell;
    }));
  }
  const key = element("p", "", "quiet");
  const present = new Set(Object.values(wells).map((well) => well.role));
  key.append(...Object.keys(ROLES).filter((role) => present.has(role)).map((role) => element("span", ROLES[role], `wells-key ${role}`)));
  if (points.length) key.append(`The file’s own values, with no blank subtracted, run from ${up.low} to ${up.high}.`);
  const frame = element("div", "", "scroll");
  frame.tabIndex = 0;
  frame.append(table);
  return [frame, key];
}
