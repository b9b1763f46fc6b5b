// Arcs with rounded bends and heads.
import { svg } from "../../../kit/web/dom.js";

const BEND = 12;

function toward([x, y], [toX, toY], most) {
  const length = Math.hypot(toX - x, toY - y) || 1;
  const share = Math.min(most / length, 0.5);
  return [x + (toX - x) * share, y + (toY - y) * share];
}

function arcShapes(points, head) {
  const tip = points.at(-1);
  const [dx, dy] = [tip[0] - points.at(-2)[0], tip[1] - points.at(-2)[1]];
  const [ux, uy] = [dx, dy].map((d) => (d * head) / (Math.hypot(dx, dy) || 1));
  const base = [tip[0] - ux, tip[1] - uy];
  const bends = points.slice(1, -1).map((point, i) =>
    `L${toward(point, points[i], BEND)}Q${point} ${toward(point, points[i + 2], BEND)}`);
  return {
    line: `M${points[0]}${bends.join("")}L${base}`,
    head: `M${tip}L${base[0] - uy * 0.42},${base[1] + ux * 0.42}L${base[0] + uy * 0.42},${base[1] - ux * 0.42}Z`,
  };
}

/** Arcs as two paths for each kind, as thousands of elements would be slow. */
export function drawArcs(arcs, head = 7.5) {
  return ["model", "information", "added", "cut"].map((kind) => {
    const shapes = arcs.filter((arc) => arc.kind === kind).map((arc) => arcShapes(arc.points, head));
    return shapes.length > 0 && svg("g", { class: `arcs ${kind}` },
      svg("path", { class: "line", d: shapes.map((shape) => shape.line).join("") }),
      svg("path", { class: "head", d: shapes.map((shape) => shape.head).join("") }));
  });
}
