// @ts-check
// Drawings as files that stand alone, and the buttons that save and enlarge them.
import { download } from "./connect.js";
import { svg } from "./dom.js";

/** @typedef {{icon: SVGSVGElement | null, label: string}} Key */

const KEPT_STYLES = ["fill", "fill-opacity", "stroke", "stroke-width", "stroke-opacity", "stroke-dasharray",
  "stroke-linejoin", "opacity", "font-size", "font-weight", "text-anchor", "paint-order"];
const PICTURE_FONT = "Helvetica, Arial, sans-serif";
const KEY_FONT = 12;
const BORDER = 12;
const PNG_SCALE = 3;
const MOST_PNG_PIXELS = 8000;
const easel = /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d", { willReadFrequently: true }));
/** @type {Map<string, string>} */
const plainColours = new Map();

/**
 * A colour as rgb(), since drawing programs know nothing of the newer forms.
 * @param {string} colour
 */
function plainColour(colour) {
  if (colour === "none" || colour.startsWith("rgb(")) return colour;
  if (!plainColours.has(colour)) {
    easel.clearRect(0, 0, 1, 1);
    easel.fillStyle = colour;
    easel.fillRect(0, 0, 1, 1);
    const [red, green, blue, alpha] = easel.getImageData(0, 0, 1, 1).data;
    plainColours.set(colour, alpha ? `rgb(${red}, ${green}, ${blue})` : "none");
  }
  return /** @type {string} */ (plainColours.get(colour));
}

/**
 * Text without the control characters that XML forbids.
 * @param {string} text
 */
function xmlSafe(text) {
  return text.replace(/[\p{Cc}\p{Cs}\uFFFE\uFFFF]/gu, " ");
}

/**
 * Copies of an element's children, with their looks as attributes. Names stay text nodes.
 * @param {Element} parent
 * @returns {(Element | string)[]}
 */
function standalone(parent) {
  return [...parent.childNodes].flatMap(/** @returns {(Element | string)[]} */ (child) => {
    if (!(child instanceof Element)) return [xmlSafe(child.textContent ?? "")];
    const style = getComputedStyle(child);
    if (style.display === "none" || style.visibility === "hidden") return [];
    const isOurs = /^(class|style|role|tabindex|aria-.*|data-.*)$/;
    const attributes = Object.fromEntries([...child.attributes].filter(({ name }) => !isOurs.test(name)).map(({ name, value }) => [name, value]));
    for (const name of child.localName === "g" ? ["opacity"] : KEPT_STYLES) {
      const value = style.getPropertyValue(name).replace(/calc\((.*?)\)/g, "$1").replaceAll("px", "");
      attributes[name] = name === "fill" || name === "stroke" ? plainColour(value) : value;
    }
    return [svg(child.localName, attributes, standalone(child))];
  });
}

/**
 * The entries of a legend on the page.
 * @param {Element | null} legend
 * @returns {Key[]}
 */
export function legendOf(legend) {
  const entries = [...(legend?.querySelectorAll(":scope > span") ?? [])];
  return entries.map((entry) => ({ icon: entry.querySelector("svg"), label: entry.textContent ?? "" }));
}

/**
 * Layers of the page as one picture, under a title and over a legend.
 * @param {Element[]} layers
 * @param {number[]} box The part to show: x, y, width and height.
 * @param {string} title
 * @param {Key[]} keys
 */
export function pictureOf(layers, [left, top, width, height], title, keys) {
  const look = getComputedStyle(layers[0]);
  const [ink, paper] = ["--ais-text", "--ais-surface"].map((name) => plainColour(look.getPropertyValue(name)));
  const above = BORDER + (title ? 2 * KEY_FONT : 0);
  let [x, y] = [0, above + height + 6];
  easel.font = `${KEY_FONT}px ${PICTURE_FONT}`;
  const legend = keys.map(({ icon, label }) => {
    const iconWidth = icon ? (icon.viewBox.baseVal?.width || icon.width.baseVal.value) + 4 : 0;
    const room = iconWidth + easel.measureText(label).width + 14;
    if (x && x + room > width) [x, y] = [0, y + 1.5 * KEY_FONT];
    const entry = svg("g", { transform: `translate(${BORDER + x},${y})` }, icon && standalone(icon),
      svg("text", { x: iconWidth, y: 10, "font-size": KEY_FONT, fill: ink }, xmlSafe(label)));
    x += room;
    return entry;
  });
  const size = { width: Math.ceil(width + 2 * BORDER), height: Math.ceil(y + (keys.length ? 1.5 * KEY_FONT : 0) + BORDER / 2) };
  return svg("svg", { ...size, viewBox: `0 0 ${size.width} ${size.height}`, "font-family": PICTURE_FONT },
    svg("rect", { ...size, fill: paper }),
    title && svg("text", { x: BORDER, y: BORDER + KEY_FONT, "font-size": 15, "font-weight": "bold", fill: ink }, xmlSafe(title)),
    svg("g", { transform: `translate(${BORDER - left},${above - top})` }, layers.map(standalone)), legend);
}

/**
 * @param {Element} picture An SVG with a width and a height.
 * @param {string} name
 * @param {string} format "svg" or "png".
 */
export async function savePicture(picture, name, format) {
  const text = new XMLSerializer().serializeToString(picture);
  const file = `${name.replace(/[^\p{L}\p{N}-]+/gu, "_").replace(/^_|_$/g, "").slice(0, 60) || "picture"}.${format}`;
  if (format === "svg") return download({ name: file, text });
  const image = new Image();
  image.src = `data:image/svg+xml,${encodeURIComponent(text)}`;
  await image.decode();
  const scale = Math.min(PNG_SCALE, MOST_PNG_PIXELS / Math.max(image.width, image.height));
  const canvas = Object.assign(document.createElement("canvas"), { width: image.width * scale, height: image.height * scale });
  canvas.getContext("2d")?.drawImage(image, 0, 0, canvas.width, canvas.height);
  canvas.toBlob((blob) => blob && download({ name: file, text: blob }));
}

/**
 * The buttons of a picture, as a tree. Each names its action in `data-picture`.
 * @param {string} what
 * @param {boolean} enlarges
 */
export function pictureTools(what, enlarges) {
  const tool = (/** @type {string[]} */ ...[action, text, label]) =>
    ["button", { type: "button", "data-picture": action, "aria-label": label, title: label }, text];
  return ["div", { class: "picture-tools" },
    tool("svg", "SVG", `SVG of ${what}`), tool("png", "PNG", `PNG of ${what}`),
    enlarges && tool("enlarge", "⤢", `Enlarge or close ${what}`)];
}

/**
 * Lifts an element over the page, or puts it back. Escape and a click outside put it back too.
 * @param {HTMLElement} element
 * @param {() => void} redraw
 */
export function toggleEnlarged(element, redraw) {
  if (element.matches(":popover-open")) return element.hidePopover();
  element.popover = "auto";
  element.ontoggle = () => {
    if (!element.matches(":popover-open")) element.popover = null;
    redraw();
  };
  element.showPopover();
}
