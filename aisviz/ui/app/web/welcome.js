// @ts-check
// The line that says what this is, until the visitor has taken the tour or sent it away.

const SEEN = "aisviz-welcomed";

export const WELCOME = `
  <section class="welcome" aria-label="Welcome" hidden>
    <p></p>
    <button class="primary">Take the one-minute tour</button>
    <button class="quiet" aria-label="Dismiss the welcome">×</button>
  </section>`;

/**
 * @param {HTMLElement} root
 * @param {string} sentence Our own markup.
 * @param {() => void} startTour
 */
export function welcome(root, sentence, startTour) {
  const line = /** @type {HTMLElement} */ (root.querySelector(".welcome"));
  line.children[0].innerHTML = sentence;
  const [tour, close] = line.querySelectorAll("button");
  /** @param {(storage: Storage) => unknown} use A browser may refuse its storage. */
  const remembered = (use) => {
    try {
      return use(localStorage);
    } catch {
      return null;
    }
  };
  const dismiss = () => {
    line.hidden = true;
    remembered((storage) => storage.setItem(SEEN, "yes"));
  };
  line.hidden = Boolean(remembered((storage) => storage.getItem(SEEN)));
  tour.onclick = startTour;
  close.onclick = dismiss;
  root.addEventListener("ais-toured", dismiss);
}
