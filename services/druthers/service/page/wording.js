// Values, names and chances as a person would write them.

const LOCALE = "en";

/** An alternative's value of a criterion, or null if it is unknown. A criterion may be called "constructor". */
export function valueOf(alternative, criterion) {
  const values = alternative.values ?? {};
  return Object.hasOwn(values, criterion.name) ? values[criterion.name] : null;
}

export function formatValue(value, unit) {
  if (value === null) return "unknown";
  if (typeof value !== "number") return String(value);
  const sign = value < 0 ? "-" : "";
  const digits = formatDigits(Math.abs(value), unit);
  if (/\p{Sc}$/u.test(unit)) return sign + unit + digits;
  return sign + digits + (["", "%", "°", '"'].includes(unit) ? "" : " ") + unit;
}

function formatDigits(size, unit) {
  if (!unit && Number.isInteger(size) && size > 1900 && size < 2050) return String(size); // Most likely a year.
  if (size && (size < 1e-6 || size >= 1e15)) return size.toLocaleString(LOCALE, { notation: "scientific" });
  // Six significant digits hide float noise, but a price keeps its cents.
  return size.toLocaleString(LOCALE, size < 1000 ? { maximumSignificantDigits: 6 } : { maximumFractionDigits: 2 });
}

/** A mark on an axis whose marks are `step` apart. */
export const formatTick = (value, step) =>
  step < 1000
    ? formatValue(value, "")
    : value.toLocaleString(LOCALE, { notation: "compact", maximumSignificantDigits: 6 });

export const formatWorth = (worth) => worth.toFixed(2).replace("-0.00", "0.00");

/** An estimate from samples is never quite none or all. */
export function formatShare(share) {
  if (share < 0.005) return "<1%";
  return share > 0.995 ? ">99%" : `${Math.round(share * 100)}%`;
}

/** Whether these are generated profiles, whose ids are level indices like `2-0-1` and mean nothing to a person. */
export function areProfiles(alternatives, criteria) {
  const indices = new RegExp(`^\\d+(-\\d+){${criteria.length - 1}}$`);
  return criteria.every(({ levels }) => levels.length > 0) && alternatives.every(({ id }) => indices.test(id));
}

/** A profile's levels. A bare number says little, so it gets its criterion's name. */
export function describeProfile(profile, criteria) {
  const level = (criterion) => {
    const value = valueOf(profile, criterion);
    const bare = (typeof value === "number" && !criterion.unit) || /^(yes|no|low|mid|medium|high)$/i.test(value);
    return (bare ? `${criterion.name} ` : "") + formatValue(value, criterion.unit);
  };
  return criteria.map(level).join(" · ");
}
