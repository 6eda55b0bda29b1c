// Plots with a column a day. They are drawn at the width that they get, so that their text stays readable.
import { h, svg } from "./dom.js";

const [HEIGHT, LEFT, TOP, BOTTOM] = [200, 58, 10, 24];
const LABEL_PX = 64;

const STEPS = [0, 1, 2, 3, 4, 5].flatMap((power) => [1, 2, 5].map((each) => each * 10 ** power));
const SECONDS = [0.001, 0.01, 0.1, 1, 10, 60, 600, 3600, 36000, 360000, 3600000];

/** Round values from 0 to at least `most`. */
function ticksUpTo(most) {
  const step = STEPS.find((each) => each * 4 >= most);
  return Array.from({ length: Math.max(1, Math.ceil(most / step)) + 1 }, (_, place) => place * step);
}

export function span(seconds) {
  const [size, unit] = seconds < 0.9995 ? [0.001, "ms"] : seconds < 60 ? [1, "s"] : seconds < 3600 ? [60, "min"] : [3600, "h"];
  const value = seconds / size;
  return `${Number(value.toFixed(value < 10 && unit !== "ms" ? 1 : 0))} ${unit}`;
}

function frame({ width, labels, ticks, format, summary, scale = (value) => value }, marksOf) {
  const column = (width - LEFT) / labels.length;
  const x = (place) => LEFT + (place + 0.5) * column;
  const [low, high] = [ticks[0], ticks.at(-1)].map(scale);
  const y = (value) => HEIGHT - BOTTOM - Math.min(1, Math.max(0, (scale(value) - low) / (high - low))) * (HEIGHT - TOP - BOTTOM);
  const every = Math.ceil(LABEL_PX / column);
  return svg(
    "svg",
    { class: "plot", viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": summary },
    ticks.map((each) => [
      svg("path", { class: "rule", d: `M${LEFT} ${y(each)}H${width}` }),
      svg("text", { x: LEFT - 8, y: y(each) + 4, "text-anchor": "end" }, format(each)),
    ]),
    labels.map((label, place) => [
      (labels.length - 1 - place) % every === 0 && svg("text", { x: Math.min(x(place), width - 22), y: HEIGHT - 6, "text-anchor": "middle" }, label),
      marksOf(place, x(place), y, column),
    ]),
  );
}

// A kind differs in texture as well as in colour.
const TEXTURES = { cancelled: "M0 6 6 0", screened: "M0 3H6", unsent: "M2 3H4", waiting: "M0 0 6 6M0 6 6 0" };

export const textures = () =>
  svg("svg", { class: "textures", "aria-hidden": "true" }, Object.entries(TEXTURES).map(([name, d]) =>
    svg("pattern", { id: `texture-${name}`, width: 6, height: 6, patternUnits: "userSpaceOnUse" }, svg("path", { d }))));

const block = (name, box, title) =>
  svg("g", { class: `block ${name}` }, title && svg("title", null, title), svg("rect", box), name in TEXTURES && svg("rect", { ...box, fill: `url(#texture-${name})` }));

const MARKS = {
  median: (x, y) => svg("circle", { class: "median", cx: x, cy: y, r: 4 }),
  p95: (x, y) => svg("path", { class: "p95", d: `M${x - 5} ${y}h10` }),
};

export const legend = (names) =>
  h("ul", { class: "legend" }, Object.entries(names).map(([name, label]) =>
    h("li", null, svg("svg", { viewBox: "0 0 14 14", "aria-hidden": "true" }, MARKS[name]?.(7, 7) ?? block(name, { width: 14, height: 14 })), label)));

/** `counts` has, for each label, a count under each key of `names`. */
export function stackedBars({ counts, names, ...plot }) {
  const most = Math.max(...counts.map((day) => Object.values(day).reduce((a, b) => a + b)));
  return frame({ ...plot, ticks: ticksUpTo(most), format: (each) => each.toLocaleString("en") }, (place, x, y, column) => {
    const width = Math.min(36, column * 0.75);
    let below = 0;
    return Object.entries(names).map(([name, label]) => {
      const count = counts[place][name];
      const box = { x: x - width / 2, y: y((below += count)), width, height: y(0) - y(count) };
      return count > 0 && block(name, box, `${plot.labels[place]}, ${label}: ${count}`);
    });
  });
}

/** `waits` has, for each label, a median and a 95th percentile in seconds, or null. The scale is logarithmic,
 * since one held call waits a thousand times as long as the rest. */
export function ranges({ waits, ...plot }) {
  const all = waits.filter(Boolean).flatMap((each) => [each.median, each.p95]);
  const first = SECONDS.slice(1, -1).filter((each) => each <= Math.min(...all)).length;
  const last = Math.max(first + 1, SECONDS.filter((each) => each < Math.max(...all)).length);
  return frame({ ...plot, ticks: SECONDS.slice(first, last + 1), format: span, scale: Math.log }, (place, x, y) => {
    if (!waits[place]) return null;
    const { median, p95 } = waits[place];
    const title = svg("title", null, `${plot.labels[place]}: median ${span(median)}, 95% within ${span(p95)}`);
    return svg("g", null, title, svg("path", { class: "range", d: `M${x} ${y(median)}V${y(p95)}` }), MARKS.p95(x, y(p95)), MARKS.median(x, y(median)));
  });
}
