// A question: a card for each option, and the other ways to answer.

import { button, heading, html, isolated, outwardLink, picture, unseen } from "./elements.js";
import { areProfiles, factsAbout, formatValue, nameOf, valueOf, webAddress } from "./values.js";
import { say } from "./words.js";

/**
 * `actions` has `answer(fields, spoken, button)`, `undo()`, `results()` and `markBest(option)`. A question that asks for
 * the worst is shown a second time, with the option that was marked as its `best`.
 */
export function questionView({ question, answered, maxQuestions }, { criteria, page }, actions, best = null) {
  const { options } = question;
  const profiles = areProfiles(options, criteria);
  const facts = factsAbout(options, criteria);
  const pictured = options.some(({ imageUrl }) => webAddress(imageUrl));
  const outcome = (name, key) =>
    button(say(name), key, (pressed) => actions.answer({ outcome: `OUTCOME_${name.toUpperCase()}` }, say(name), pressed));

  const labelOf = (option) => (profiles ? say("option", { letter: "ABCDEF"[options.indexOf(option)] }) : nameOf(option));

  /** What a card's button says, what a screen reader calls it, and what it does. */
  function choice(option) {
    const name = labelOf(option);
    const named = (word) => [say(word), `${say(word)}: ${name}`];
    if (!question.askWorst) {
      const choose = (pressed) => actions.answer({ optionId: option.id }, name, pressed);
      return [say("choose"), `${say("choose")} ${name}`, choose];
    }
    if (!best) return [...named("best"), () => actions.markBest(option)];
    if (option === best) return [...named("your_best"), () => actions.markBest(null)];
    const spoken = `${say("best")}: ${labelOf(best)}, ${say("worst")}: ${name}`;
    return [...named("worst"), (pressed) => actions.answer({ optionId: best.id, worstId: option.id }, spoken, pressed)];
  }

  function card(option, index) {
    const name = labelOf(option);
    const arrows = document.dir === "rtl" ? [" ArrowRight", " ArrowLeft"] : [" ArrowLeft", " ArrowRight"];
    const [label, spoken, action] = choice(option);
    const address = webAddress(option.url);
    return html(
      "article",
      { class: option === best ? "option best" : "option" },
      pictured && picture(webAddress(option.imageUrl)),
      html(
        "div",
        { class: "name" },
        html("h3", {}, isolated(name)),
        address && outwardLink(address, { "aria-label": `${say("more")}: ${name}` }, say("more")),
      ),
      facts.length > 0 && html("dl", {}, facts.map((fact) => valueRow(option, options, fact))),
      button(label, `${index + 1}${options.length === 2 ? arrows[index] : ""}`, action, {
        class: "choose",
        "aria-label": spoken,
      }),
    );
  }

  // Pictures take whatever height the rest leaves.
  const tracks = [...(pictured ? ["minmax(4rem, 1fr)"] : []), ...Array(facts.length + 2).fill("auto")];
  const layout = { "--criteria": facts.length, "--rows": tracks.length, "--tracks": tracks.join(" ") };
  const classes = ["options", pictured && "pictured", best && "worst"].filter(Boolean).join(" ");
  const first = answered === 0;
  const asked = best ? "question_worst" : question.askWorst ? "question_best" : "question";
  const undo = best ? () => actions.markBest(null) : actions.undo;
  return [
    heading(unseen(`${say("progress", { number: answered + 1, total: maxQuestions })}. `), say(asked)),
    html("p", { class: "muted" }, facts.length > 0 && `${question.reason ?? ""} ${say("differences")}`),
    html("div", { class: classes, "data-count": options.length, ...layout }, options.map(card)),
    html(
      "div",
      { class: "actions" },
      !best && question.noneOption && outcome("none", "N"),
      !best && page.tie && outcome("tie", "T"),
      page.skip && outcome("skip", "S"),
      (page.undo || best) && button(say("undo"), "U", undo, { class: "quiet", disabled: first && !best }),
      page.results && button(say("results_so_far"), "R", actions.results, { class: "quiet", disabled: first }),
    ),
  ];
}

function valueRow(option, options, criterion) {
  const value = valueOf(option, criterion);
  const values = options.map((each) => valueOf(each, criterion));
  const differs = new Set(values.map((each) => JSON.stringify([each].flat().sort()))).size > 1;
  const better = differs && !values.includes(null) && isBest(value, values, criterion);
  const classes = [differs && "differs", better && "better", value === null && "unknown", criterion.isDetail && "detail"];
  return html(
    "div",
    { class: classes.filter(Boolean).join(" ") },
    html("dt", {}, isolated(criterion.name)),
    html(
      "dd",
      {},
      value === null && criterion.onlyFor ? unseen(say("value_not_applicable")) : isolated(formatValue(value, criterion)),
      better && html("span", { class: "mark" }, say(options.length === 2 ? "mark_better" : "mark_best")),
      !differs && unseen(`, ${say("value_same")}`),
    ),
  );
}

function isBest(value, values, { kind, levels }) {
  const direction = { CRITERION_KIND_MAX: 1, CRITERION_KIND_MIN: -1 }[kind];
  const merit = (each) => direction * (typeof each === "string" ? levels.indexOf(each) : each);
  return Boolean(direction) && values.every((other) => merit(value) >= merit(other));
}
