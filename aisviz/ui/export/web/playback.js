// @ts-check
// Plays a recorded run in the explorer's own views.
import { html, write } from "../../kit/web/dom.js";
import { isolated } from "../../kit/web/isolated.js";
import { Sheet } from "../../kit/web/sheet.js";
import { Diagram } from "../../views/diagram/web/diagram.js";
import { CaptionedDots } from "../../views/samples/web/dots.js";

/** @typedef {{t: number, marks: number, text: string, headline?: object, side?: object}} RecordedFrame */
/**
 * @typedef {object} Recording
 * @property {object} scene
 * @property {RecordedFrame[]} frames Each is also a frame of the diagram.
 * @property {[unknown, object][]} charts Each legend, and its lines for the whole run.
 * @property {object} [side] What stands still in a panel, or in the dots.
 * @property {boolean} [hasDots]
 * @property {number} [start]
 * @property {number} [speed] Steps a second. Without it, all frames last equally long.
 * @property {boolean} [playing]
 * @property {string} [note]
 */

const WHOLE_RUN_MS = 12000;
const LONGEST_FRAME_MS = 1000;

export class Playback {
  /**
   * @param {Recording} recording
   * @param {Record<string, string>} styles
   */
  constructor(recording, styles) {
    const { frames, charts, side, hasDots } = (this.recording = recording);
    const unanswered = () => new Sheet(() => {});
    this.timer = 0;
    this.diagram = new Diagram({ onObserve: () => {} });
    this.headline = unanswered();
    this.plots = charts.map(unanswered);
    /** @type {import("../../kit/web/connect.js").View & {element: HTMLElement}} */
    this.side = hasDots ? new CaptionedDots() : unanswered();
    /** @type {HTMLInputElement} */
    this.slider = html("input", { type: "range", min: 0, max: frames.length - 1, "aria-label": "Step", input: () => this.stopAt(this.place) });
    this.button = html("button", { type: "button", class: "primary", click: () => this.play(!this.timer) }, "Play");
    this.position = html("output");
    /** @type {(element: Element, style: string, area: string) => Element} */
    const card = (element, style, area) => html("section", { class: "card", style: `grid-area:${area}` }, isolated(element, styles[style]));
    /** @type {(label: string, place: () => number) => Element} */
    const jump = (label, place) => html("button", { type: "button", click: () => this.stopAt(place()) }, label);
    this.element = html("div", { class: "playback" },
      html("section", { class: "card deck" },
        html("div", { class: "controls" }, this.button, jump("Step", () => this.place + 1), jump("Reset", () => 0), this.slider, this.position),
        side && isolated(this.headline.element, styles.headline), recording.note && html("p", { class: "caption" }, recording.note)),
      html("div", { class: `figures ${hasDots ? "dotted" : side ? "" : "plain"}` },
        card(this.diagram.element, "diagram", "diagram"),
        this.plots.map((plot, k) => card(plot.element, "sheet", ["variance", "distance", "mse"][k])),
        side && card(this.side.element, hasDots ? "dots" : "sheet", "side")));
  }

  get place() {
    return Number(this.slider.value);
  }

  /** @param {Element} holder */
  showIn(holder) {
    const { scene, frames, charts, side, start = 0, playing = false } = this.recording;
    holder.replaceChildren(this.element);
    this.diagram.showStill(scene);
    this.plots.forEach((plot, k) => plot.showStill({ head: [charts[k][0]] }));
    if (side) this.side.showStill?.(side);
    this.show(frames.findIndex((frame) => frame.t === start));
    this.play(playing);
  }

  /** @param {number} place */
  show(place) {
    this.slider.value = String(place);
    const frame = this.recording.frames[this.place];
    this.slider.ariaValueText = `step ${frame.t}`;
    write(this.position, frame.text);
    this.diagram.showFrame(frame);
    this.plots.forEach((plot, k) =>
      plot.showFrame({ body: [["div", { class: "chart", draw: { ...this.recording.charts[k][1], count: frame.marks } }]] }));
    if (frame.headline) this.headline.showFrame(/** @type {{body: unknown[]}} */ (frame.headline));
    if (frame.side) this.side.showFrame?.(frame.side);
  }

  /** @param {number} place */
  stopAt(place) {
    this.play(false);
    this.show(place);
  }

  /** @param {boolean} playing */
  play(playing) {
    const { frames, speed } = this.recording;
    const last = frames.length - 1;
    clearTimeout(this.timer);
    this.timer = 0;
    write(this.button, playing ? "Pause" : "Play");
    if (!playing) return;
    if (this.place === last) this.show(0);
    const even = Math.min(WHOLE_RUN_MS / last, LONGEST_FRAME_MS);
    const steps = frames[this.place + 1].t - frames[this.place].t;
    this.timer = setTimeout(() => {
      this.show(this.place + 1);
      this.play(this.place < last);
    }, speed ? Math.min((1000 * steps) / speed, 2 * even) : even);
  }

  close() {
    this.play(false);
    for (const view of [this.diagram, this.headline, this.side, ...this.plots]) view.close?.();
  }
}
