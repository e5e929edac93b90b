// The respondent page. The service holds all of the state, so a reload goes on where the person was.

import { Refusal, pause } from "./calls.js";
import { button, heading, html } from "./elements.js";
import { questionView } from "./question.js";
import { resultsView } from "./results.js";
import { Session } from "./session.js";
import { nameOf } from "./values.js";
import { say, speak } from "./words.js";

const RANKING_SIZE = 50;
// The next question often comes at once. The choice stays lit for this long, so that the person sees it was taken.
const FEEDBACK_MS = 180;
const PATIENCE_MS = 2000;
const SWITCHES = { tie: true, skip: true, undo: true, results: true };

const part = (id) => document.getElementById(id);
const view = part("view");

// Browsers send the fragment to no server, which keeps the token out of logs and referrers. A panel may put its id
// before the fragment or at the very end, and leave a "+" in it as it is.
const link = new URLSearchParams(`${location.hash}${location.search}`.slice(1).replaceAll("?", "&").replaceAll("+", "%2B"));
let session;
let study;

const actions = {
  answer: (question) => (fields, spoken, pressed) =>
    step(async () => {
      pressed.classList.add("chosen");
      const [progress] = await Promise.all([session.answer(question, fields), pause(FEEDBACK_MS)]);
      await show(progress);
      announce(say("saved", { answer: spoken }));
    }),
  undo: () =>
    step(async () => {
      await show(await session.undo());
      announce(say("undone"));
    }),
  exclude: (alternative) =>
    step(async () => {
      await session.exclude(alternative);
      const place = scrollY;
      await show(await session.progress(), { results: true });
      scrollTo(0, place);
      announce(say("removed", { name: nameOf(alternative) }));
    }),
  results: () => step(async () => show(await session.progress(), { results: true })),
  startAgain: link.has("study") && !link.get("id") && startAgain,
  resume: () => step(async () => show(await session.progress())),
};

async function start() {
  await connect();
  const progress = await session.progress();
  if (say("introduction") && progress.answered === 0) {
    showMessage(study.title, say("introduction"), button(say("start"), null, actions.resume, { class: "primary" }));
  } else {
    await show(progress);
  }
}

function startAgain() {
  Session.forget(link.get("study"));
  location.reload();
}

async function connect() {
  // A busy link says so in the study's words, which the page does not have before it is in.
  const onRetry = (reply) => notify(!session && reply?.code === "resource_exhausted" ? reply.message : say("offline"));
  session = null;
  session = link.has("study")
    ? await Session.join(link.get("study"), link.get("link"), link.get("id") ?? "", onRetry)
    : new Session(link.get("session"), link.get("token"), onRetry);
  const { title, criteria, page } = await session.load();
  study = { title: title || "Druthers", criteria, page: { ...SWITCHES, ...page } };
  speak(study.page);
  document.title = part("title").textContent = study.title;
}

/** Does one thing at a time. What is pressed meanwhile was not meant for the next question, and is dropped. */
async function step(work) {
  if (view.getAttribute("aria-busy") === "true") return;
  view.setAttribute("aria-busy", "true");
  announce("");
  const slow = setTimeout(() => notify(part("notice").textContent || say("waiting")), PATIENCE_MS);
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

/** The session may have moved on in another tab or on another device, or the catalogue or the link may have changed. */
async function catchUp(error) {
  if (!study || !["failed_precondition", "permission_denied"].includes(error.code)) throw error;
  await connect();
  await show(await session.progress());
  announce(say("moved_on"));
}

async function show(progress, { results = false, best = null } = {}) {
  const { question, answered, maxQuestions, redirect } = progress;
  if (question && !results) {
    const markBest = (option) => step(() => show(progress, { best: option }));
    present(questionView(progress, study, { ...actions, answer: actions.answer(question), markBest }, best));
    part("count").textContent = say("progress", { number: answered + 1, total: maxQuestions });
    Object.assign(part("bar"), { max: maxQuestions, value: answered });
    part("progress").hidden = false;
  } else if (study.page.results && !redirect) {
    present(resultsView(await session.summary(RANKING_SIZE), progress, study, actions));
  } else {
    showMessage(say("thanks"), say("answers_safe"));
    // In place of this page, so that going back does not redirect again.
    if (redirect) location.replace(redirect);
  }
}

function showFailure(error) {
  if (!session && error.code === "failed_precondition") {
    showMessage(error.message); // The link is closed or full, which the service says in the study's words.
  } else if (["permission_denied", "unauthenticated", "not_found", "invalid_argument"].includes(error.code)) {
    showMessage(say("link_broken"), say("link_advice"));
  } else {
    const again = button(say("try_again"), null, () => location.reload());
    showMessage(say("failure"), `${say("answers_safe")}\n${error.message}`, again);
  }
  if (!(error instanceof Refusal)) reportError(error);
}

function showMessage(title, text, action) {
  const parts = [heading(title), html("p", { class: "muted" }, text), html("div", { class: "actions" }, action)];
  present([html("div", { class: "message" }, parts)]);
}

function present(elements) {
  part("progress").hidden = true;
  view.replaceChildren(...elements);
  view.querySelector("h2").focus({ preventScroll: true });
  scrollTo(0, 0);
}

function announce(text) {
  part("spoken").textContent = text;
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

const [name, token] = (link.has("study") ? ["study", "link"] : ["session", "token"]).map((key) => link.get(key));
if (name && /^[!-~]+$/.test(token ?? "")) step(start);
else showMessage(say("link_missing"), say("link_advice"));
