// Values, names and chances as a person would write them.

const LOCALE = "en";
const CURRENCY_CODES = /^(AUD|BRL|CAD|CHF|CNY|DKK|EUR|GBP|INR|NOK|PLN|SEK|USD|kr|zł)$/;

/** An alternative's value of a criterion or a detail, or null if it is unknown. One may be called "constructor". */
export function valueOf(alternative, { name }) {
  const holder = [alternative.values, alternative.details].find((cells) => Object.hasOwn(cells ?? {}, name));
  return holder ? holder[name] : null;
}

/** The criteria, then whatever details these alternatives have, in the form of criteria. */
export function factsAbout(alternatives, criteria) {
  const names = new Set(alternatives.flatMap(({ details }) => Object.keys(details ?? {})));
  return [...criteria, ...[...names].sort().map((name) => ({ name }))];
}

export const nameOf = ({ title, id }) => title || id;

/** Other schemes, such as `javascript:`, are never followed or fetched. */
export const webAddress = (url) => (/^https?:\/\//i.test(url) ? url : null);

export function formatValue(value, { unit = "", yesNo = false } = {}) {
  if (value === null) return "unknown";
  if (Array.isArray(value)) return value.map((tag) => formatValue(tag, { unit })).join(", ") || "none";
  if (typeof value === "boolean" || (yesNo && [0, 1].includes(value))) return value ? "yes" : "no";
  if (typeof value !== "number") return String(value);
  const sign = value < 0 ? "-" : "";
  const symbol = /\p{Sc}$/u.test(unit);
  let digits = formatDigits(Math.abs(value), unit);
  if (symbol || CURRENCY_CODES.test(unit)) digits = digits.replace(/\.\d$/, "$&0");
  if (symbol) return sign + unit + digits;
  return sign + digits + (["", "%", "°", '"'].includes(unit) ? "" : " ") + unit;
}

function formatDigits(size, unit) {
  if (!unit && Number.isInteger(size) && size < 10_000) return String(size); // It may be a year.
  if (size && (size < 1e-6 || size >= 1e15)) return size.toLocaleString(LOCALE, { notation: "scientific" });
  // Six significant digits hide float noise, but a price keeps its cents.
  return size.toLocaleString(LOCALE, size < 1000 ? { maximumSignificantDigits: 6 } : { maximumFractionDigits: 2 });
}

/** A mark on an axis whose marks are `step` apart. */
export const formatTick = (value, step) =>
  step < 1000
    ? formatValue(value)
    : value.toLocaleString(LOCALE, { notation: "compact", maximumSignificantDigits: 6 });

export const formatWorth = (worth) => worth.toFixed(2).replace("-0.00", "0.00");

/** An estimate from samples is never quite none or all. */
export function formatShare(share) {
  if (share < 0.005) return "<1%";
  return share > 0.995 ? ">99%" : `${Math.round(share * 100)}%`;
}

/** Whether these are generated profiles, whose ids are level indices like `2-0-1` and mean nothing to a person. */
export function areProfiles(alternatives, criteria) {
  const idOf = (profile) => criteria.map((each) => [...each.levels, null].indexOf(valueOf(profile, each))).join("-");
  return alternatives.every((each) => !each.title && each.id === idOf(each));
}

/** A profile's levels. A bare number says little, so it gets its criterion's name. */
export function describeProfile(profile, criteria) {
  const level = (criterion) => {
    const value = valueOf(profile, criterion);
    const bare = (typeof value === "number" && !criterion.unit) || /^(yes|no|low|mid|medium|high)$/i.test(value);
    return (bare ? `${criterion.name} ` : "") + formatValue(value, criterion);
  };
  const applies = (criterion) => valueOf(profile, criterion) !== null;
  return criteria.filter(applies).map(level).join(" · ");
}
