// Starting and following a plan, and noticing when the workbook has been saved from elsewhere.
import { ask, element, find, go, keepNews, notice, showProblems, version, view, working } from "./common.js";
import { isLeaving, leave, save } from "./drafts.js";

const IDLE_MS = 1500, BUSY_MS = 400;
let known = version, following = false, target = view, starting = false, started = 0, timer;

function finished(state) {
  following = false;
  const stoppedEarly = state.cancelled || state.problems.length;
  if (!stoppedEarly) return leave(() => go(target === "unreadable" ? "setup" : target));
  target = view;
  if (state.cancelled) find("#news").replaceChildren(notice("careful", ["The plan was cancelled. The workbook is whole."]));
  else showProblems(state.problems);
  find("#plan").focus();
  scrollTo(0, 0);
}

function changed(now) {
  known = now;
  const busy = document.activeElement.matches("[data-key]") && document.hasFocus();
  keepNews("The workbook was saved from elsewhere, and this is how it is now. What you had typed is kept.");
  if (!busy && !find("#file")?.files.length) return leave();
  const box = notice("careful", ["The workbook has been saved from elsewhere. "]);
  box.firstChild.appendChild(element("button", "Show it, and keep what I typed")).addEventListener("click", () => leave());
  find("#news").replaceChildren(box);
}

async function poll() {
  clearTimeout(timer);
  const asked = started;
  const state = await ask("/state", undefined, "GET");
  if (state.failed) {
    working(null);
    showProblems(state.problems);
    if (state.gone) return;
  } else if (!starting && !isLeaving() && asked === started) {
    working(...(state.running ? state.progress : [null]));
    find("#plan").disabled = Boolean(state.running);
    if (state.running) following = true;
    else if (following) finished(state);
    else if (state.version && state.version !== known) changed(state.version);
  }
  clearTimeout(timer);
  timer = setTimeout(poll, following ? BUSY_MS : IDLE_MS);
}

async function start(onlyLook) {
  const unrecorded = find("#reading:not([hidden]) #record:enabled");
  if (starting || (unrecorded && !confirm("The readings in the file are not recorded yet. Plan without them?"))) return;
  starting = true;
  find("#news").replaceChildren();
  working("Checking the workbook");
  const saved = onlyLook ? {} : await save(true);
  known = saved.version ?? known;
  const answer = saved.stopped ? null : await ask(onlyLook ? "/plan?look" : "/plan");
  if (answer?.failed) showProblems(answer.problems);
  following = Boolean(answer && !answer.failed);
  if (following) target = onlyLook || view === "results" ? "results" : "measure";
  // An answer to an earlier question must not pass for the end of this plan.
  started += 1;
  starting = false;
  if (following) find("#cancel").focus();
  poll();
}

export function watchPlans() {
  find("#plan").addEventListener("click", () => start(false));
  find("#look")?.addEventListener("click", () => start(true));
  find("#cancel").addEventListener("click", () => ask("/cancel"));
  poll();
}
