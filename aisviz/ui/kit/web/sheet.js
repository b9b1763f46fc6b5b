// A head that stands still above a body that follows the frames, both given as trees.
import { html, onResize } from "./dom.js";
import { patch } from "./patch.js";
import { chart } from "./chart.js";
import { legendOf, pictureOf, pictureTools, savePicture, toggleEnlarged } from "./picture.js";

const SAVED_CHART = { width: 640, height: 380, em: 14 };

export class Sheet {
  /** An element with `send` passes that message on when clicked, or with its value when changed. */
  constructor(send) {
    this.head = html("div", { class: "head" });
    this.body = html("div", { class: "body" });
    const act = (event) => {
      const holder = event.type === "click" && event.target.closest(".chart");
      if (holder) return this.useChart(holder, event.target.dataset.picture ?? "enlarge");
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
    // A block of cells goes to the server whole. One number is left to the box.
    const paste = (event) => {
      const [message, text] = [event.target.wanted?.paste, event.clipboardData.getData("text/plain")];
      if (!message || !/\S[\s;]+[^\s%]|\..*,.*\./.test(text)) return;
      event.preventDefault();
      event.target.typing = false;
      send(...message, text);
    };
    const pointermove = (event) => {
      const holder = event.type === "pointermove" && event.target.closest(".chart");
      if (!holder && !this.pointed) return;
      this.pointed = holder && { holder, x: event.clientX - holder.getBoundingClientRect().left };
      this.requestCharts();
    };
    this.element = html("div", { class: "sheet", click: act, change: act, keydown, input, focusout, paste, pointermove, pointerleave: pointermove },
      this.head, this.body);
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
    this.requestCharts();
  }

  requestCharts() {
    this.pending ||= requestAnimationFrame(() => ((this.pending = 0), this.drawCharts()));
  }

  /** Enlarges a chart with its legend, or saves it at a size that suits a slide or a column. */
  useChart(holder, action) {
    if (action === "enlarge") return toggleEnlarged(holder.closest(".lane, .sheet"), () => this.requestCharts());
    const [spec, { width, height, em }] = [holder.wanted.draw, SAVED_CHART];
    const easel = holder.appendChild(html("div", { style: `font-size:${em}px` }));
    patch(easel, [chart(spec, width, height, em)]);
    const legend = holder.previousElementSibling?.closest(".legend") ?? this.head.querySelector(".legend");
    const named = [...new Map(spec.series?.filter((one) => one.label).map((one) => [one.label, one])).values()];
    const spare = easel.appendChild(html("div"));
    patch(spare, named.map(({ label, colour }) =>
      ["span", {}, ["svg", { width: 14, height: 10 }, ["path", { d: "M0 5h14", style: `stroke:${colour};stroke-width:3` }]], label]));
    savePicture(pictureOf([easel.firstChild], [0, 0, width, height], spec.title, legendOf(legend ?? spare)), spec.title, action);
    easel.remove();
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
    // What scrolls must be within reach of the keyboard.
    for (const box of this.element.querySelectorAll(".body, .scroll, .scrolls")) {
      if (box.scrollHeight > box.clientHeight + 1 || box.scrollWidth > box.clientWidth + 1) box.tabIndex = 0;
    }
    for (const holder of this.body.querySelectorAll(".chart")) {
      const { clientWidth, clientHeight } = holder;
      const em = parseFloat(getComputedStyle(holder).fontSize);
      const [spec, pointer] = [holder.wanted.draw, this.pointed?.holder === holder ? this.pointed.x : undefined];
      if (clientWidth && clientHeight) patch(holder, [chart(spec, clientWidth, clientHeight, em, pointer), pictureTools(spec.title, true)]);
    }
  }
}
