// The results: the top items as cards, each with why it suits the person. The figures come after, folded.

import { analysis } from "./analysis.js";
import { button, heading, html, isolated, outwardLink, picture } from "./elements.js";
import { areProfiles, describeProfile, factsAbout, formatValue, nameOf, valueOf, webAddress } from "./values.js";
import { listOf, say } from "./words.js";

const CARDS = 6;
const ALWAYS_SHOWN = 3;
// On the value scale from 0 to 1. Less than this is no reason worth giving.
const LEAST_NOTICEABLE = 0.01;

/** `actions` has `undo()`, `resume()`, `exclude(alternative)` and perhaps `startAgain()`. */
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
    const reasons = reasonsFor(entry, top[0]);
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
      criteria.length > 0 && html("p", { class: "why" }, inWords(reasons)),
      !profiles && [...values(alternative, known, Object.values(reasons).flat()), html("div", { class: "actions" }, view, reject)],
    );
  }

  const onward = question
    ? button(say("back"), "R", actions.resume)
    : page.undo && answered > 0 && button(say("undo_last"), "U", actions.undo);
  const again = !question && actions.startAgain && button(say("start_again"), null, actions.startAgain);
  const title = question ? "results_early" : "results";
  const matches = [
    heading(say(title)),
    html("p", { class: "muted" }, say(`${title}_note`)),
    html("ol", { class: "matches" }, top.map(card)),
  ];
  return [
    ...(top.length > 0 ? matches : [html("div", { class: "message" }, heading(say("nothing_matches")))]),
    html("div", { class: "actions" }, onward, again),
    ...(top.length > 0 ? [analysis(summary, preferences, labelOf)] : []),
  ];
}

/** The names of the criteria on which it beats an average item, and on which it beats the `first` or else falls short. */
function reasonsFor(entry, first) {
  const parts = Object.entries(entry.contributions);
  const ahead = leading(parts.map(([name, part]) => [name, part - first.contributions[name]]), 1);
  const weak = leading(parts.map(([name, part]) => [name, -part]), 1);
  return { why_strong: leading(parts, 2), ...(ahead.length > 0 ? { why_ahead: ahead } : { why_weak: weak }) };
}

function leading(parts, count) {
  const largest = parts.filter(([, part]) => part >= LEAST_NOTICEABLE).sort(([, one], [, other]) => other - one);
  return largest.slice(0, count).map(([name]) => name);
}

function inWords(reasons) {
  const given = Object.entries(reasons).filter(([, names]) => names.length > 0);
  const sentences = given.map(([word, names]) => say(word, { criteria: listOf(names) }));
  return [...(reasons.why_strong.length > 0 ? [] : [say("why_even")]), ...sentences].join(" ");
}

/** Those that matter most to the person or are `mentioned`, and the others folded. */
function values(alternative, facts, mentioned) {
  const row = (fact) =>
    html(
      "div",
      {},
      html("dt", {}, isolated(fact.name)),
      html("dd", {}, isolated(formatValue(valueOf(alternative, fact), fact))),
    );
  const shown = facts.filter(({ name }, place) => place < ALWAYS_SHOWN || mentioned.includes(name));
  const others = facts.filter((fact) => !shown.includes(fact));
  return [
    shown.length > 0 && html("dl", {}, shown.map(row)),
    others.length > 0 && html("details", {}, html("summary", {}, say("all_values")), html("dl", {}, others.map(row))),
  ];
}

function linkedName(alternative) {
  const address = webAddress(alternative.url);
  return address ? outwardLink(address, {}, nameOf(alternative)) : nameOf(alternative);
}
