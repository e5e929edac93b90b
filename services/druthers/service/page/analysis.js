// The figures behind the results: the ranking, importances and value curves.

import { curveChart, rangeChart, spanOf } from "./charts.js";
import { button, html, isolated, unseen } from "./elements.js";
import { formatShare, formatValue, formatWorth } from "./values.js";
import { say } from "./words.js";

const SHOWN_AT_FIRST = 10;
const MOST_LABELS = 20;

/** Each of `preferences` holds its whole criterion. `labelOf` gives what to call an alternative. */
export function analysis(summary, preferences, labelOf) {
  return html(
    "details",
    { class: "analysis" },
    html("summary", {}, say("analysis")),
    ranking(summary, labelOf),
    preferences.length > 0 && [importances(preferences), curves(preferences)],
  );
}

function ranking(summary, labelOf) {
  const span = spanOf(summary.ranking.map(({ value }) => value), 1);
  const rows = summary.ranking.map((entry, index) =>
    html(
      "tr",
      { hidden: index >= SHOWN_AT_FIRST, tabindex: index === SHOWN_AT_FIRST && -1 },
      html("td", { class: "number muted" }, formatValue(index + 1)),
      estimateCells(labelOf(entry.alternative), entry.value, span, formatWorth),
      html("td", { class: "number" }, formatShare(entry.pBest)),
    ),
  );
  const all = rows.length === summary.rankingSize ? "show_all" : "show_top";
  const more = button(say(all, { count: rows.length }), null, (pressed) => {
    for (const row of rows) row.hidden = false;
    rows[SHOWN_AT_FIRST].focus();
    pressed.remove();
  });
  const titles = [
    column(unseen(say("column_place")), "number"),
    column(unseen(say("column_name"))),
    column(say("column_range"), "plot"),
    column(say("column_value"), "number"),
    column(say("column_chance"), "number"),
  ];
  return panel(
    "ranking",
    html("table", { class: "ranking" }, html("thead", {}, html("tr", {}, titles)), html("tbody", {}, rows)),
    rows.length > SHOWN_AT_FIRST && html("div", { class: "actions" }, more),
  );
}

function importances(preferences) {
  const span = spanOf(preferences.map(({ importance }) => importance));
  const rows = preferences.map(({ criterion, importance }) => [criterion.name, importance]);
  return panel("importances", estimateTable(rows, span, formatShare));
}

function curves(preferences) {
  const span = spanOf(preferences.flatMap(({ curve }) => curve.map(({ worth }) => worth)));
  function figure({ criterion, curve }) {
    const unordered = ["CRITERION_KIND_CATEGORY", "CRITERION_KIND_TAGS"].includes(criterion.kind);
    const continuous = !unordered && !criterion.yesNo && curve.length > 1 && typeof curve[0].at === "number";
    const levels = curve.map(({ at, worth }) => [formatValue(at, criterion), worth]);
    if (unordered) levels.sort(([, one], [, other]) => other.mean - one.mean).splice(MOST_LABELS);
    const top = say("worths_cut", { count: MOST_LABELS });
    const cut = levels.length < curve.length && html("span", { class: "muted" }, ` (${top})`);
    const unit = criterion.unit && criterion.unit !== "date" && html("span", { class: "muted" }, ` (${criterion.unit})`);
    return html(
      "figure",
      {},
      html("figcaption", {}, isolated(criterion.name), unit, cut),
      continuous ? curveChart(curve, criterion, span) : estimateTable(levels, span, formatWorth),
    );
  }
  return panel("worths", html("div", { class: "curves" }, preferences.filter(({ curve }) => curve.length > 0).map(figure)));
}

function panel(name, ...content) {
  const explanation = html("p", { class: "muted" }, say(`${name}_note`));
  return html("section", { class: "panel" }, html("h3", {}, say(name)), explanation, ...content);
}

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
