// A head that stands still above a body that follows the frames, both given as trees.
import { html, onResize } from "./dom.js";
import { patch } from "./patch.js";
import { chart } from "./chart.js";

export class Sheet {
  /** An element with `send` passes that message on when clicked, or with its value when changed. */
  constructor(send) {
    this.head = html("div", { class: "head" });
    this.body = html("div", { class: "body" });
    const act = (event) => {
      const source = event.composedPath().find((element) => element.wanted?.send);
      event.target.typing = event.target.typing && event.type !== "change";
      const takesValue = source?.matches("input, select");
      if (source && takesValue === (event.type === "change")) {
        send(...source.wanted.send, ...(takesValue ? [source.value] : []));
      }
    };
    // JupyterLab cannot see into a shadow root, and would take these keys for its own commands.
    const keydown = (event) => event.target.matches("input, select") && event.stopPropagation();
    // What is half typed is not put back.
    const input = (event) => (event.target.typing = true);
    const focusout = (event) => (event.target.typing = false);
    this.element = html("div", { class: "sheet", click: act, change: act, keydown, input, focusout }, this.head, this.body);
    this.close = onResize(this.body, () => requestAnimationFrame(() => this.drawCharts()));
  }

  showStill({ head }) {
    patch(this.head, head, { resetInputs: true });
    this.fresh = true;
  }

  showFrame({ body }) {
    patch(this.body, body, { resetInputs: this.fresh });
    if (this.fresh) this.revealPicked();
    this.fresh = false;
    this.pending ||= requestAnimationFrame(() => ((this.pending = 0), this.drawCharts()));
  }

  /** Scrolls the table, and never the page, to the row that is plotted. */
  revealPicked() {
    const row = this.element.querySelector(".picked");
    if (!row) return;
    const list = row.closest(".scroll");
    const [{ top, bottom }, view] = [row, list].map((element) => element.getBoundingClientRect());
    const belowHeads = top - view.top - (list.querySelector("thead")?.offsetHeight ?? 0);
    list.scrollTop += Math.min(belowHeads, Math.max(bottom - view.bottom, 0));
  }

  drawCharts() {
    for (const holder of this.body.querySelectorAll(".chart")) {
      const { clientWidth, clientHeight } = holder;
      const em = parseFloat(getComputedStyle(holder).fontSize);
      if (clientWidth && clientHeight) patch(holder, [chart(holder.wanted.draw, clientWidth, clientHeight, em)]);
    }
  }
}
