// Small charts as trees for patch.js. On a `log` axis, the values given are already log10.
import { powerOfTen, stateColour, unpack } from "./dom.js";
import { readout } from "./readout.js";

function tickLabel(value, log) {
  if (!log) return String(Number(value.toPrecision(6))).replace("-", "−");
  if (value >= -2 && value <= 3) return String(Number((10 ** value).toPrecision(3)));
  return powerOfTen(value);
}

function ticks({ range: [low, high], log }, most) {
  const least = Math.max((high - low) / Math.max(most, 2), log ? 1 : 0);
  const unit = 10 ** Math.floor(Math.log10(least));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= least * 0.999);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, k) => (first + k) * step);
}

function scale({ range: [low, high] }, from, to) {
  return (value) => (from + (Math.max(low, Math.min(value, high)) - low) / (high - low) * (to - from)).toFixed(1);
}

function text(x, y, anchor, words, style = null) {
  return ["text", { x, y, "text-anchor": anchor, style }, words];
}

/**
 * Series are {x, y, colour} with a `label` for the pointer, `width`, `dash`, `opacity`, or `under` (the other edge of an area).
 * Without `x` they use the first `count` of `at`. Numbers may be packed, and NaN leaves a gap.
 */
function lines({ x, y, series, guides = [], at = [], count }, width, height, em, pointer) {
  const [top, bottom] = [0.7 * em, height - (x.label ? 2.7 : 1.7) * em];
  const yTicks = ticks(y, (bottom - top) / (1.6 * em));
  const left = (1 + (y.label ? 1 : 0) + 0.6 * Math.max(y.characters ?? 1, ...yTicks.map((tick) => tickLabel(tick, y.log).length))) * em;
  const right = width - 1.5 * em;
  const [toX, toY] = [scale(x, left, right), scale(y, bottom, top)];
  const numbers = (values) => [...(typeof values === "string" ? unpack(values) : values)];
  const shared = numbers(at).slice(0, count);
  const points = (xs, ys) => xs.map((value, i) => (Number.isFinite(ys[i]) ? `${toX(value)},${toY(ys[i])}` : null));
  const stroke = ({ colour, width = 2, dash = "none", opacity = 1 }) =>
    `stroke:${colour};stroke-width:${width};stroke-dasharray:${dash};opacity:${opacity}`;
  return [
    ...yTicks.flatMap((tick) => [
      ["path", { class: "grid", d: `M${left},${toY(tick)}H${right}` }],
      text(left - 4, +toY(tick) + 0.35 * em, "end", tickLabel(tick, y.log)),
    ]),
    ...ticks(x, (right - left) / (3.6 * em)).flatMap((tick) => [
      ["path", { class: "grid", d: `M${toX(tick)},${top}V${bottom + 3}` }],
      text(toX(tick), bottom + 1.25 * em, "middle", tickLabel(tick, x.log)),
    ]),
    text((left + right) / 2, height - 0.3 * em, "middle", x.label),
    ["text", { transform: `translate(${em},${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, y.label],
    ...series.map((one) => {
      const xs = one.x ? numbers(one.x) : shared;
      const edge = points(xs, numbers(one.y));
      if (!one.under) {
        const d = edge.map((point, i) => (point ? `${edge[i - 1] ? "L" : "M"}${point}` : "")).join("");
        return ["path", { class: "series", style: stroke(one), d }];
      }
      const outline = [...edge, ...points(xs, numbers(one.under)).reverse()].filter((point) => point);
      const d = outline.length ? `M${outline.join("L")}Z` : "";
      return ["path", { style: `fill:${one.colour};fill-opacity:${one.opacity ?? 0.2}`, d }];
    }),
    ...guides.flatMap((guide) => {
      const upright = "x" in guide;
      const d = upright ? `M${toX(guide.x)},${top}V${bottom}` : `M${left},${toY(guide.y)}H${right}`;
      const fits = upright && +toX(guide.x) + 4 + 0.6 * em * (guide.label?.length ?? 0) < width;
      const at = upright ? [+toX(guide.x) + (fits ? 4 : -4), top + em, fits ? "start" : "end"] : [right, toY(guide.y) - 3, "end"];
      return [
        ["path", { class: "series", style: stroke({ ...guide, width: 1.3, dash: "4 3" }), d }],
        guide.label && text(...at, guide.label, `fill:${guide.colour}`),
      ];
    }),
    pointer !== undefined && readout(pointer, series.filter((one) => one.label).map((one) =>
      ({ ...one, xs: one.x ? numbers(one.x) : shared, ys: numbers(one.y) })), { x, y }, { left, right, top, bottom, em }),
  ];
}

/** A row of three states as a point in a triangle, with its path and its boundary. */
function simplex({ states, path, boundary, prior, optimum }, width, height, em) {
  const side = Math.min(width - 12, (height - 2.9 * em) / 0.866);
  const top = (height - side * 0.866) / 2;
  const corners = [[width / 2, top], [(width - side) / 2, top + side * 0.866], [(width + side) / 2, top + side * 0.866]];
  const at = (row) => [0, 1].map((k) => row.reduce((sum, share, i) => sum + share * corners[i][k], 0).toFixed(1));
  const dot = (row, kind, r) => row && ["circle", { class: kind, cx: at(row)[0], cy: at(row)[1], r }];
  const name = (i, x, y, anchor) => text(x, y, anchor, states[i], `fill:${stateColour(i)};font-weight:600`);
  return [
    ["polygon", { class: "outside", points: corners.join(" ") }],
    ["polygon", { class: "inside", points: boundary.map(at).join(" ") }],
    ["path", { class: "series trail", d: `M${path.map(at).join("L")}` }],
    dot(prior, "start", 3), dot(optimum, "goal", 5), dot(path.at(-1), "point", 3.5),
    name(0, width / 2, top - 0.35 * em, "middle"),
    name(1, corners[1][0], corners[1][1] + 1.15 * em, "start"),
    name(2, corners[2][0], corners[2][1] + 1.15 * em, "end"),
  ];
}

export function chart(spec, width, height, em, pointer) {
  const shapes = (spec.kind === "simplex" ? simplex : lines)(spec, width, height, em, pointer);
  return ["svg", { width, height, role: "img", "aria-label": spec.title }, ...shapes];
}
