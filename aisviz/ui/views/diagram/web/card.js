// One node of the diagram: its shape, its name, and a stacked bar for each row that it shows.
import { fill, stateColour, svg } from "../../../kit/web/dom.js";

const PAD = 6;
const FONT = 12;
const SEGMENT_FONT = 9.5;
export const DISTANCE_LEVELS = 6;
const ruler = document.createElement("canvas").getContext("2d");

function textWidth(text, size, bold = false) {
  ruler.font = `${bold ? "bold " : ""}100px Helvetica, Arial, "Liberation Sans", sans-serif`;
  return (ruler.measureText(text).width * size) / 100;
}

/** Text that shrinks to its room: a long name on a small box, or a font wider than was planned for. */
function fitted(text, room, size, attributes) {
  const share = Math.min(1, room / textWidth(text, size, attributes.class === "title"));
  return svg("text", { "font-size": size * share, ...attributes }, text);
}

function clipped(text, room, size) {
  let kept = [...text.slice(0, 200)];
  if (textWidth(text, size) <= room) return text;
  while (kept.length && textWidth(`${kept.join("")}…`, size) > room) kept = kept.slice(0, -1);
  return kept.length > 4 ? `${kept.join("")}…` : "";
}

/** Levels grow by a factor of about 2.5, from 0 (within 0.01 of the optimum) to over 0.4. */
export function distanceLevel(distance) {
  const level = Math.ceil(Math.log(distance / 0.01) / Math.log(2.5));
  return Math.max(0, Math.min(DISTANCE_LEVELS - 1, level));
}

export class Card {
  /** `offset` is where the node's entries start in the scene's flat arrays. */
  constructor(node, offset, scene) {
    Object.assign(this, { node, offset, scene, bars: null, level: -1 });
    this.cells = node.given ? node.given.length * node.states.length : 0;
    this.element = svg(
      "g",
      { class: `node ${node.role}${node.uncertain ? " uncertain" : ""}`, transform: `translate(${node.x},${node.y})`, role: "button",
        "aria-label": node.label, "data-name": node.name, tabindex: -1 },
      this.shape(),
    );
  }

  shape() {
    const { role, w, h } = this.node;
    if (role === "utility") {
      return svg("polygon", { class: "shape", points: `0,${h / 2} ${w / 2},0 ${w},${h / 2} ${w / 2},${h}` });
    }
    return svg("rect", { class: "shape", width: w, height: h, rx: role === "decision" ? 0 : 7 });
  }

  /** Text and bars are made only once they are large enough to see. */
  addDetail(prior, optimum) {
    if (this.bars) return;
    const { node, scene } = this;
    this.bars = [];
    const parts = node.given ? this.heading() : this.centredText();
    for (let row = 0; row < (node.given ?? []).length; row++) {
      const top = scene.head + row * scene.pitch;
      parts.push(svg("g", { class: node.rare[row] && "rare" }, this.bar(row, top)));
    }
    const marks = this.bars.map((bar) => this.marks(bar, prior, optimum));
    this.lamp = svg("g", { class: "lamp" });
    this.element.append(svg("g", { class: "detail" }, parts, this.lamp, marks));
  }

  centredText() {
    const { title, note, w, h } = this.node;
    const centred = { x: w / 2, "text-anchor": "middle" };
    const y = note ? h / 2 - 2.5 : h / 2 + 4.2;
    const below = note && fitted(note, w - PAD, this.scene.smallFont, { ...centred, y: y + 12.5 });
    return [fitted(title, w - PAD, FONT, { ...centred, y, class: "title" }), below];
  }

  heading() {
    const { title, note, w, given, allRows } = this.node;
    const y = this.scene.head - 4.5;
    const parts = [fitted(title, w - 1.5 * PAD, FONT, { x: PAD, y, class: "title" })];
    if (!this.scene.labelled) return parts;
    const left = PAD + textWidth(title, FONT, true) + 4;
    let room = w - PAD - left;
    const count = `${given.length} of ${allRows}`;
    if (given.length < allRows && textWidth(count, SEGMENT_FONT) < room) {
      parts.push(fitted(count, room, SEGMENT_FONT, { x: w - PAD, y, class: "aside", "text-anchor": "end" }));
      room -= textWidth(count, SEGMENT_FONT) + 4;
    }
    const size = this.scene.smallFont;
    const parents = clipped(note, room, size);
    return [...parts, parents && fitted(parents, room, size, { x: left, y, class: "aside" })];
  }

  bar(row, top) {
    const { node, scene } = this;
    const count = node.states.length;
    const inset = scene.labelled ? 2 : 1.5;
    const bar = {
      left: node.barLeft, width: node.w - PAD - node.barLeft, top: top + inset,
      height: scene.pitch - 2 * inset, start: this.offset + row * count, edges: [],
    };
    const segments = (y, height) => node.states.map((_, state) =>
      svg("rect", { class: "segment", y, height, style: `color:${stateColour(state)}` }));
    // A second rule takes the lower half of each bar.
    const height = scene.rules ? bar.height / 2 - 0.5 : bar.height;
    bar.segments = segments(bar.top, height);
    bar.rival = scene.rules && { ...bar, start: bar.start + scene.cells, edges: [], names: [], segments: segments(bar.top + height + 1, height) };
    bar.names = !scene.labelled ? [] : node.states.map((name) => ({
      width: textWidth(name, SEGMENT_FONT) + 6,
      element: svg("text", { class: "state", "font-size": SEGMENT_FONT, y: bar.top + 9.3, visibility: "hidden" }, name),
    }));
    this.bars.push(bar);
    const label = node.labels[row];
    return [
      label && fitted(label, bar.left - PAD - 3, scene.smallFont, { x: PAD, y: top + 12 }),
      bar.segments,
      bar.rival?.segments,
      bar.names.map((name) => name.element),
    ];
  }

  /** Marks wherever, in the prior and in the optimum, one state ends and the next begins. */
  marks(bar, prior, optimum) {
    const [priors, goals] = [prior, optimum].map((values) => {
      let total = 0;
      const edge = (_, state) => bar.left + (total += values[bar.start + state]) * bar.width;
      return values ? this.node.states.slice(1).map(edge).filter(Number.isFinite) : [];
    });
    bar.marks = [...goals, ...priors];
    const [size, bottom] = [this.scene.labelled ? 3 : 2, bar.top + bar.height];
    return svg("g", { class: this.node.rare[this.bars.indexOf(bar)] && "rare" },
      svg("path", { class: "prior", d: priors.map((x) => `M${x},${bar.top}V${bottom}`).join("") }),
      svg("path", { class: "optimum", d: goals.map((x) => optimumMark(x, bar.top - size * 0.7, bottom + 1, size)).join("") }),
    );
  }

  showDistance(distance) {
    const level = distanceLevel(distance);
    if (level !== this.level) this.element.setAttribute("data-level", (this.level = level));
  }

  showTheta(theta) {
    for (const bar of this.scene.rules ? this.bars.flatMap((one) => [one, one.rival]) : this.bars) {
      let total = 0;
      let from = bar.left;
      let moved = false;
      bar.segments.forEach((segment, state) => {
        total += theta[bar.start + state];
        const to = Math.round((bar.left + total * bar.width) * 8) / 8;
        const startMoved = moved;
        moved = to !== bar.edges[state];
        if (moved || startMoved) {
          bar.edges[state] = to;
          segment.setAttribute("x", from);
          segment.setAttribute("width", Math.max(0, to - from));
          if (bar.names.length) this.placeName(bar, state, from, to);
        }
        from = to;
      });
    }
  }

  /** A state's name stands at the outer end of its segment, or else wherever no mark crosses it. */
  placeName(bar, state, from, to) {
    const { element, width } = bar.names[state];
    const ends = state > 0 && state === bar.names.length - 1 ? [to - width, from] : [from, to - width];
    const clear = (x) => x >= from && x <= to - width && !bar.marks.some((mark) => mark > x && mark < x + width);
    const x = [ends[0], ...bar.marks.flatMap((mark) => [mark, mark - width - 0.01]), ends[1]].find(clear);
    element.setAttribute("visibility", x === undefined ? "hidden" : "inherit");
    if (x !== undefined) element.setAttribute("x", x + 3);
  }

  /** Lights the entry that a sample used. `drawn` holds a state for each node, or is null. */
  light(drawn, index) {
    const { node } = this;
    const state = drawn ? drawn[index] : -1;
    if (this.lamp.firstChild) fill(this.lamp);
    if (state < 0) return;
    const row = (node.given ?? []).findIndex((given) => given.every((s, k) => drawn[node.parents[k]] === s));
    if (row >= 0) {
      const bar = this.bars[row];
      const from = state ? bar.edges[state - 1] : bar.left;
      const entry = { x: from, y: bar.top, width: Math.max(bar.edges[state] - from, 1), height: bar.height };
      fill(this.lamp,
        svg("rect", { class: "row", x: 2, y: bar.top - 1.5, width: bar.left - 4, height: bar.height + 3, rx: 3 }),
        this.scene.labelled && svg("rect", { class: "halo", ...entry }),
        svg("rect", entry));
    } else if (node.role !== "irrelevant" && this.scene.labelled) {
      // A policy's action, or a row that is not shown: name the state at the card's edge.
      const name = clipped(node.states[state], node.w - 2 * PAD, SEGMENT_FONT);
      const width = textWidth(name, SEGMENT_FONT) + 8;
      fill(this.lamp, svg("g", { transform: `translate(${node.w - width},${node.h - 2})` },
        svg("rect", { class: "tag", width, height: 12, rx: 3 }),
        svg("text", { x: 4, y: 9.3, "font-size": SEGMENT_FONT }, name)));
    }
  }
}

/** A pin: a small triangle on a line. */
export function optimumMark(x, top, bottom, size) {
  const stem = size / 3.6;
  return `M${x - size},${top}h${2 * size}L${x + stem},${top + size * 1.2}V${bottom}h${-2 * stem}V${top + size * 1.2}Z`;
}
