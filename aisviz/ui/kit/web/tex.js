// @ts-check
// Formulas, set by the KaTeX that Panel brings.

/** @typedef {{render: (tex: string, element: HTMLElement, options: object) => void}} KaTeX */

/**
 * Sets TeX as MathML, which needs neither KaTeX's style sheet nor its fonts in a shadow root.
 * On a page without KaTeX, `plain` stands in.
 * @param {HTMLElement} element
 * @param {string} tex
 * @param {string} plain
 */
export function typeset(element, tex, plain, displayMode = false) {
  const { katex } = /** @type {{katex?: KaTeX}} */ (window);
  if (katex) katex.render(tex, element, { output: "mathml", displayMode, throwOnError: false });
  else element.textContent = plain;
}
