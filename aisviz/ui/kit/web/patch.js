// Brings the page in line with a tree of [tag, attributes, ...children] and text.
// Elements are kept, so focus, scrolling and half-typed numbers outlive a frame.
import { html, svg } from "./dom.js";
import { typeset } from "./tex.js";

export function patch(parent, trees, { resetInputs = false } = {}) {
  const wanted = trees.filter((tree) => tree);
  wanted.forEach((tree, index) => {
    let node = parent.childNodes[index];
    const tag = typeof tree === "string" ? undefined : tree[0];
    if (!node || node.localName !== tag || node.wanted?.key !== (tag && tree[1].key)) {
      const drawn = tag === "svg" || parent instanceof SVGElement;
      const made = tag ? (drawn ? svg : html)(tag) : document.createTextNode(tree);
      if (node) node.replaceWith(made);
      else parent.append(made);
      node = made;
    }
    if (tag) patchElement(node, tree, resetInputs);
    else if (node.data !== tree) node.data = tree;
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

/** `key` names an element's identity, `send` and `paste` its messages, `focus` a wish for it, `draw` a chart and `tex` a formula; none is an attribute. */
function patchElement(element, [, attributes, ...children], resetInputs) {
  const before = element.wanted ?? {};
  element.wanted = attributes;
  for (const name of Object.keys({ ...before, ...attributes })) {
    const value = attributes[name];
    if (value === before[name] || ["key", "send", "paste", "focus", "draw", "tex"].includes(name)) continue;
    if (value === undefined || value === null || value === false) element.removeAttribute(name);
    else element.setAttribute(name, value);
  }
  if (attributes.tex !== before.tex) typeset(element, attributes.tex ?? "", children[0]);
  if (attributes.draw || attributes.tex) return;
  patch(element, children, { resetInputs });
  const isInput = element.localName === "input" || element.localName === "select";
  if (isInput && !element.typing && (resetInputs || attributes.value !== before.value)) element.value = attributes.value;
  if (attributes.focus && attributes.focus !== before.focus) (element.focus(), element.select());
}
