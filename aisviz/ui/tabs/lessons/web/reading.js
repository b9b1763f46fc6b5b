// @ts-check
// What a reader can do in prose from prose.py: guess, look up a term, and press its buttons.
import { html } from "../../../kit/web/dom.js";
import { typeset } from "../../../kit/web/tex.js";

const TIP_MARGIN = 8;

/** @param {HTMLElement} group */
function wireGuesses(group) {
  const guesses = [...group.querySelectorAll("button")];
  const mark = /** @type {HTMLElement} */ (group.nextElementSibling);
  const reason = /** @type {HTMLElement} */ (mark.nextElementSibling);
  for (const guess of guesses) {
    guess.onclick = () => {
      for (const other of guesses) other.ariaPressed = String(other === guess);
      group.classList.add("guessed");
      mark.textContent = "right" in guess.dataset ? "Right." : "Not quite.";
      reason.hidden = false;
      reason.scrollIntoView({ block: "nearest", behavior: "smooth" });
    };
  }
}

/** @param {HTMLElement} article */
function wireTerms(article) {
  /** @type {HTMLElement} */
  const tip = article.appendChild(html("div", { class: "meaning", popover: "manual", role: "tooltip" }));
  const hide = () => tip.hidePopover();
  for (const term of article.querySelectorAll("dfn")) {
    term.onpointerenter = term.onfocus = () => {
      tip.textContent = term.getAttribute("aria-description");
      tip.showPopover();
      const { left, top, bottom } = term.getClientRects()[0];
      const fitsBelow = bottom + tip.offsetHeight + TIP_MARGIN < innerHeight;
      tip.style.left = `${Math.max(TIP_MARGIN, Math.min(left, innerWidth - tip.offsetWidth - TIP_MARGIN))}px`;
      tip.style.top = `${fitsBelow ? bottom + 4 : top - tip.offsetHeight - 4}px`;
    };
    term.onpointerleave = (event) => event.pointerType === "touch" || hide();
    term.onblur = hide;
    term.onkeydown = (event) => event.key === "Escape" && hide();
  }
}

/**
 * @param {HTMLElement} article
 * @param {string} markup Only ever from prose.py, which made it safe.
 * @param {(name: string) => void} [onTry]
 */
export function showProse(article, markup, onTry) {
  article.innerHTML = markup;
  /** @param {string} selector */
  const all = (selector) => /** @type {HTMLButtonElement[]} */ ([...article.querySelectorAll(selector)]);
  for (const button of all(".try")) button.onclick = () => onTry?.(button.value);
  for (const math of all(".math")) {
    const tex = math.textContent ?? "";
    typeset(math, tex, tex, !math.classList.contains("inline"));
  }
  all(".guesses").forEach(wireGuesses);
  wireTerms(article);
}

/** @param {Record<string, string>} glossary */
export function glossaryOf(glossary) {
  const entries = Object.entries(glossary).map(([term, meaning]) => [html("dt", {}, term), html("dd", {}, meaning)]);
  return html("details", { class: "glossary" }, html("summary", {}, "Glossary"), html("dl", {}, entries));
}
