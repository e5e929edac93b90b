// Estimates with their intervals, as SVG.

import { svg } from "./elements.js";
import { formatTick, formatValue, formatWorth } from "./values.js";
import { say } from "./words.js";

const WIDTH = 380, HEIGHT = 180, LEFT = 36, RIGHT = 368, TOP = 8, BOTTOM = 156;

/** The span that holds zero, `atLeast` and all of these estimates. Charts that share it can be compared by eye. */
export const spanOf = (estimates, atLeast = 0.01) => [
  Math.min(0, ...estimates.map(({ low }) => low)),
  Math.max(atLeast, ...estimates.map(({ high }) => high)),
];

/** A dot for the mean on a band for the interval. */
export function rangeChart({ mean, low, high }, span, format) {
  const x = (value) => `${scale(span, [0, 100])(value)}%`;
  return svg(
    "svg",
    { class: "range", role: "img", "aria-label": say("chart_range", { low: format(low), high: format(high) }) },
    svg("line", { class: "track", x1: 0, x2: "100%", y1: 7, y2: 7 }),
    svg("line", { class: "band", x1: x(low), x2: x(high), y1: 7, y2: 7 }),
    span[0] < 0 && svg("line", { class: "zero", x1: x(0), x2: x(0), y1: 0, y2: 14 }),
    svg("circle", { cx: x(mean), cy: 7, r: 5 }),
  );
}

export function curveChart(curve, criterion, span) {
  const across = [curve[0].at, curve.at(-1).at];
  const x = scale(across, [LEFT, RIGHT]), y = scale(span, [BOTTOM, TOP]);
  const points = (part) => curve.map(({ at, worth }) => `${x(at)},${y(worth[part])}`);
  const spoken = curve.map(({ at, worth }) =>
    say("chart_point", { worth: formatWorth(worth.mean), value: formatValue(at, criterion) }),
  );
  return svg(
    "svg",
    { class: "curve", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": spoken.join("; ") },
    ticks(span).flatMap(({ value }) => [
      svg("line", { x1: LEFT, x2: RIGHT, y1: y(value), y2: y(value) }),
      svg("text", { x: LEFT - 8, y: y(value) + 4, "text-anchor": "end" }, formatValue(value)),
    ]),
    ticks(across).flatMap(({ value, step }) => [
      svg("line", { x1: x(value), x2: x(value), y1: TOP, y2: BOTTOM + 4 }),
      svg("text", { x: x(value), y: HEIGHT - 5, "text-anchor": "middle" }, formatTick(value, step, criterion)),
    ]),
    svg("polygon", { points: [...points("high"), ...points("low").reverse()].join(" ") }),
    svg("polyline", { points: points("mean").join(" ") }),
    curve.map(({ at, worth }) => svg("circle", { cx: x(at), cy: y(worth.mean), r: 3 })),
  );
}

const scale = ([low, high], [start, end]) => (value) => start + ((value - low) / (high - low)) * (end - start);

/** Up to six round numbers within the span. */
function ticks([low, high]) {
  const least = (high - low) / 5.5;
  const step = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(least))).find((each) => each >= least);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, index) => ({ value: (first + index) * step, step }));
}
