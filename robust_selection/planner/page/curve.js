// The value against the count or the budget. Each point is a button.

import { svg } from "./dom.js";
import { pickPoint } from "./requests.js";
import { store } from "./store.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [34, 260, 8, 124];

export function curveChart({ goal, points, axis }) {
  const served = points.filter((point) => point.value !== null);
  const highest = Math.max(...served.flatMap(({ value, bound }) => [value, bound ?? 0]), 1e-9);
  const power = 10 ** Math.floor(Math.log10(highest));
  const most = [1, 2, 4, 6, 8, 10].map((each) => each * power).find((each) => each >= highest * 0.999);
  const x = (limit) => LEFT + ((RIGHT - LEFT) * limit) / points.at(-1).limit;
  const y = (value) => BOTTOM - ((BOTTOM - TOP) * value) / most;
  const trace = (key) => svg("polyline", {
    class: key,
    points: served.filter((point) => point[key] !== null).map((point) => `${x(point.limit)},${y(point[key])}`).join(" "),
  });
  const levels = [0, most / 2, most].map((value) => [
    svg("path", { class: "grid", d: `M${LEFT} ${y(value)}H${RIGHT}` }),
    svg("text", { x: LEFT - 5, y: y(value) + 4, "text-anchor": "end" }, String(+value.toPrecision(3))),
  ]);
  const every = points.at(-1).limit >= 100 ? 3 : 1;
  const ticks = points.filter((_, index) => (points.length - 1 - index) % every === 0).map(({ limit }) =>
    svg("text", { x: x(limit), y: BOTTOM + 14, "text-anchor": "middle" }, String(limit)));
  const dots = served.map((point, index) => {
    const label = `${goal} ${point.limit}: ${point.text}`;
    const isCurrent = store.scenario.goal === goal && store.scenario.figure === point.limit;
    return svg("circle", {
      id: `point-${index}`, cx: x(point.limit), cy: y(point.value), r: isCurrent ? 6 : 4,
      class: isCurrent && "current", tabindex: 0, role: "button", "aria-label": label,
      onclick: () => pickPoint(point),
      onkeydown: ({ key }) => (key === "Enter" || key === " ") && pickPoint(point),
    }, svg("title", {}, label));
  });
  return svg("svg", { id: "curve", viewBox: "0 0 268 142", role: "group", "aria-label": axis },
    levels, ticks, trace("bound"), trace("value"), dots);
}
