// Every text of the page: the study's own words, else those of its language, else the English ones.

const RIGHT_TO_LEFT = ["Adlm", "Arab", "Hebr", "Nkoo", "Rohg", "Syrc", "Thaa"];
const BUILT_IN = await (await fetch("words.json")).json();

/** For numbers, dates and lists. */
export let locale;
let words;

export function speak({ language, words: own = {} }) {
  locale = new Intl.Locale(language || "en");
  words = { ...BUILT_IN.en, ...BUILT_IN[locale.language], ...own };
  document.documentElement.lang = locale.baseName;
  document.documentElement.dir = RIGHT_TO_LEFT.includes(locale.maximize().script) ? "rtl" : "ltr";
}

export function say(name, fillings = {}) {
  const fill = (_, placeholder) => fillings[placeholder].toLocaleString(locale);
  return words[name].replace(/\{(\w+)\}/g, fill);
}

export const listOf = (names) => new Intl.ListFormat(locale).format(names);

// Until the study is known, the browser's language is the best guess.
speak({ language: Object.keys(BUILT_IN).find((language) => navigator.language.split("-")[0] === language) });
