// The diagram as a Panel component.
import { connect } from "../../../kit/web/connect.js";
import { Diagram } from "./diagram.js";

const SETTLE_MS = 120;

export function render({ model }) {
  let timer = null;
  return connect(model, (send) => new Diagram({
    onSelect: (name) => send("select", name),
    onObserve: (name, state) => send("observe", name, state),
    onSaved: (saved) => send("saved", saved),
    onRoom: (width, height) => {
      clearTimeout(timer);
      if (width && height) timer = setTimeout(() => send("room", width, height), timer ? SETTLE_MS : 0);
    },
  }));
}
