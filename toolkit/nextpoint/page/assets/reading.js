// How a file was read: what each column holds, the questions that it raises, and its curves.
import { drawCharts, element, find, loadCharts, offer } from "./common.js";

export class Reading {
  #roles = {};
  #answers = {};
  #questions = new Map();
  #changed;
  #charts = [];

  constructor(changed) { this.#changed = changed; }

  forget() {
    [this.#roles, this.#answers] = [{}, {}];
    this.#questions.clear();
  }

  addTo(body) {
    body.append("columns", JSON.stringify(this.#roles));
    for (const [name, text] of Object.entries(this.#answers)) body.append(`answer ${name}`, text);
  }

  show({ columns = [], roles = [], labels = [], questions = [], omitted = [], charts = [] }) {
    const focused = document.activeElement.getAttribute("aria-label");
    // A question that has been answered is no longer raised, but its answer must stay in view.
    for (const name of this.#questions.keys()) if (!(name in this.#answers)) this.#questions.delete(name);
    for (const question of questions) this.#questions.set(question.name, question);
    find("#file-questions").replaceChildren(...[...this.#questions.values()].map((question) => this.#asked(question)));
    find("#columns").hidden = !columns.length;
    find("#columns tbody").replaceChildren(...columns.map((column) => this.#row(column, roles)));
    const remarks = [...(labels.length ? [`The labels were read like this. ${labels.join("; ")}.`] : []), ...omitted];
    find("#file-remarks").replaceChildren(...remarks.map((text) => element("p", text, "quiet")));
    this.#draw(charts);
    const fields = document.querySelectorAll("#columns select, #file-questions [aria-label]");
    [...fields].find((field) => field.getAttribute("aria-label") === focused)?.focus({ preventScroll: true });
  }

  async #draw(charts) {
    this.#charts = charts;
    if (charts.length) await loadCharts();
    if (this.#charts === charts) drawCharts(find("#file-curves"), charts);
  }

  #keep(field, said, name) {
    field.value = said[name] ?? "";
    field.addEventListener("change", () => {
      if (field.value) said[name] = field.value;
      else delete said[name];
      this.#changed();
    });
  }

  #asked({ name, text, choices, assumed }) {
    const label = element("label", `${text} `), field = label.appendChild(element(choices.length ? "select" : "input"));
    field.setAttribute("aria-label", text);
    if (choices.length) offer(field, [["", assumed ? `${assumed} (a guess)` : "Choose one"], ...choices.map((choice) => [choice, choice])]);
    else field.placeholder = assumed ?? "such as 0.5, or ignore";
    this.#keep(field, this.#answers, name);
    return label;
  }

  #row({ header, examples, can_change: canChange, guess, unit, note }, roles) {
    const row = element("tr"), holds = element("td", canChange ? "" : guess);
    if (canChange) {
      const select = holds.appendChild(element("select"));
      select.setAttribute("aria-label", `What ${header} holds`);
      const unsaid = header in this.#roles ? "let nextpoint guess" : guess ? `${guess} (a guess)` : "not known";
      offer(select, [["", unsaid], ...roles.map((role) => [role, role])]);
      this.#keep(select, this.#roles, header);
    }
    const remark = note ?? (unit ? `in ${unit}` : "");
    row.append(element("td", header), element("td", examples.join(", "), "quiet"), holds, element("td", remark, "quiet"));
    return row;
  }
}
