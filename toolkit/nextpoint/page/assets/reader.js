// A file of readings: how it is read, and then recording it.
import { ask, element, find, keepNews, notices, watchDrops } from "./common.js";
import { leave } from "./drafts.js";

let file, shownVersion, asked = 0;

function form() {
  const body = new FormData();
  body.append("file", file);
  if (find("#map").files[0]) body.append("map", find("#map").files[0]);
  for (const name of ["block", "plate"]) body.append(name, find(`#${name}`).value);
  body.append("version", shownVersion);
  return body;
}

function offer(select, blank, choices) {
  const chosen = select.value;
  select.replaceChildren(new Option(blank, ""), ...choices.map(([value, text]) => new Option(text, value)));
  select.value = chosen;
}

async function read(earlier = []) {
  const number = ++asked;
  find("#reading").hidden = true;
  find("#findings").replaceChildren(element("p", "Reading…"));
  const { problems, blocks = [], plates = [], rows, summary, version } = await ask("/read", form());
  if (number !== asked) return;
  shownVersion = version;
  find("#findings").replaceChildren(...notices([...earlier, ...problems]));
  find("#reader .filters").hidden = !blocks.length;
  find("#block").parentNode.hidden = blocks.length < 2;
  offer(find("#block"), "Choose one", blocks.map((name, index) => [index + 1, name]));
  offer(find("#plate"), "The Protocol’s", plates.map((plate) => [plate, `Plate ${plate}`]));
  if (!rows) return;
  find("#reading p").textContent = summary;
  find("#reading tbody").replaceChildren(...rows.map((cells) => {
    const row = element("tr");
    row.append(...cells.map((text) => element("td", text)));
    return row;
  }));
  find("#reading").hidden = false;
  find("#record").disabled = !rows.length;
  find("#reading").scrollIntoView({ block: "nearest" });
}

async function record() {
  find("#record").disabled = true;
  const answer = await ask("/record", form());
  if (answer.failed) return read(answer.problems);
  keepNews(`Readings recorded: ${answer.added}. Press Plan for the next round.`, answer.warnings);
  leave();
  scrollTo(0, 0);
}

export function watchReader() {
  watchDrops(find("#file"), (chosen) => {
    file = chosen;
    for (const name of ["block", "plate", "map"]) find(`#${name}`).value = "";
    read();
  });
  find("#plate").addEventListener("change", () => { find("#map").value = ""; });
  find("#map").addEventListener("change", () => { find("#plate").value = ""; });
  for (const name of ["block", "plate", "map"]) find(`#${name}`).addEventListener("change", () => read());
  find("#record").addEventListener("click", record);
}
