// @ts-check
// The tour as a Panel component.
import { connect } from "../../../kit/web/connect.js";
import { html } from "../../../kit/web/dom.js";
import { Tour } from "./tour.js";

/** @param {{model: import("../../../kit/web/connect.js").Model}} context */
export function render({ model }) {
  return connect(model, (send) => new Tour([
    html("button", { type: "button", class: "primary", click: () => send("lesson") }, "Go on to lesson 1"),
    html("button", { type: "button", click: () => send("explore") }, "Play it yourself"),
  ]));
}
