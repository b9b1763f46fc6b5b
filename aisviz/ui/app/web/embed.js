// One view on its own. It tells the server when it can take changes.
import { connect } from "../../kit/web/connect.js";

export function render({ model, el }) {
  el.append(model.get_child("content"))
  connect(model, (send) => (model.on("after_render", () => send("drawn")), {}))
}
