// The player of an exported run.
import { html, write } from "../kit/web/dom.js";
import { Diagram } from "../views/diagram/web/diagram.js";
import { Sheet } from "../kit/web/sheet.js";

const WHOLE_RUN_MS = 12000;
const { scene, frames, charts } = JSON.parse(document.getElementById("run").textContent);
const diagram = new Diagram();
const sheet = new Sheet(() => {});
const slider = html("input", { type: "range", min: 0, max: frames.length - 1, value: 0, "aria-label": "Step",
  input: () => (play(false), show(Number(slider.value))) });
const playButton = html("button", { type: "button", click: () => play(!timer) }, "Play");
const stepText = html("output");
let timer = null;

function show(index) {
  const frame = frames[index];
  slider.value = index;
  slider.setAttribute("aria-valuetext", `step ${frame.t}`);
  write(stepText, frame.text);
  diagram.showFrame(frame);
  sheet.showFrame({ body: charts.flatMap(([legend, whole]) =>
    [legend, ["div", { class: "chart", draw: { ...whole, count: frame.marks } }]]) });
}

function play(playing) {
  const last = frames.length - 1;
  clearInterval(timer);
  timer = null;
  write(playButton, playing ? "Pause" : "Play");
  if (!playing) return;
  if (Number(slider.value) === last) show(0);
  timer = setInterval(() => {
    show(Number(slider.value) + 1);
    if (Number(slider.value) === last) play(false);
  }, Math.min(WHOLE_RUN_MS / last, 500));
}

document.body.append(
  html("nav", {}, playButton, slider, stepText),
  html("main", {}, html("section", {}, diagram.element), html("section", {}, sheet.element)),
);
diagram.showStill(scene);
show(0);
