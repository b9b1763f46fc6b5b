// @ts-check
// The Samples view as a Panel component.
import { connect } from "../../../kit/web/connect.js";
import { CaptionedDots } from "./dots.js";

/** @param {{model: import("../../../kit/web/connect.js").Model}} context */
export function render({ model }) {
  return connect(model, (send) => new CaptionedDots(send));
}
