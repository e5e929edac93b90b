// The respondent page. The service holds all of the state, so a reload goes on where the person was.

import { button, heading, html } from "./elements.js";
import { questionView } from "./question.js";
import { resultsView } from "./results.js";
import { Refusal, Session, pause } from "./session.js";

const RANKING_SIZE = 50;
// The next question often comes at once. The choice stays lit for this long, so that the person sees it was taken.
const FEEDBACK_MS = 180;
const PATIENCE_MS = 2000;

const part = (id) => document.getElementById(id);
const view = part("view");

// Browsers send the fragment to no server, which keeps the token out of logs and referrers.
const link = new URLSearchParams(location.hash.slice(1));
const session = new Session(link.get("session"), link.get("token"), () =>
  notify("The service is not answering just now. Nothing is lost: this page keeps trying."),
);
let criteria;

const actions = {
  answer: (question) => (fields, spoken, pressed) =>
    step(async () => {
      pressed.classList.add("chosen");
      const [progress] = await Promise.all([session.answer(question, fields), pause(FEEDBACK_MS)]);
      await show(progress);
      part("spoken").textContent = `Saved: ${spoken}.`;
    }),
  undo: () =>
    step(async () => {
      await show(await session.undo());
      part("spoken").textContent = "Your last answer is undone.";
    }),
  results: () => step(async () => show(await session.progress(), { results: true })),
  resume: () => step(async () => show(await session.progress())),
};

async function start() {
  const stored = await session.load();
  criteria = stored.criteria;
  document.title = part("title").textContent = stored.title || "Druthers";
  await show(await session.progress());
}

/** Does one thing at a time. What is pressed meanwhile was not meant for the next question, and is dropped. */
async function step(work) {
  if (view.getAttribute("aria-busy") === "true") return;
  view.setAttribute("aria-busy", "true");
  part("spoken").textContent = "";
  const slow = setTimeout(() => notify(part("notice").textContent || "One moment…"), PATIENCE_MS);
  try {
    await work().catch(catchUp);
  } catch (error) {
    showFailure(error);
  } finally {
    clearTimeout(slow);
    notify("");
    view.setAttribute("aria-busy", "false");
  }
}

/** The session may have moved on in another tab, or an option may have left the catalogue. */
async function catchUp(error) {
  if (error.code !== "failed_precondition") throw error;
  await show(await session.progress());
  part("spoken").textContent = "The interview had moved on. This is where it stands.";
}

async function show(progress, { results = false, best = null } = {}) {
  const { question, answered, maxQuestions } = progress;
  if (question && !results) {
    const markBest = (option) => step(() => show(progress, { best: option }));
    present(questionView(progress, criteria, { ...actions, answer: actions.answer(question), markBest }, best));
    part("count").textContent = `Question ${answered + 1} of ${maxQuestions}`;
    Object.assign(part("bar"), { max: maxQuestions, value: answered });
    part("progress").hidden = false;
  } else {
    present(resultsView(await session.summary(RANKING_SIZE), progress, criteria, actions));
  }
}

function showFailure(error) {
  if (["permission_denied", "unauthenticated", "not_found", "invalid_argument"].includes(error.code)) {
    showMessage("This link does not work", "It may be incomplete or withdrawn. Please ask for a new one.");
  } else {
    const again = html("div", { class: "actions" }, button("Try again", null, () => location.reload()));
    showMessage("Something went wrong", `Your earlier answers are safe. The cause: ${error.message}`, again);
  }
  if (!(error instanceof Refusal)) reportError(error);
}

function showMessage(title, text, ...more) {
  present([html("div", { class: "message" }, heading(title), html("p", { class: "muted" }, text), ...more)]);
}

function present(elements) {
  part("progress").hidden = true;
  view.replaceChildren(...elements);
  view.querySelector("h2").focus({ preventScroll: true });
  scrollTo(0, 0);
}

function notify(text) {
  // A screen reader would say it again with each retry.
  if (part("notice").textContent !== text) part("notice").textContent = text;
}

addEventListener("keydown", (event) => {
  if (event.repeat || event.altKey || event.ctrlKey || event.metaKey) return;
  const target = view.querySelector(`[aria-keyshortcuts~="${CSS.escape(event.key)}" i]`);
  if (target) {
    event.preventDefault();
    target.click();
  }
});
addEventListener("hashchange", () => location.reload());

if (link.get("session") && /^[!-~]+$/.test(link.get("token") ?? "")) step(start);
else showMessage("This page needs your personal link", "Please open the whole link that you were sent.");
