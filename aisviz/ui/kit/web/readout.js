// @ts-check
// The values of a chart's lines under the pointer, as a tree for patch.js.
import { powerOfTen } from "./dom.js";

/** @typedef {{label: string, colour: string, xs: number[], ys: number[]}} Line */
/** @typedef {{range: number[], log?: boolean, label?: string}} Axis */

/**
 * @param {number} value On a log axis, its log10, so that it may lie beyond the range of a float.
 * @param {Axis} axis
 */
function reading(value, { log }) {
  if (!log || (value > -3 && value < 6)) return Number((log ? 10 ** value : value).toPrecision(3)).toLocaleString("en", { maximumSignificantDigits: 3 });
  const exponent = Math.floor(value + 2e-3);
  return `${(10 ** (value - exponent)).toFixed(2)}×${powerOfTen(exponent)}`;
}

/**
 * The height of a line as it is drawn, or NaN where it does not reach.
 * @param {Line} line
 * @param {number} x
 */
function heightAt({ xs, ys }, x) {
  const next = xs.findIndex((value) => value >= x);
  if (next <= 0) return xs[next] === x ? ys[next] : NaN;
  return ys[next - 1] + ((ys[next] - ys[next - 1]) * (x - xs[next - 1])) / (xs[next] - xs[next - 1]);
}

/**
 * @param {number} pointer Its distance from the left of the chart, in pixels.
 * @param {Line[]} drawn
 * @param {{x: Axis, y: Axis}} axes
 * @param {{left: number, right: number, top: number, bottom: number, em: number}} frame
 */
export function readout(pointer, drawn, { x, y }, { left, right, top, bottom, em }) {
  if (pointer < left || pointer > right) return null;
  const at = x.range[0] + ((pointer - left) / (right - left)) * (x.range[1] - x.range[0]);
  const rows = drawn.map((line) => ({ ...line, value: heightAt(line, at) })).filter(({ value }) => Number.isFinite(value));
  const texts = [`${x.label?.split(";")[0] ?? "at"} ${reading(at, x)}`, ...rows.map(({ label, value }) => `${label}: ${reading(value, y)}`)];
  const width = (0.56 * Math.max(...texts.map((words) => words.length)) + 1.6) * em;
  const edge = Math.max(0, pointer + 6 + width > right + em ? pointer - 6 - width : pointer + 6);
  return ["g", { class: "readout" },
    ["path", { class: "rule", d: `M${pointer},${top}V${bottom}` }],
    ["rect", { x: edge, y: top, width, height: (1.25 * texts.length + 0.5) * em, rx: 3 }],
    ...rows.map(({ colour }, k) => ["circle", { cx: edge + 0.7 * em, cy: top + (1.25 * k + 2.1) * em, r: 0.3 * em, style: `fill:${colour}` }]),
    ...texts.map((words, k) => ["text", { x: edge + (k ? 1.3 : 0.4) * em, y: top + (1.25 * k + 1.2) * em }, words])];
}
