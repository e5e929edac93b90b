// Values, names and chances as a person would write them.

import { locale, say } from "./words.js";

// As in druthers.tables.quantities. A test holds the two together.
const CURRENCY_CODES = `
  AED ARS AUD BDT BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KES KRW KWD LKR MAD
  MXN MYR NGN NOK NPR NZD PEN PHP PKR PLN QAR RMB RON RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR
  Rs Rs. Rp Rp. RM kr kr. zł Kč Fr.`.match(/\S+/g);
const DAY_MS = 86_400_000;

/** An alternative's value of a criterion or a detail, or null if it is unknown. One may be called "constructor". */
export function valueOf(alternative, { name }) {
  const holder = [alternative.values, alternative.details].find((cells) => Object.hasOwn(cells ?? {}, name));
  return holder ? holder[name] : null;
}

/** The criteria, then whatever details these alternatives have, in the form of criteria. */
export function factsAbout(alternatives, criteria) {
  const names = new Set(alternatives.flatMap(({ details }) => Object.keys(details ?? {})));
  return [...criteria, ...[...names].sort().map((name) => ({ name, isDetail: true }))];
}

export const nameOf = ({ title, id }) => title || id;

/** Other schemes, such as `javascript:`, are never followed or fetched. */
export const webAddress = (url) => (/^https?:\/\//i.test(url) ? url : null);

export function formatValue(value, { unit = "", yesNo = false } = {}) {
  if (value === null) return say("value_unknown");
  if (Array.isArray(value)) return value.map((tag) => formatValue(tag, { unit })).join(", ") || say("value_no_tags");
  if (typeof value === "boolean" || (yesNo && [0, 1].includes(value))) return say(value ? "value_yes" : "value_no");
  if (typeof value !== "number") return ["yes", "no"].includes(value) ? say(`value_${value}`) : value;
  if (unit === "date") return formatDate(value, { dateStyle: "medium" });
  if (/\p{Sc}$/u.test(unit)) return formatMoney(value, unit);
  const digits = value.toLocaleString(locale, precisionOf(value, unit, CURRENCY_CODES.includes(unit)));
  return digits + (["", "%", "°", '"'].includes(unit) || unit.startsWith("/") ? "" : " ") + unit;
}

/** With the sign where the language puts that of any currency. */
function formatMoney(value, sign) {
  const style = { style: "currency", currency: "EUR", minimumFractionDigits: 0, ...precisionOf(value, sign, true) };
  const parts = new Intl.NumberFormat(locale, style).formatToParts(value);
  return parts.map((part) => (part.type === "currency" ? sign : part.value)).join("");
}

function precisionOf(value, unit, isMoney) {
  const size = Math.abs(value);
  if (!unit && Number.isInteger(size) && size < 10_000) return { useGrouping: false }; // It may be a year.
  if (size && (size < 1e-6 || size >= 1e15)) return { notation: "scientific" };
  if (isMoney && /\.\d$/.test(size)) return { minimumFractionDigits: 2 };
  // Six significant digits hide float noise, but a price keeps its cents.
  return size < 1000 ? { maximumSignificantDigits: 6 } : { maximumFractionDigits: 2 };
}

const formatDate = (days, style) => new Date(days * DAY_MS).toLocaleDateString(locale, { timeZone: "UTC", ...style });

/** A mark on an axis whose marks are `step` apart. */
export function formatTick(value, step, { unit }) {
  if (unit === "date") return formatDate(value, { month: "short", [step < 31 ? "day" : "year"]: "numeric" });
  if (step < 1000) return formatValue(value);
  return value.toLocaleString(locale, { notation: "compact", maximumSignificantDigits: 6 });
}

export function formatWorth(worth) {
  const shown = Math.abs(worth) < 0.005 ? 0 : worth;
  return shown.toLocaleString(locale, { minimumFractionDigits: 2, maximumFractionDigits: 2 });
}

/** An estimate from samples is never quite none or all. */
export function formatShare(share) {
  const percent = (number) => number.toLocaleString(locale, { style: "percent" });
  if (share < 0.005) return `<${percent(0.01)}`;
  return share > 0.995 ? `>${percent(0.99)}` : percent(share);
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
