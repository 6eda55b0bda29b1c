// Plots with a column a day. They are drawn at the width that they get, so that their text stays readable.
import { h, svg } from "./dom.js";

const [HEIGHT, LEFT, TOP, BOTTOM] = [200, 58, 10, 24];
const LABEL_PX = 64;

/** Round values from 0 to at least `most`. */
function ticksUpTo(most, steps) {
  const step = steps.find((each) => each * 4 >= most) ?? Math.ceil(most / 4);
  return Array.from({ length: Math.max(1, Math.ceil(most / step)) + 1 }, (_, place) => place * step);
}

const COUNTS = [0, 1, 2, 3, 4, 5].flatMap((power) => [1, 2, 5].map((each) => each * 10 ** power));
const SECONDS = [0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200, 86400];

export function span(seconds) {
  const [size, unit] = seconds < 0.9995 ? [0.001, "ms"] : seconds < 120 ? [1, "s"] : seconds < 7200 ? [60, "min"] : [3600, "h"];
  const value = seconds / size;
  return `${Number(value.toFixed(value < 10 && unit !== "ms" ? 1 : 0))} ${unit}`;
}

function frame({ width, labels, ticks, format, summary }, marksOf) {
  const column = (width - LEFT) / labels.length;
  const x = (place) => LEFT + (place + 0.5) * column;
  const y = (value) => HEIGHT - BOTTOM - (value / ticks.at(-1)) * (HEIGHT - TOP - BOTTOM);
  const every = Math.ceil(LABEL_PX / column);
  return svg(
    "svg",
    { class: "plot", viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": summary },
    ticks.map((each) => [
      svg("path", { class: "rule", d: `M${LEFT} ${y(each)}H${width}` }),
      svg("text", { x: LEFT - 8, y: y(each) + 4, "text-anchor": "end" }, each ? format(each) : "0"),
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
  return frame({ ...plot, ticks: ticksUpTo(most, COUNTS), format: (each) => each.toLocaleString("en") }, (place, x, y, column) => {
    const width = Math.min(36, column * 0.75);
    let below = 0;
    return Object.entries(names).map(([name, label]) => {
      const count = counts[place][name];
      const box = { x: x - width / 2, y: y((below += count)), width, height: y(0) - y(count) };
      return count > 0 && block(name, box, `${plot.labels[place]}, ${label}: ${count}`);
    });
  });
}

/** `waits` has, for each label, a median and a 95th percentile in seconds, or null. */
export function ranges({ waits, ...plot }) {
  const most = Math.max(...waits.map((each) => each?.p95 ?? 0));
  return frame({ ...plot, ticks: ticksUpTo(most, SECONDS), format: span }, (place, x, y) => {
    if (!waits[place]) return null;
    const { median, p95 } = waits[place];
    const title = svg("title", null, `${plot.labels[place]}: median ${span(median)}, 95% within ${span(p95)}`);
    return svg("g", null, title, svg("path", { class: "range", d: `M${x} ${y(median)}V${y(p95)}` }), MARKS.p95(x, y(p95)), MARKS.median(x, y(median)));
  });
}
