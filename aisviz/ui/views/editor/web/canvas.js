// @ts-check
// The editor's canvas: drag a node to move it, or its dot to draw an arc.
import { connect } from "../../../kit/web/connect.js";
import { fill, html, onResize, svg } from "../../../kit/web/dom.js";
import { patch } from "../../../kit/web/patch.js";

/** @typedef {{name: string, kind: string, label: string, title: string, note: string, x: number, y: number}} Box */
/** @typedef {{nodes: Box[], arcs: [number, number][], box: [number, number]}} Drawing */
/** @typedef {{x: number, y: number}} Point */

const DRAG_PIXELS = 4;
const NUDGE = 20;
const LEAST_SCALE = 0.6;
const SPARE = 30;
const HEAD = 9;
/** @type {Record<string, [number, number]>} */
const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const KEYS_HELP = "Canvas. Arrows choose a node, Shift and an arrow moves it, and Delete removes it.";

/**
 * Where the line from a box's centre toward a point leaves the box.
 * @param {Point} from
 * @param {Point} to
 * @param {number[]} size
 */
function edgeToward(from, to, [width, height]) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const share = Math.min(width / 2 / Math.abs(dx), height / 2 / Math.abs(dy), 1);
  return { x: from.x + dx * share, y: from.y + dy * share };
}

/**
 * @param {Point} from
 * @param {Point} to
 */
function arrow(from, to) {
  const length = Math.hypot(to.x - from.x, to.y - from.y) || 1;
  const [ux, uy] = [to.x - from.x, to.y - from.y].map((d) => (d * HEAD) / length);
  const [x, y] = [to.x - ux, to.y - uy];
  const line = `M${from.x},${from.y}L${x},${y}`;
  const head = `M${to.x},${to.y}L${x - uy * 0.42},${y + ux * 0.42}L${x + uy * 0.42},${y - ux * 0.42}Z`;
  return [["wide", line], ["line", line], ["head", head]].map(([kind, d]) => svg("path", { class: kind, d }));
}

/**
 * @param {Box} node
 * @param {number[]} size
 */
function boxTree(node, [width, height]) {
  const [w, h] = [width / 2, height / 2];
  const outline = node.kind === "utility"
    ? ["polygon", { class: "shape", points: `${-w},0 ${h - w},${-h} ${w - h},${-h} ${w},0 ${w - h},${h} ${h - w},${h}` }]
    : ["rect", { class: "shape", x: -w, y: -h, width, height, rx: node.kind === "chance" ? 16 : 0 }];
  const hasStates = node.kind === "chance" || node.kind === "decision";
  return ["g", { class: `node ${node.kind}`, "data-name": node.name },
    outline,
    ["text", { class: "title", y: node.note ? -2 : 4 }, node.title],
    ["text", { class: "note", y: 13 }, node.note],
    hasStates && ["circle", { class: "handle", cy: h, r: 5 }],
    hasStates && ["circle", { class: "reach", cy: h, r: 11 }, ["title", {}, "Drag to another node to draw an arc"]]];
}

class EditorCanvas {
  /** @param {(...message: unknown[]) => void} send */
  constructor(send) {
    this.send = send;
    /** @type {Drawing} */
    this.drawing = { nodes: [], arcs: [], box: [0, 0] };
    this.selected = -1;
    this.selectedArc = -1;
    /** @type {string | null | undefined} */
    this.told = undefined;
    /** @type {{node: number, isArc: boolean, from: Point, to: Point, home: Point, moved: boolean} | null} */
    this.drag = null;
    this.scale = 1;
    this.arcs = svg("g");
    this.nodes = svg("g");
    this.pulled = svg("g", { class: "arc pulled" });
    this.picture = svg("svg", { "aria-hidden": true }, this.arcs, this.nodes, this.pulled);
    this.hint = html("div", { class: "hint" }, "An empty page. Add a node with the buttons above.");
    this.said = html("div", { class: "said", "aria-live": "polite" });
    this.element = html("div", {
      class: "canvas", tabindex: 0, role: "application", "aria-label": KEYS_HELP,
      pointerdown: this.press.bind(this), pointermove: this.pull.bind(this), pointerup: this.release.bind(this),
      pointercancel: this.abandon.bind(this), dblclick: this.add.bind(this), keydown: this.key.bind(this),
    }, this.picture, this.hint, this.said);
    this.close = onResize(this.element, () => requestAnimationFrame(() => this.fit()));
  }

  /** @param {object} still */
  showStill(still) {
    this.drawing = /** @type {Drawing} */ (still);
    const { nodes, box } = this.drawing;
    this.selectedArc = -1;
    this.told = undefined;
    this.hint.hidden = nodes.length > 0;
    if (this.drag && !nodes[this.drag.node]) this.drag = null;
    patch(this.nodes, nodes.map((node) => boxTree(node, box)));
    this.fit();
    this.place();
  }

  /** @param {object} frame */
  showFrame(frame) {
    const { selected } = /** @type {{selected: string | null}} */ (frame);
    // A frame already on its way must not undo a click, so only a change of mind counts.
    if (selected !== this.told) this.select(this.drawing.nodes.findIndex((node) => node.name === selected));
    this.told = selected;
  }

  /** Shrinks a large model somewhat. Past that, the canvas scrolls. */
  fit() {
    const { nodes, box } = this.drawing;
    const room = [this.element.clientWidth, this.element.clientHeight];
    const needed = [nodes.map((node) => node.x), nodes.map((node) => node.y)].map((all, k) => Math.max(0, ...all) + box[k] / 2 + SPARE);
    const largest = Number(getComputedStyle(this.element).getPropertyValue("--ais-scale")) || 1;
    this.scale = Math.max(LEAST_SCALE, Math.min(largest, room[0] / needed[0], room[1] / needed[1]));
    const [width, height] = needed.map((units, k) => Math.max(Math.floor(units * this.scale), room[k]));
    this.picture.setAttribute("width", width);
    this.picture.setAttribute("height", height);
    this.picture.setAttribute("viewBox", `0 0 ${width / this.scale} ${height / this.scale}`);
  }

  place() {
    const { nodes, arcs, box } = this.drawing;
    nodes.forEach(({ x, y }, k) => this.nodes.children[k].setAttribute("transform", `translate(${x},${y})`));
    fill(this.arcs, arcs.map(([tail, head], k) => {
      const [from, to] = [nodes[tail], nodes[head]];
      const kinds = `arc ${to.kind === "decision" ? "information" : ""} ${k === this.selectedArc ? "selected" : ""}`;
      return svg("g", { class: kinds }, arrow(edgeToward(from, to, box), edgeToward(to, from, box)),
        svg("title", {}, `${from.label} → ${to.label}. Click it and press Delete to remove it.`));
    }));
  }

  /** @param {number} index */
  select(index) {
    const node = this.drawing.nodes[index];
    const isNew = index !== this.selected;
    this.selected = index;
    [...this.nodes.children].forEach((element, k) => element.classList.toggle("selected", k === index));
    this.said.textContent = node ? `${node.label}, a ${node.kind} node` : "";
    if (!node || !isNew || this.drag) return;
    const { scrollLeft, scrollTop, clientWidth, clientHeight } = this.element;
    const [x, y] = [node.x * this.scale, node.y * this.scale];
    const inView = x > scrollLeft && x < scrollLeft + clientWidth && y > scrollTop && y < scrollTop + clientHeight;
    if (!inView) this.element.scrollTo(x - clientWidth / 2, y - clientHeight / 2);
  }

  /** @param {MouseEvent} event */
  pointOf(event) {
    const { left, top } = this.picture.getBoundingClientRect();
    return { x: (event.clientX - left) / this.scale, y: (event.clientY - top) / this.scale };
  }

  /** @param {Point} point */
  nodeAt({ x, y }) {
    const { nodes, box } = this.drawing;
    return nodes.findLastIndex((node) => Math.abs(node.x - x) <= box[0] / 2 && Math.abs(node.y - y) <= box[1] / 2 + 6);
  }

  /** @param {PointerEvent} event */
  press(event) {
    const target = /** @type {Element} */ (event.target);
    const node = [...this.nodes.children].indexOf(target.closest(".node"));
    this.selectedArc = [...this.arcs.children].indexOf(target.closest(".arc"));
    [...this.arcs.children].forEach((arc, k) => arc.classList.toggle("selected", k === this.selectedArc));
    if (node < 0 || event.button !== 0) return;
    const [from, { x, y }] = [this.pointOf(event), this.drawing.nodes[node]];
    this.drag = { node, isArc: target.matches(".reach") || event.shiftKey, from, to: from, home: { x, y }, moved: false };
    this.element.setPointerCapture(event.pointerId);
  }

  /** @param {PointerEvent} event */
  pull(event) {
    const { drag, drawing } = this;
    if (!drag) return;
    drag.to = this.pointOf(event);
    drag.moved ||= Math.hypot(drag.to.x - drag.from.x, drag.to.y - drag.from.y) * this.scale > DRAG_PIXELS;
    if (!drag.moved) return;
    const node = drawing.nodes[drag.node];
    if (drag.isArc) {
      fill(this.pulled, arrow(edgeToward(node, drag.to, drawing.box), drag.to));
    } else {
      node.x = drag.home.x + drag.to.x - drag.from.x;
      node.y = drag.home.y + drag.to.y - drag.from.y;
      this.place();
    }
  }

  release() {
    const { drag } = this;
    if (!drag) return;
    const [{ x, y }, under] = [this.drawing.nodes[drag.node], this.nodeAt(drag.to)];
    if (!drag.moved) this.choose(drag.node);
    else if (!drag.isArc) this.send("move", drag.node, x, y);
    else if (under >= 0 && under !== drag.node) this.send("arc", drag.node, under);
    this.drag = null;
    fill(this.pulled);
  }

  abandon() {
    if (this.drag) Object.assign(this.drawing.nodes[this.drag.node], this.drag.home);
    this.drag = null;
    fill(this.pulled);
    this.place();
  }

  /** @param {number} index */
  choose(index) {
    this.select(index);
    this.send("select", index);
  }

  /** @param {MouseEvent} event */
  add(event) {
    const point = this.pointOf(event);
    if (this.nodeAt(point) < 0) this.send("add", point.x, point.y);
  }

  /** @param {KeyboardEvent} event */
  key(event) {
    const { nodes, arcs } = this.drawing;
    const [direction, node] = [DIRECTIONS[event.key], nodes[this.selected]];
    if (event.key === "Delete" || event.key === "Backspace") {
      if (this.selectedArc >= 0) this.send("delete_arc", ...arcs[this.selectedArc]);
      else if (node) this.send("delete", this.selected);
    } else if (direction && event.shiftKey && node) {
      node.x += NUDGE * direction[0];
      node.y += NUDGE * direction[1];
      this.send("move", this.selected, node.x, node.y);
    } else if (direction && nodes.length) {
      this.choose((Math.max(this.selected, -1) + direction[0] + direction[1] + nodes.length) % nodes.length);
    } else {
      return;
    }
    event.preventDefault();
    event.stopPropagation();
  }
}

/** @param {{model: import("../../../kit/web/connect.js").Model}} panel */
export function render({ model }) {
  return connect(model, (send) => new EditorCanvas(send));
}
