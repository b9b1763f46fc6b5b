// The key to the marks that a scene uses, and the text of a node's tooltip.
import { html, probability, svg, swatch } from "../../../kit/web/dom.js";
import { DISTANCE_LEVELS, optimumMark } from "./card.js";
import { drawArcs } from "./arcs.js";

const TIP_STATES = 10;

function entry(label, width, ...shapes) {
  const style = `width:${width / 11}em`;
  return html("span", {}, svg("svg", { viewBox: `0 0 ${width} 14`, style }, shapes), label);
}

export function legendEntries(scene) {
  const roles = new Set(scene.nodes.map((node) => node.role));
  const kinds = new Set(scene.arcs.map((arc) => arc.kind));
  const box = (role, label) => roles.has(role) && entry(label, 18,
    svg("g", { class: `node ${role}` }, role === "utility"
      ? svg("polygon", { class: "shape", points: "1,7 9,1 17,7 9,13" })
      : svg("rect", { class: "shape", x: 1, y: 1.5, width: 16, height: 11, rx: role === "decision" ? 0 : 4 })));
  const arc = (kind, label) => kinds.has(kind) && entry(label, 22, drawArcs([{ kind, points: [[0, 7], [22, 7]] }]));
  const segment = (state, x, width) =>
    svg("rect", { class: "segment", x, y: 2, width, height: 10, style: `color:var(--ais-state-${state})` });
  const ramp = Array.from({ length: DISTANCE_LEVELS }, (_, level) =>
    svg("rect", { class: "ramp", "data-level": level, x: 8 * level, y: 2, width: 8, height: 10 }));
  const marks = [
    entry(scene.goal === "optimum" ? "θ now" : "particles", 22, segment(0, 0, 9), segment(1, 9, 13)),
    scene.optimum !== null && entry(scene.goal, 8, svg("path", { class: "optimum", d: optimumMark(4, 0, 14, 3.4) })),
    entry("prior", 6, svg("path", { class: "prior", d: "M3,1V13" })),
    scene.nodes.some((node) => node.rare?.includes(true)) && entry("rare row", 16, svg("g", { class: "rare" }, segment(0, 0, 7), segment(1, 7, 9))),
    scene.lights !== false && scene.goal === "optimum" && entry("sample", 16, svg("g", { class: "lamp" }, svg("rect", { x: 1, y: 2, width: 14, height: 10 }))),
  ];
  const goal = scene.optimum === null ? "prior" : scene.goal;
  const half = (y) => svg("rect", { class: "segment", y, width: 16, height: 5, style: "color:var(--ais-state-0)" });
  if (scene.rules) marks.splice(0, 1, entry(`${scene.rules[0]} above`, 16, half(1)), entry(`${scene.rules[1]} below`, 16, half(8)));
  return [
    scene.beliefs && [
      entry(scene.goal, 16, segment(0, 0, 16)),
      entry("sampled, with 95% interval", 18, svg("path", { class: "sampled", d: "M1,7H17M9,5a2,2 0 0 1 0,4a2,2 0 0 1 0,-4" })),
      roles.has("decision") && html("span", {}, "EU: expected utility"),
    ],
    roles.has("learnt") && marks.map((mark) => mark && (mark.classList.add("close"), mark)),
    roles.has("learnt") && !scene.labelled && entry(`near to far from the ${goal}`, 8 * DISTANCE_LEVELS, ramp),
    box("evidence", "evidence"), scene.nodes.some((node) => node.uncertain) && entry("uncertain evidence", 18,
      svg("g", { class: "node uncertain" }, svg("rect", { class: "shape", x: 1, y: 1.5, width: 16, height: 11, rx: 4 }))),
    box("decision", "decision"), box("utility", "utility"),
    box("potential", "potential"),
    box("irrelevant", "needs no learning"), arc("information", "information"), arc("added", "added arc"), arc("cut", "cut by do"),
  ];
}

/** What the pointer is over: a node and, if `row` is one of its bars, that row's numbers. */
export function tooltip(card, row, scene, values) {
  const { node } = card;
  const heading = html("b", {}, node.label, node.label !== node.name && html("small", {}, ` ${node.name}`));
  if (!node.given) {
    const about = { utility: "Utility", potential: "A potential, which multiplies the weights.",
      irrelevant: "Nothing observed lies below it, so its table needs no learning. The evidence may still change its posterior: see Beliefs." };
    return [heading, html("div", {}, node.status ?? about[node.role])];
  }
  const given = node.given[row].map((state, k) => {
    const parent = scene.nodes[node.parents[k]];
    return `${parent.label} = ${parent.states[state]}`;
  });
  const start = card.offset + row * node.states.length;
  const columns = Object.entries({ prior: values.prior, [scene.rules?.[0] ?? "now"]: values.theta,
    [`${scene.rules?.[1]} `]: scene.rules && values.theta.subarray(scene.cells), [scene.goal]: values.optimum })
    .filter(([, column]) => column);
  const goal = values.optimum ?? values.theta;
  const states = [...node.states.keys()].sort((a, b) => goal[start + b] - goal[start + a])
    .slice(0, TIP_STATES).sort((a, b) => a - b);
  return [
    heading,
    given.length > 0 && html("div", {}, `given ${given.join(", ")}`),
    html("table", {},
      html("tr", {}, html("th"), columns.map(([name]) => html("th", {}, name))),
      states.map((state) => html("tr", {},
        html("td", {}, swatch(state), node.states[state]),
        columns.map(([name, column]) => html("td", { class: name }, probability(column[start + state])))))),
    html("small", {},
      states.length < node.states.length && `${states.length} of ${node.states.length} states. `,
      node.rare[row] && "The optimum rarely visits this row, so it hardly matters. ",
      node.given.length < node.allRows && `${node.given.length} of ${node.allRows} rows drawn. `,
      `Distance from the ${values.optimum ? scene.goal : "prior"}: ${probability(values.distance)}`),
  ];
}
