// @ts-check
// Trays of samples, as dots whose area is their weight, each above a pile of estimates.
import { html, unpack, write } from "../../../kit/web/dom.js";

/** @typedef {{ends: number[], labels: string[], exact: number, answer: string}} PileAxis */
/**
 * @typedef {object} TrayFrame What trays.py sends. Numbers are in units of about the exact answer.
 * @property {string} title
 * @property {string} [note] Stands in an empty tray.
 * @property {number} [run]
 * @property {string} [weights]
 * @property {number[]} [marked] The samples to pick out in another colour.
 * @property {[number, string] | null} [heavy]
 * @property {string} [caption]
 * @property {string} [estimate]
 * @property {string} [aside]
 * @property {string} [estimates]
 * @property {number} [picked]
 * @property {string} [verdict]
 */

const ACROSS = 10;
const UNIT_WIDTH = 5.6; // of a dot of weight 1, in per cent of its tray's shorter side
const FAINTEST = 0.6;
const WIDEST = 400;
const BINS = 36;
const RAIN_MS = 900;

/**
 * Gives `parent` so many children. Those that are new fall in, one after another.
 * @param {HTMLElement} parent
 * @param {number} count
 */
function rain(parent, count) {
  while (parent.children.length > count) parent.lastElementChild?.remove();
  const fresh = count - parent.children.length;
  for (let k = 0; k < fresh; k++) {
    parent.append(html("i", { style: `animation-delay:${(k * Math.min(RAIN_MS / fresh, 30)).toFixed(0)}ms` }));
  }
  return /** @type {HTMLElement[]} */ ([...parent.children]);
}

class Tray {
  constructor() {
    /** @type {(name: string, tag?: string) => HTMLElement} */
    const part = (name, tag = "div") => html(tag, { class: name });
    this.title = part("tray-title", "h3");
    this.samples = part("samples");
    this.note = part("note");
    this.label = part("heavy");
    this.caption = html("span");
    this.estimate = html("b");
    this.aside = part("caption", "span");
    this.pile = part("pile");
    this.answer = part("answer");
    this.ends = [html("span"), html("span")];
    this.verdict = part("verdict");
    /** @type {number | undefined} */
    this.run = undefined;
    this.element = html("section", { class: "tray" }, this.title,
      html("div", { class: "well" }, this.samples, this.label, this.note),
      html("div", { class: "mean" }, this.caption, " ", this.estimate, " ", this.aside),
      html("div", { class: "piles" }, this.answer, this.pile),
      html("div", { class: "ends caption" }, this.ends), this.verdict);
  }

  /**
   * @param {TrayFrame} frame
   * @param {PileAxis} axis
   */
  show(frame, axis) {
    for (const name of /** @type {const} */ (["title", "note", "caption", "estimate", "aside", "verdict"])) {
      write(this[name], frame[name] ?? "");
    }
    if (frame.run !== this.run) this.samples.replaceChildren();
    this.run = frame.run;
    this.showSamples(frame);
    this.showPile(frame, axis);
  }

  /** @param {TrayFrame} frame */
  showSamples({ weights: text = "", heavy, marked = [] }) {
    const weights = unpack(text);
    this.label.hidden = !heavy;
    rain(this.samples, weights.length).forEach((dot, k) => {
      const width = Math.min(UNIT_WIDTH * Math.sqrt(Math.abs(weights[k])), WIDEST);
      const [x, y] = [k % ACROSS, Math.floor(k / ACROSS)].map((place) => (100 * (place + 0.5)) / ACROSS);
      for (const element of heavy?.[0] === k ? [dot, this.label] : [dot]) {
        element.style.setProperty("--width", `${width.toFixed(2)}cqmin`);
        element.style.setProperty("--x", `${x}%`);
        element.style.setProperty("--y", `${y}%`);
      }
      dot.className = weights[k] === 0 ? "zero" : width < FAINTEST ? "faint" : "";
      dot.classList.toggle("negative", weights[k] < 0);
      dot.classList.toggle("giant", heavy?.[0] === k);
      dot.classList.toggle("marked", marked.includes(k));
    });
    write(this.label, heavy?.[1] ?? "");
  }

  /**
   * @param {TrayFrame} frame
   * @param {PileAxis} axis
   */
  showPile({ estimates: text = "", picked }, { ends: [low, high], labels, exact, answer }) {
    const step = (high - low) / BINS;
    /** @param {number} value */
    const across = (value) => `${((100 * (value - low)) / (high - low)).toFixed(2)}%`;
    const estimates = [...unpack(text)];
    // The exact answer is in the middle of a bin, so that a good pile stands on it.
    const places = estimates.map((value) => Math.max(low, Math.min(exact + Math.round((value - exact) / step) * step, high)));
    const ranks = places.map((place, k) => places.slice(0, k).filter((other) => other === place).length);
    const tallest = Math.max(0, ...ranks) + 1;
    rain(this.pile, estimates.length).forEach((dot, k) => {
      dot.style.left = across(places[k]);
      dot.style.bottom = `calc(${ranks[k]} * min(0.75em, (100% - 0.8em) / ${tallest}))`;
      dot.classList.toggle("picked", k === picked);
      dot.dataset.beyond = estimates[k] > high + step ? "›" : estimates[k] < low - step ? "‹" : "";
    });
    this.answer.style.left = across(exact);
    write(this.answer, answer);
    this.ends.forEach((end, k) => write(end, labels[k]));
  }
}

export class Dots {
  constructor() {
    this.trays = [new Tray(), new Tray()];
    this.element = html("div", { class: "trays" }, this.trays.map((tray) => tray.element));
    /** @type {PileAxis | null} */
    this.axis = null;
  }

  /** @param {PileAxis} axis */
  showStill(axis) {
    this.axis = axis;
  }

  /** @param {{trays: TrayFrame[]}} frame */
  showFrame({ trays }) {
    const { axis } = this;
    if (axis) trays.forEach((frame, k) => this.trays[k].show(frame, axis));
  }
}

/** The dots under a line that says what they are. With `send`, it has buttons that choose the run. */
export class CaptionedDots extends Dots {
  /** @param {(name: string) => void} [send] */
  constructor(send) {
    super();
    /** @type {(name: string, label: string, title: string) => Element | undefined} */
    const button = (name, label, title) => send && html("button", { type: "button", title, click: () => send(name) }, label);
    this.heaviest = button("heaviest", "Heaviest dot", "Show the run that has the prior's heaviest sample.");
    this.about = html("span", { class: "caption" });
    const marks = { faint: "A speck is nearly 0.", zero: "× is 0.", negative: "Red is a loss." };
    const key = ["Each dot is a sample, and its area is its weight.",
      Object.entries(marks).map(([mark, words]) => html("span", { class: `about-${mark}` }, ` ${words}`))];
    this.element = html("div", { class: "captioned" },
      html("div", { class: "key" }, html("span", { class: "caption" }, key), this.about,
        button("another", "Another run", "Show the samples of the next run."),
        this.heaviest),
      this.element);
  }

  /** @param {{trays: TrayFrame[], about?: string, isHeaviest?: boolean}} frame */
  showFrame(frame) {
    super.showFrame(frame);
    write(this.about, frame.about ?? "");
    this.heaviest?.toggleAttribute("disabled", Boolean(frame.isHeaviest));
  }
}
