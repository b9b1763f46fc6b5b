// @ts-check
// Outside Panel, or within another view, a view still needs its styles to itself.
import { html } from "./dom.js";

/**
 * @param {Element} element
 * @param {string} styles
 * @returns {HTMLElement}
 */
export function isolated(element, styles) {
  const host = html("div", { class: "isolated" });
  host.attachShadow({ mode: "open" }).append(html("style", {}, styles), element);
  return host;
}
