// The results: the top items as cards, each with why it suits the person. The figures come after, folded.

import { analysis } from "./analysis.js";
import { button, heading, html, isolated, outwardLink, picture } from "./elements.js";
import { areProfiles, describeProfile, factsAbout, formatValue, nameOf, valueOf, webAddress } from "./values.js";
import { listOf, say } from "./words.js";

const CARDS = 6;
const VALUES_ON_A_CARD = 4;
// On the value scale from 0 to 1. Less than this is no reason worth giving.
const LEAST_NOTICEABLE = 0.01;

/** `actions` has `undo()`, `resume()` and `exclude(alternative)`. */
export function resultsView(summary, { question, answered }, { criteria, page }, actions) {
  const top = summary.ranking.slice(0, CARDS);
  const profiles = areProfiles(summary.ranking.map(({ alternative }) => alternative), criteria);
  const pictured = top.some(({ alternative }) => webAddress(alternative.imageUrl));
  const preferences = summary.preferences
    .map((preference) => ({ ...preference, criterion: criteria.find(({ name }) => name === preference.criterion) }))
    .sort((one, other) => other.importance.mean - one.importance.mean);
  const byImportance = preferences.map(({ criterion }) => criterion);
  const labelOf = (alternative) => (profiles ? describeProfile(alternative, criteria) : linkedName(alternative));

  function card(entry, index) {
    const { alternative } = entry;
    const name = profiles ? describeProfile(alternative, criteria) : nameOf(alternative);
    const known = factsAbout([alternative], byImportance).filter((fact) => valueOf(alternative, fact) !== null);
    const address = webAddress(alternative.url);
    const view = address && outwardLink(address, { class: "view", "aria-label": `${say("view")}: ${name}` }, say("view"));
    const reject = button(say("not_this_one"), null, () => actions.exclude(alternative), {
      class: "quiet",
      "aria-label": `${say("not_this_one")}: ${name}`,
    });
    return html(
      "li",
      { class: index ? "match" : "match winner" },
      pictured && picture(webAddress(alternative.imageUrl)),
      html("p", { class: "label" }, index ? formatValue(index + 1) : say("top_choice")),
      html("h3", {}, isolated(name)),
      criteria.length > 0 && html("p", { class: "why" }, why(entry, top[0])),
      !profiles && [...values(alternative, known), html("div", { class: "actions" }, view, reject)],
    );
  }

  const onward = question
    ? button(say("back"), "R", actions.resume)
    : page.undo && answered > 0 && button(say("undo_last"), "U", actions.undo);
  const title = question ? "results_early" : "results";
  const matches = [
    heading(say(title)),
    html("p", { class: "muted" }, say(`${title}_note`)),
    html("ol", { class: "matches" }, top.map(card)),
  ];
  return [
    ...(top.length > 0 ? matches : [html("div", { class: "message" }, heading(say("nothing_matches")))]),
    html("div", { class: "actions" }, onward),
    ...(top.length > 0 ? [analysis(summary, preferences, labelOf)] : []),
  ];
}

/** Where it beats an average item, and then where it beats the `first` or what it gives up. */
function why(entry, first) {
  const parts = Object.entries(entry.contributions);
  const strong = leading(parts, 2);
  const ahead = leading(parts.map(([name, part]) => [name, part - first.contributions[name]]), 1);
  const weak = leading(parts.map(([name, part]) => [name, -part]), 1);
  const trade = ahead ? say("why_ahead", { criteria: ahead }) : weak && say("why_weak", { criteria: weak });
  return `${strong ? say("why_strong", { criteria: strong }) : say("why_even")} ${trade}`.trim();
}

/** The names of the `count` largest parts that are worth a mention, as one text. */
function leading(parts, count) {
  const largest = parts.filter(([, part]) => part >= LEAST_NOTICEABLE).sort(([, one], [, other]) => other - one);
  return listOf(largest.slice(0, count).map(([name]) => name));
}

/** Those that matter most to the person, and the others folded. */
function values(alternative, facts) {
  const row = (fact) =>
    html(
      "div",
      {},
      html("dt", {}, isolated(fact.name)),
      html("dd", {}, isolated(formatValue(valueOf(alternative, fact), fact))),
    );
  const rows = facts.map(row);
  const others = rows.splice(VALUES_ON_A_CARD);
  return [
    rows.length > 0 && html("dl", {}, rows),
    others.length > 0 && html("details", {}, html("summary", {}, say("all_values")), html("dl", {}, others)),
  ];
}

function linkedName(alternative) {
  const address = webAddress(alternative.url);
  return address ? outwardLink(address, {}, nameOf(alternative)) : nameOf(alternative);
}
