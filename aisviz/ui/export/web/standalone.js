// @ts-check
// Fills a page of standalone.py: a replay, or a course's tour, list or lesson.
import { html } from "../../kit/web/dom.js";
import { glossaryOf, showProse } from "../../tabs/lessons/web/reading.js";
import { Tour } from "../../tabs/tour/web/tour.js";
import { Playback } from "./playback.js";

const LIVE_ONLY = "This opens another tab of the live explorer, and has no recording.";

/** @param {string} selector */
const only = (selector) => /** @type {HTMLElement} */ (document.querySelector(selector));

function unpacked() {
  const bytes = Uint8Array.from(atob(only("#data").textContent ?? ""), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

/** @param {{html: string, recordings: Record<string, import("./playback.js").Recording | null>, styles: Record<string, string>}} lesson */
function showLesson({ html: markup, recordings, styles }) {
  /** @type {Playback | null} */
  let playback = null;
  /** @param {string} name */
  const open = (name) => {
    const recording = recordings[name];
    playback?.close();
    playback = recording && new Playback(recording, styles);
    if (playback) playback.showIn(only("main"));
    else only("main").replaceChildren(html("p", { class: "card absent" }, LIVE_ONLY));
    for (const button of only("article").querySelectorAll(".try")) button.ariaPressed = String(button.getAttribute("value") === name);
  };
  showProse(only("article"), markup, open);
  open("");
}

const data = await unpacked();
if (data.recording) new Playback(data.recording, data.styles).showIn(only("main"));
if (data.recordings) showLesson(data);
if (data.glossary) only("main").append(glossaryOf(data.glossary));
if (data.story) {
  const tour = new Tour([.../** @type {HTMLTemplateElement} */ (only("template")).content.querySelectorAll("a")]);
  only("main").append(tour.element);
  tour.showStill(data.story);
}
