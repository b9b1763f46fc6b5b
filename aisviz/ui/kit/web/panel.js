// A sheet as a Panel component.
import { connect } from "./connect.js";
import { Sheet } from "./sheet.js";

export function render({ model }) {
  return connect(model, (send) => new Sheet(send));
}
