// Starts what each view needs.
import { ask, book, go, keepNews, showNews, showProblems, view, watchDrops, working } from "./common.js";
import { watchFields } from "./drafts.js";
import { watchAllPlans, watchPlans } from "./planning.js";
import { watchReader } from "./reader.js";

async function start(text, address, body) {
  working(text);
  const answer = await ask(address, body);
  working(null);
  if (answer.failed) return showProblems(answer.problems);
  keepNews(`The new workbook is ${answer.book}. Check its ranges, noise and times, and press Plan.`, answer.warnings);
  go("setup", answer.book);
}

showNews();
if (book) {
  watchFields();
  watchPlans();
  if (view === "measure") watchReader();
} else {
  watchAllPlans();
  for (const button of document.querySelectorAll("[data-example]")) {
    button.addEventListener("click", () => start("Copying the example", `/example?name=${button.dataset.example}`));
  }
  watchDrops(document.querySelector("#model"), (file) => {
    const body = new FormData();
    body.append("file", file);
    start("Trying the model", "/model", body);
  });
}
