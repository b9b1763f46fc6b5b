// @ts-check
// Saves and enlarges a Bokeh figure that draws itself as SVG.
import { html } from "../../kit/web/dom.js";
import { patch } from "../../kit/web/patch.js";
import { pictureTools, savePicture, toggleEnlarged } from "../../kit/web/picture.js";

/** @typedef {{el: HTMLElement, export: (type: string) => {ctx: {get_serialized_svg: (fix: boolean) => string}}}} FigureView */

const LIFTED = "position:fixed;inset:4vh 4vw;width:92vw;height:92vh;max-width:none;max-height:none;margin:0";

/** @param {{model: {figure: string, title: string}}} panel */
export function render({ model }) {
  /** @returns {FigureView} */
  const view = () => Reflect.get(window, "Bokeh").index.find_one_by_id(model.figure);
  const act = (/** @type {string | undefined} */ action) => {
    if (action === "enlarge") {
      const card = /** @type {HTMLElement} */ (/** @type {ShadowRoot} */ (/** @type {ShadowRoot} */ (tools.getRootNode()).host.getRootNode()).host);
      toggleEnlarged(card, () => (card.style.cssText = card.popover ? LIFTED : ""));
    } else if (action) {
      const text = view().export("svg").ctx.get_serialized_svg(true);
      savePicture(new DOMParser().parseFromString(text, "image/svg+xml").documentElement, model.title, action);
    }
  };
  const click = (/** @type {Event} */ event) => act(/** @type {HTMLElement} */ (event.target).dataset.picture);
  const tools = html("div", { class: "always", click });
  patch(tools, [pictureTools(model.title, true)]);
  return tools;
}
