// What the answers say: the top choice, the ranking, importances and value curves.

import { curveChart, rangeChart, spanOf } from "./charts.js";
import { button, heading, html, isolated, outwardLink, unseen } from "./elements.js";
import {
  areProfiles,
  describeProfile,
  factsAbout,
  formatShare,
  formatValue,
  formatWorth,
  nameOf,
  valueOf,
  webAddress,
} from "./wording.js";

const SHOWN_AT_FIRST = 10;
const MOST_LABELS = 20;
const ENDINGS = {
  STOP_REASON_MAX_QUESTIONS: "That was the last question.",
  STOP_REASON_EXHAUSTED: "There is nothing left to ask.",
  STOP_REASON_CONFIDENT: "That is enough to be sure.",
  STOP_REASON_ANSWER_LIMIT: "That was the last question.",
  STOP_REASON_TOO_FEW_ALTERNATIVES: "There is nothing left to compare.",
};

/** `actions` has `undo()` and `resume()`. */
export function resultsView(summary, { question, answered, stopReason }, criteria, actions) {
  const profiles = areProfiles(summary.ranking.map(({ alternative }) => alternative), criteria);
  const labelOf = ({ alternative }) => (profiles ? describeProfile(alternative, criteria) : linkedName(alternative));
  const preferences = summary.preferences
    .map((preference) => ({ ...preference, criterion: criteria.find(({ name }) => name === preference.criterion) }))
    .sort((one, other) => other.importance.mean - one.importance.mean);
  const standing = question ? "More answers will make them surer." : `${ENDINGS[stopReason] ?? ""} Thank you.`;
  const onward = question
    ? button("Back to the questions", "R", actions.resume)
    : answered > 0 && button("Undo my last answer", "U", actions.undo);
  const [best] = summary.ranking;
  return [
    heading(question ? "Your results so far" : "Your results"),
    html("p", { class: "muted" }, standing),
    best
      ? [winner(best, labelOf, profiles ? [] : factsAbout([best.alternative], criteria)), ranking(summary, labelOf)]
      : panel("Nothing matches", "No option meets all of your requirements just now."),
    preferences.length > 0 ? [importances(preferences), curves(preferences)] : [],
    html("div", { class: "actions" }, onward),
  ].flat();
}

function linkedName(alternative) {
  const address = webAddress(alternative.url);
  return address ? outwardLink(address, {}, nameOf(alternative)) : nameOf(alternative);
}

function winner(best, labelOf, criteria) {
  const fact = (criterion) =>
    html(
      "div",
      {},
      html("dt", {}, isolated(criterion.name)),
      html("dd", {}, isolated(formatValue(valueOf(best.alternative, criterion), criterion))),
    );
  return html(
    "section",
    { class: "panel winner" },
    html("p", { class: "label" }, "Your top choice"),
    html("h3", {}, isolated(labelOf(best))),
    html("p", {}, html("strong", {}, `${formatShare(best.pBest)} chance that it is your best. `), best.reason),
    criteria.length > 0 && html("dl", { class: "facts" }, criteria.map(fact)),
  );
}

function ranking(summary, labelOf) {
  const span = spanOf(summary.ranking.map(({ value }) => value), 1);
  const rows = summary.ranking.map((entry, index) =>
    html(
      "tr",
      { hidden: index >= SHOWN_AT_FIRST, tabindex: index === SHOWN_AT_FIRST && -1 },
      html("td", { class: "number muted" }, String(index + 1)),
      estimateCells(labelOf(entry), entry.value, span, formatWorth),
      html("td", { class: "number" }, formatShare(entry.pBest)),
    ),
  );
  const all = rows.length === summary.rankingSize ? "all" : "the top";
  const more = button(`Show ${all} ${rows.length}`, null, (pressed) => {
    for (const row of rows) row.hidden = false;
    rows[SHOWN_AT_FIRST].focus();
    pressed.remove();
  });
  const titles = [
    column(unseen("Place"), "number"),
    column(unseen("Name")),
    column("Likely range", "plot"),
    column("Value", "number"),
    column("Chance\u00a0of best", "number"),
  ];
  return panel(
    "Your ranking",
    "By expected value, from 0 for the worst possible option to 1 for the best. " +
      "An option lower down can still have a good chance of being best, if its value is less certain.",
    html("table", { class: "ranking" }, html("thead", {}, html("tr", {}, titles)), html("tbody", {}, rows)),
    rows.length > SHOWN_AT_FIRST && html("div", { class: "actions" }, more),
  );
}

function importances(preferences) {
  const span = spanOf(preferences.map(({ importance }) => importance));
  const rows = preferences.map(({ criterion, importance }) => [criterion.name, importance]);
  return panel(
    "What matters to you",
    "Each one's share in your choices. The dot is the best estimate, and the band is 90% likely to hold the truth.",
    estimateTable(rows, span, formatShare),
  );
}

function curves(preferences) {
  const span = spanOf(preferences.flatMap(({ curve }) => curve.map(({ worth }) => worth)));
  function figure({ criterion, curve }) {
    const unordered = ["CRITERION_KIND_CATEGORY", "CRITERION_KIND_TAGS"].includes(criterion.kind);
    const continuous = !unordered && !criterion.yesNo && curve.length > 1 && typeof curve[0].at === "number";
    const levels = curve.map(({ at, worth }) => [formatValue(at, criterion), worth]);
    if (unordered) levels.sort(([, one], [, other]) => other.mean - one.mean).splice(MOST_LABELS);
    const cut = levels.length < curve.length && html("span", { class: "muted" }, ` (your top ${MOST_LABELS})`);
    const unit = criterion.unit && html("span", { class: "muted" }, ` (${criterion.unit})`);
    return html(
      "figure",
      {},
      html("figcaption", {}, isolated(criterion.name), unit, cut),
      continuous ? curveChart(curve, criterion, span) : estimateTable(levels, span, formatWorth),
    );
  }
  return panel(
    "What each level is worth",
    "How much value a level adds, compared with the one that you like least.",
    html("div", { class: "curves" }, preferences.filter(({ curve }) => curve.length > 0).map(figure)),
  );
}

const panel = (title, explanation, ...content) =>
  html("section", { class: "panel" }, html("h3", {}, title), html("p", { class: "muted" }, explanation), ...content);

const column = (title, kind = null) => html("th", { scope: "col", class: kind }, title);

function estimateTable(rows, span, format) {
  const row = ([name, estimate]) => html("tr", {}, estimateCells(name, estimate, span, format));
  return html("table", {}, html("tbody", {}, rows.map(row)));
}

const estimateCells = (name, estimate, span, format) => [
  html("th", { scope: "row" }, isolated(name)),
  html("td", { class: "plot" }, rangeChart(estimate, span, format)),
  html("td", { class: "number" }, format(estimate.mean)),
];
