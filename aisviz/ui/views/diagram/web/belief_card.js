// @ts-check
// A node in the Beliefs view: a bar for each state's exact posterior, and a dot for the sampled one.
import { html, probability, stateColour, svg, swatch } from "../../../kit/web/dom.js";

/**
 * @typedef {object} BeliefNode
 * @property {string} name
 * @property {string} label
 * @property {string} title
 * @property {string} role
 * @property {string} status
 * @property {string[]} states
 * @property {string[]} labels Those of the states that have a row.
 * @property {string[] | null} values The expected utility of each action, for a decision.
 * @property {number | null} fixed
 * @property {string} [uncertain]
 * @property {boolean} [forced]
 * @property {number} barLeft
 * @property {number} x
 * @property {number} y
 * @property {number} w
 * @property {number} h
 */

const EDGE = 6;
const NUMBER_ROOM = 37;
const ERRORS_IN_INTERVAL = 1.96;

export class BeliefCard {
  /**
   * @param {BeliefNode} node
   * @param {number} offset Where the node's entries start in the scene's flat arrays.
   * @param {{head: number, pitch: number, smallFont: number, goal: string, compact: boolean}} scene
   */
  constructor(node, offset, scene) {
    this.node = node;
    this.offset = offset;
    this.scene = scene;
    this.cells = 2 * node.labels.length;
    this.barWidth = node.w - node.barLeft - (scene.compact ? node.barLeft : EDGE + NUMBER_ROOM);
    /** @type {Element | null} */
    this.dots = null;
    this.element = svg("g",
      { class: `node ${node.role}${node.uncertain ? " uncertain" : ""}`, transform: `translate(${node.x},${node.y})`, role: "button", "aria-label": node.label, "data-name": node.name, tabindex: -1 },
      svg("rect", { class: "shape", width: node.w, height: node.h, rx: node.role === "decision" ? 0 : 7 }));
  }

  /**
   * Text and bars are made only once they are large enough to see.
   * @param {unknown} _prior
   * @param {Float32Array} known
   */
  addDetail(_prior, known) {
    if (this.dots) return;
    const { node, scene } = this;
    const hidden = node.states.length - node.labels.length;
    const aside = node.forced ? "do" : node.values && !scene.compact ? "EU" : hidden > 0 && `+${hidden}`;
    const rows = node.labels.map((label, state) => {
      const [top, share] = [scene.head + state * scene.pitch, known[this.offset + state]];
      const inset = scene.compact ? 0.5 : 2;
      const bar = { x: node.barLeft, y: top + inset, height: scene.pitch - 2 * inset };
      const line = { y: top + scene.pitch / 2 + 0.33 * scene.smallFont, "font-size": scene.smallFont };
      return svg("g", { class: state === node.fixed && "observed", "data-state": node.states[state] },
        svg("rect", { class: "trough", ...bar, width: this.barWidth }),
        svg("rect", { class: "segment", ...bar, width: (share || 0) * this.barWidth, style: `color:${stateColour(state)}` }),
        svg("text", { x: EDGE, ...line }, label),
        !scene.compact && svg("text", { ...line, x: node.w - EDGE + 2, "font-size": 10, "text-anchor": "end" }, node.values?.[state] ?? probability(share)));
    });
    this.dots = svg("path", { class: "sampled" });
    this.element.append(svg("g", { class: "detail" },
      svg("text", { class: "title", x: EDGE, y: scene.head - 3.5, "font-size": 12 }, node.title),
      aside && svg("text", { class: "aside", x: node.w - EDGE + 2, y: scene.head - 4.5, "font-size": 9, "text-anchor": "end" }, aside),
      rows, this.dots));
  }

  /** @param {Float32Array} sampled */
  showTheta(sampled) {
    const { node, scene } = this;
    const at = (/** @type {number} */ share) => (node.barLeft + Math.max(0, Math.min(share, 1)) * this.barWidth).toFixed(1);
    const marks = node.labels.map((_, state) => {
      const [share, error] = this.entries(sampled, state);
      const [y, reach] = [scene.head + (state + 0.5) * scene.pitch, ERRORS_IN_INTERVAL * error];
      if (Number.isNaN(share)) return "";
      // In a compact card the name stands on the bar, so the interval runs along its foot.
      if (scene.compact) return `M${at(share - reach)},${y + 4}H${at(share + reach)}M${at(share)},${y + 2}v3`;
      return `M${at(share - reach)},${y}H${at(share + reach)}M${at(share)},${y - 2}a2,2 0 0 1 0,4a2,2 0 0 1 0,-4`;
    });
    const d = marks.join("");
    if (d !== this.dots?.getAttribute("d")) this.dots?.setAttribute("d", d);
  }

  /**
   * @param {Float32Array} values
   * @param {number} state
   */
  entries(values, state) {
    const error = values[this.offset + this.node.labels.length + state];
    return [values[this.offset + state], Number.isFinite(error) ? error : 1];
  }

  light() {}

  /** @param {{theta: Float32Array, optimum: Float32Array}} values */
  tooltip({ theta, optimum }) {
    const { node } = this;
    const heads = ["", this.scene.goal, "sampled", ...(node.values ? ["expected utility"] : [])];
    const lines = node.labels.map((_, state) => {
      const [share, error] = this.entries(theta, state);
      const sampled = Number.isNaN(share) ? "–" : `${probability(share)} ± ${probability(error)}`;
      const cells = [probability(optimum[this.offset + state]), sampled, ...(node.values ? [node.values[state]] : [])];
      return html("tr", {}, html("td", {}, swatch(state), node.states[state]), cells.map((cell) => html("td", {}, cell)));
    });
    const about = node.values ? "Expected utility is that of always taking the action. Click one to fix it." : "± is one standard error.";
    return [html("b", {}, node.label), html("table", {}, html("tr", {}, heads.map((head) => html("th", {}, head))), lines), html("small", {}, about)];
  }
}
