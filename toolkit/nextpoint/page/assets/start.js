// The view Start: a new workbook from a starter and data, from a model, or from an example.
import { ask, find, go, keepNews, notice, notices, offer, showProblems, watchDrops, working } from "./common.js";
import { Painter } from "./painter.js";
import { Reading } from "./reading.js";

const MODEL = /\.(xml|sbml|ant|antimony|omex|zip|gz)$/i;
let file, painter, reading, asked = 0;

async function start(text, address, body, show = showProblems) {
  working(text);
  find("#make").disabled = true;
  const answer = await ask(address, body);
  working(null);
  find("#make").disabled = false;
  if (answer.failed) return show(answer.problems);
  keepNews(`The new workbook is ${answer.book}. Check its ranges, noise and times, and press Plan.`, answer.warnings);
  go("setup", answer.book);
}

const showFindings = (problems) => find("#findings").replaceChildren(...notices(problems));

// Returns nothing, and says so, while no assay is chosen.
function form() {
  const starter = find('[name="starter"]:checked')?.value, body = new FormData();
  if (!starter) return showFindings([{ severity: "warning", text: "Choose the assay above, so that nextpoint knows what to look for." }]);
  const map = painter.file() ?? find("#map").files[0];
  body.append("starter", starter);
  for (const answer of document.querySelectorAll(".questions:not([hidden]) input")) body.append(answer.name, answer.value);
  if (!file) return body;
  body.append("file", file);
  if (map) body.append("map", map);
  body.append("block", find("#block").value);
  reading.addTo(body);
  return body;
}

function showQuestions() {
  const starter = find('[name="starter"]:checked')?.value;
  for (const group of document.querySelectorAll(".questions")) group.hidden = Boolean(file) || group.dataset.starter !== starter;
}

async function glance() {
  showQuestions();
  const body = file && form(), number = ++asked;
  if (!body) return;
  working("Reading the file");
  const answer = await ask("/glance", body);
  if (number !== asked) return;
  working(null);
  const { blocks = [], unmapped, summary } = answer;
  showFindings(answer.problems);
  if (summary) find("#findings").prepend(notice("good", [summary]));
  offer(find("#block"), [["", "Choose one"], ...blocks.map((name, index) => [index + 1, name])]);
  find("#block").parentNode.hidden = blocks.length < 2;
  find("#map").parentNode.hidden = !blocks.length;
  reading.show(answer);
  if (unmapped && !find("#map").files[0]) painter.show(unmapped, answer.painting);
  else painter.hide();
}

export function watchStart() {
  painter = new Painter(glance);
  reading = new Reading(glance);
  watchDrops(find("#data"), (chosen) => {
    file = chosen;
    reading.forget();
    find("#block").value = find("#map").value = "";
    painter.hide();
    glance();
  }, (dropped) => !MODEL.test(dropped.name));
  watchDrops(find("#model"), (chosen) => {
    const body = new FormData();
    body.append("file", chosen);
    start("Trying the model", "/model", body);
  }, (dropped) => MODEL.test(dropped.name));
  for (const choice of document.querySelectorAll('[name="starter"]')) {
    choice.addEventListener("change", () => { reading.forget(); showFindings([]); glance(); });
  }
  find("#block").addEventListener("change", glance);
  find("#map").addEventListener("change", () => { painter.hide(); glance(); });
  find("#make").addEventListener("click", () => {
    const body = form();
    if (body) start("Making the workbook", "/starter", body, showFindings);
  });
  for (const button of document.querySelectorAll("[data-example]")) {
    button.addEventListener("click", () => start("Copying the example", `/example?name=${button.dataset.example}`));
  }
}
