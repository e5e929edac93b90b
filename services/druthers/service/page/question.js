// A question: a card for each option, and the other ways to answer.

import { button, heading, html, isolated, outwardLink, unseen } from "./elements.js";
import { areProfiles, factsAbout, formatValue, nameOf, valueOf, webAddress } from "./wording.js";

/**
 * `actions` has `answer(fields, spoken, button)`, `undo()`, `results()` and `markBest(option)`. A question that asks for
 * the worst is shown a second time, with the option that was marked as its `best`.
 */
export function questionView({ question, answered, maxQuestions }, criteria, actions, best = null) {
  const { options } = question;
  const profiles = areProfiles(options, criteria);
  const facts = factsAbout(options, criteria);
  const pictured = options.some(pictureOf);
  const outcome = (name, label, key) =>
    button(label, key, (pressed) => actions.answer({ outcome: `OUTCOME_${name}` }, label, pressed));

  const labelOf = (option) => (profiles ? `Option ${"ABCDEF"[options.indexOf(option)]}` : nameOf(option));

  /** What a card's button says, what a screen reader calls it, and what it does. */
  function choice(option) {
    const name = labelOf(option);
    if (!question.askWorst) {
      return ["Choose", `Choose ${name}`, (pressed) => actions.answer({ optionId: option.id }, name, pressed)];
    }
    if (!best) return ["Best", `Best: ${name}`, () => actions.markBest(option)];
    if (option === best) return ["Your best", `Your best: ${name}. Change it`, () => actions.markBest(null)];
    const spoken = `${labelOf(best)} is best and ${name} is worst`;
    const fields = { optionId: best.id, worstId: option.id };
    return ["Worst", `Worst: ${name}`, (pressed) => actions.answer(fields, spoken, pressed)];
  }

  function card(option, index) {
    const name = labelOf(option);
    const arrow = options.length === 2 ? [" ArrowLeft", " ArrowRight"][index] : "";
    const [label, spoken, action] = choice(option);
    const address = webAddress(option.url);
    return html(
      "article",
      { class: option === best ? "option best" : "option" },
      pictured && picture(option),
      html(
        "div",
        { class: "name" },
        html("h3", { dir: "auto" }, name),
        address && outwardLink(address, { "aria-label": `More about ${name}` }, "More"),
      ),
      facts.length > 0 && html("dl", {}, facts.map((fact) => valueRow(option, options, fact))),
      button(label, `${index + 1}${arrow}`, action, { class: "choose", "aria-label": spoken }),
    );
  }

  const layout = { "--criteria": facts.length, "--rows": facts.length + (pictured ? 3 : 2) };
  const first = answered === 0;
  const asked = question.askWorst ? "Which do you like best?" : "Which do you prefer?";
  return [
    heading(unseen(`Question ${answered + 1} of ${maxQuestions}. `), best ? "And which do you like least?" : asked),
    html("p", { class: "muted" }, facts.length > 0 && `${question.reason} Differences are in bold.`),
    html("div", { class: best ? "options worst" : "options", "data-count": options.length, ...layout }, options.map(card)),
    html(
      "div",
      { class: "actions" },
      !best && question.noneOption && outcome("NONE", "None of these", "N"),
      !best && outcome("TIE", "About equal", "T"),
      outcome("SKIP", "Skip", "S"),
    ),
    html(
      "div",
      { class: "actions" },
      button("Undo", "U", best ? () => actions.markBest(null) : actions.undo, { class: "quiet", disabled: first && !best }),
      button("Results so far", "R", actions.results, { class: "quiet", disabled: first }),
    ),
  ];
}

function valueRow(option, options, criterion) {
  const value = valueOf(option, criterion);
  const values = options.map((each) => valueOf(each, criterion));
  const differs = new Set(values.map((each) => JSON.stringify([each].flat().sort()))).size > 1;
  const better = differs && !values.includes(null) && isBest(value, values, criterion);
  const classes = [differs && "differs", better && "better", value === null && "unknown"];
  return html(
    "div",
    { class: classes.filter(Boolean).join(" ") },
    html("dt", {}, isolated(criterion.name)),
    html(
      "dd",
      {},
      value === null && criterion.onlyFor ? unseen("does not apply") : isolated(formatValue(value, criterion)),
      better && html("span", { class: "mark" }, options.length === 2 ? "better" : "best"),
      !differs && unseen(", the same for all"),
    ),
  );
}

function isBest(value, values, { kind, levels }) {
  const direction = { CRITERION_KIND_MAX: 1, CRITERION_KIND_MIN: -1 }[kind];
  const merit = (each) => direction * (typeof each === "string" ? levels.indexOf(each) : each);
  return Boolean(direction) && values.every((other) => merit(value) >= merit(other));
}

const pictureOf = ({ imageUrl }) => webAddress(imageUrl);

/** An option without a picture, or with a broken one, keeps an empty frame so that the cards line up. */
function picture(option) {
  const source = pictureOf(option);
  const image = source && html("img", { referrerpolicy: "no-referrer", alt: "", src: source });
  image?.addEventListener("error", () => image.remove());
  return html("div", { class: "picture" }, image);
}
