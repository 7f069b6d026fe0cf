"use strict";
// Charts as SVG. Text enters the page only through append(), which never parses markup.
// "Bounds" are rows of values: the median, then each interval's lower and upper bound.

const [WIDTH, HEIGHT, TOP, RIGHT, BOTTOM] = [520, 330, 12, 22, 28];
const [INK, GREY] = ["#222222", "#666666"];
const SCENARIO_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555"];

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function number(value, digits = 0, signDisplay = "auto") {
  if (value === null) return "\u2013";
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay };
  return (+value.toFixed(digits) || 0).toLocaleString("en", options).replace("-", "\u2212");
}

const largest = (values) => values.flat(Infinity).reduce((a, b) => Math.max(a, Math.abs(b)), 0);

function roundStep(span, count) {
  const unit = 10 ** Math.floor(Math.log10(span / count));
  return unit * [1, 2, 5, 10].find((factor) => factor * unit * count >= span * 0.999);
}

function ticks(low, high, step) {
  const [first, last] = [Math.ceil(low / step - 1e-9), Math.floor(high / step + 1e-9)];
  return Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
}

// An axis of amounts ends on round numbers; one of years or ages ends where its values do.
function amountAxis(values, count, show = (value) => value) {
  const known = values.flat(3).filter((value) => value !== null);
  let [low, high] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 1];
  const room = 0.01 * largest([low, high]) || 1;
  if (high - low < room / 10) [low, high] = [low && low - room, high + room];
  const step = roundStep(high - low, count);
  [low, high] = [Math.floor(low / step) * step, Math.ceil(high / step) * step];
  const digits = Math.max(0, -Math.floor(Math.log10(step)));
  return { low, high, ticks: ticks(low, high, step), label: (v) => number(show(v), digits) };
}

function wholeAxis(values, count) {
  let [low, high] = [Math.min(...values), Math.max(...values)];
  if (low === high) [low, high] = [low - 1, high + 1];
  const step = Math.max(1, roundStep(high - low, count));
  return { low, high, ticks: ticks(low, high, step), label: String };
}

class Chart {
  constructor(label, x, y) {
    const left = Math.max(36, 14 + 8 * Math.max(...y.ticks.map((v) => y.label(v).length)));
    const place = (axis, from, to) => (value) =>
      +(from + ((value - axis.low) / (axis.high - axis.low)) * (to - from)).toFixed(1);
    this.x = place(x, left, WIDTH - RIGHT);
    this.y = place(y, HEIGHT - BOTTOM, TOP);
    this.node = svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": label });
    for (const value of y.ticks) {
      this.line([[x.low, value], [x.high, value]], value ? "#e6e6e6" : "#999999", 1);
      const at = { x: left - 8, y: this.y(value) + 4, "text-anchor": "end" };
      this.node.append(svg("text", at, y.label(value)));
    }
    for (const value of x.ticks) {
      const at = { x: this.x(value), y: HEIGHT - 8, "text-anchor": "middle" };
      this.node.append(svg("text", at, x.label(value)));
    }
  }

  points(pairs) {
    const known = pairs.filter((pair) => !pair.includes(null));
    return known.map(([x, y]) => `${this.x(x)},${this.y(y)}`).join(" ");
  }

  line(pairs, stroke, width) {
    const style = { fill: "none", stroke, "stroke-width": width, "stroke-linejoin": "round" };
    this.node.append(svg("polyline", { points: this.points(pairs), ...style }));
  }

  area(pairs, colour, opacity) {
    this.node.append(svg("polygon", { points: this.points(pairs), fill: colour, opacity }));
  }

  // `trace` turns one row of the bounds into points.
  fan(bounds, trace, colour) {
    const shade = 1 - 0.62 ** (1 / Math.max((bounds.length - 1) / 2, 2));
    for (let i = 1; i < bounds.length; i += 2) {
      this.area([...trace(bounds[i]), ...trace(bounds[i + 1]).reverse()], colour, shade);
    }
    this.line(trace(bounds[0]), colour, 2);
  }

  dot(x, y, colour, tip) {
    if (y === null) return;
    const style = { fill: colour, stroke: "transparent", "stroke-width": 10 };
    const at = { cx: this.x(x), cy: this.y(y), r: 2.3 };
    this.node.append(svg("circle", { ...at, ...style }, svg("title", {}, tip)));
  }

  // Entries are [text, colour, kind]; levels run from the widest interval.
  show(id, entries, levels, colour = GREY) {
    const mark = (text, kind, style) => html("li", {}, html("i", { class: kind, style }), text);
    const bands = levels.map((level, i) => {
      const opacity = 1 - 0.62 ** ((i + 1) / Math.max(levels.length, 2));
      return mark(`${level} interval`, "", `background: ${colour}; opacity: ${opacity}`);
    });
    const lines = entries.map(([text, ink, kind]) => mark(text, kind, `background: ${ink}`));
    const key = html("ul", { class: "key" }, ...lines, ...bands.reverse());
    document.getElementById(id).replaceChildren(this.node, key);
  }
}
