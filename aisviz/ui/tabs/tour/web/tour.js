// @ts-check
// Plays the steps of story.py: words above, and the diagram beside the dots.
import { html, write } from "../../../kit/web/dom.js";
import { isolated } from "../../../kit/web/isolated.js";
import { Diagram } from "../../../views/diagram/web/diagram.js";
import { Dots } from "../../../views/samples/web/dots.js";
import { showProse } from "../../lessons/web/reading.js";

/** @typedef {{diagram: object, trays: import("../../../views/samples/web/dots.js").TrayFrame[]}} Beat */
/** @typedef {{title: string, next: string, html: string, beats: Beat[], pace: number, learnt: boolean}} TourStep */
/** @typedef {{scene: object, diagramStyles: string, axis: import("../../../views/samples/web/dots.js").PileAxis, steps: TourStep[]}} Story */

const ABOUT_BARS = "A burglary or an earthquake may set off the alarm. Each bar is a row of a table: the chance of yes (blue) and no (yellow). An outline marks what a sample drew.";
const ABOUT_PINS = "Dashes mark the prior. Pins mark the goal: the chances on nights when both do phone. We worked them out to compare; the learner never sees them.";

export class Tour {
  /** @param {HTMLElement[]} exits What the last step offers. */
  constructor(exits) {
    this.diagram = new Diagram();
    this.dots = new Dots();
    /** @type {TourStep[]} */
    this.steps = [];
    this.place = 0;
    this.timer = 0;
    this.exits = exits;
    this.count = html("span", { class: "caption" });
    this.title = html("h2", { tabindex: -1 });
    this.words = html("article", { "aria-live": "polite" });
    this.back = html("button", { type: "button", class: "quiet", click: () => this.go(this.place - 1) }, "Back");
    this.next = html("button", { type: "button", class: "primary", click: () => this.go(this.place + 1) });
    this.model = html("div", { class: "model" });
    this.aboutBars = html("p", { class: "caption about-bars" });
    this.bars = html("h3", { class: "tray-title" });
    /** @type {(tone: string, words: string) => Element} */
    const keyed = (tone, words) => html("span", {}, html("i", { style: `background:var(--ais-${tone})` }), words);
    this.element = html("div", { class: "tour" },
      html("section", { class: "telling" },
        html("div", { class: "words" }, html("div", { class: "heading" }, this.title, this.count), this.words),
        html("div", { class: "moves" }, this.next, exits, this.back)),
      html("section", { class: "showing" }, this.bars, this.model,
        this.aboutBars),
      html("section", { class: "showing" }, this.dots.element,
        html("p", { class: "caption kinds" }, keyed("state-0", "a night with an alarm"), keyed("state-1", "a quiet night"), html("span", {}, "area = weight"))));
  }

  /** @param {Story} story */
  showStill({ scene, diagramStyles, axis, steps }) {
    this.steps = steps;
    this.model.replaceChildren(isolated(this.diagram.element, diagramStyles));
    this.diagram.showStill(scene);
    this.dots.showStill(axis);
    this.go(0);
  }

  /** @param {number} place */
  go(place) {
    const step = this.steps[(this.place = place)];
    const hadFocus = this.element.matches(":focus-within");
    write(this.count, `${place + 1} of ${this.steps.length}`);
    write(this.title, step.title);
    write(this.next, step.next);
    write(this.bars, `The chances we draw with: ${step.learnt ? "learnt" : "the prior"}`);
    write(this.aboutBars, step.learnt ? ABOUT_PINS : ABOUT_BARS);
    showProse(this.words, step.html);
    this.back.disabled = place === 0;
    this.next.hidden = !step.next;
    for (const exit of this.exits) exit.hidden = Boolean(step.next);
    this.diagram.element.classList.toggle("pinned", step.learnt);
    // The button that was used may be gone, and the keyboard must not lose its place.
    if (hadFocus && !(step.next && place)) (step.next ? this.next : this.exits[0])?.focus();
    if (!step.next) this.element.dispatchEvent(new CustomEvent("ais-toured", { bubbles: true, composed: true }));
    this.play(step, 0);
  }

  /**
   * @param {TourStep} step
   * @param {number} beat
   */
  play(step, beat) {
    clearTimeout(this.timer);
    this.diagram.showFrame(step.beats[beat].diagram);
    this.dots.showFrame(step.beats[beat]);
    // The first dots of a step need time to land.
    if (beat + 1 < step.beats.length) this.timer = setTimeout(() => this.play(step, beat + 1), beat ? step.pace : 1500);
  }

  close() {
    clearTimeout(this.timer);
  }
}
