// Small helpers for building the page. Strings only ever become text nodes, never markup.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== null && value !== undefined && value !== false) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

/** An HTML element. An attribute whose value is a function listens to the event of that name. */
export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function fill(element, ...children) {
  element.replaceChildren();
  return filled(element, {}, children);
}

/** Changes an element's text only if it differs, which spares the browser a layout. */
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function unpack(text) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new Float32Array(bytes.buffer);
}

export function powerOfTen(exponent) {
  return `10${[...String(exponent)].map((digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit] ?? "⁻").join("")}`;
}

/** A probability, which reads as 0 or 1 only when it is. */
export function probability(value) {
  if (value === undefined || value === null || Number.isNaN(value)) return "–";
  if (value === 0 || value === 1) return String(value);
  if (value < 0.001) {
    const [digit, exponent] = value.toExponential(0).split("e");
    return `${digit}×${powerOfTen(exponent)}`;
  }
  return value > 0.9995 ? ">0.999" : value.toFixed(3);
}

export function stateColour(index) {
  return `var(--ais-state-${index % 10})`;
}

export function swatch(index) {
  return html("i", { class: "swatch", style: `background:${stateColour(index)}` });
}

/** Calls `callback(width, height)` when an element gets a new size; 0 means that it is hidden. */
export function onResize(element, callback) {
  const observer = new ResizeObserver(() => callback(element.clientWidth, element.clientHeight));
  observer.observe(element);
  return () => observer.disconnect();
}
