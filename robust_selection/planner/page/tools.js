// The tools: what a click on the map does under each, and the bar and the hint that show them.

import { ask, byId, fill, html, svg } from "./dom.js";
import { edit, switchSite } from "./requests.js";
import { selected, store, update } from "./store.js";
import { robotAt, siteAt, thingAt } from "./things.js";
import { distance, view } from "./viewport.js";

const isNear = (a, b) => a && distance(a, b) * view.scale < 10;

async function add(kind, fields) {
  if (!(await edit(`add_${kind}`, fields))) return;
  const { name } = store.scenario[`${kind}s`].at(-1);
  update({ selection: { kind, name }, ownSitesOnly: false });
}

/** A click on the first or the last point again ends the sketch. */
function sketchForRobot(at, byKeyboard) {
  const { sketch } = store;
  const robot = sketch.length ? null : robotAt(at);
  // The keyboard's cursor rests on the robot that it has just placed or selected.
  const isCorner = byKeyboard && robot === selected("robot");
  if (robot && !isCorner) update({ selection: { kind: "robot", name: robot.name }, fault: null });
  else if (!selected("robot")) update({ fault: { message: "Click a robot first.", at } });
  else if (isNear(sketch[0], at) || isNear(sketch.at(-1), at)) finishSketch();
  else update({ sketch: [...sketch, at], fault: null });
}

export function finishSketch() {
  const { sketch, tool } = store;
  if (!TOOLS[tool].least) return;
  if (sketch.length < TOOLS[tool].least || !selected("robot")) {
    update({ fault: { message: "Mark another point first.", at: sketch.at(-1) } });
    return;
  }
  const [robot, place] = [selected("robot").name, { at: sketch.at(-1) }];
  const [[left, bottom], [right, top] = []] = sketch;
  const rectangle = [[left, bottom], [right, bottom], [right, top], [left, top]];
  if (tool === "route") edit("set_route", { robot, points: sketch }, place);
  else edit("set_region", { robot, polygon: sketch.length === 2 ? rectangle : sketch }, place);
  setTool("select");
}

async function markLength(at) {
  update({ sketch: [...store.sketch, at] });
  if (store.sketch.length < 2) return;
  byId("metres").value = "";
  const answer = await ask("length");
  const fields = { measured: distance(...store.sketch), metres: byId("metres").valueAsNumber };
  update({ sketch: [] });
  if (answer === "set" && (await edit("set_scale", fields, { at }))) {
    setTool(store.scenario.robots.length ? "select" : "robot");
  }
}

const forRobot = (what) => () => {
  const robot = selected("robot");
  return robot ? what(robot.name) : "Click the robot that this is for.";
};

export const TOOLS = {
  select: {
    label: "Select",
    icon: "M5 3l14 8-6 2-3 7z",
    hint: () =>
      store.solved || store.sites
        ? "Drag a star to another candidate, and the values follow. Click a robot or a site to change it."
        : "Click a robot or a site to change it. Drag a robot to move it, or the floor to pan.",
    click(at) {
      const thing = thingAt(at);
      if (thing && !thing.kind) return;
      update({ selection: thing ? { kind: thing.kind, name: thing.name } : null, fault: null });
    },
  },
  robot: {
    label: "Robot",
    icon: "M5 9h14v10H5zM12 9V4M9 13v2M15 13v2",
    hint: () => "Click the floor to place a robot. It wants all the floor that it can reach, until you give it an area.",
    click: (at) => (robotAt(at) ? TOOLS.select.click(at) : add("robot", { at })),
  },
  area: {
    label: "Area",
    icon: "M4 7l10-3 6 7-3 9-12-2z",
    hint: forRobot((name) => `Click the corners of the area that ${name} needs served, then Finish. Two corners make a rectangle.`),
    click: sketchForRobot,
    least: 2,
  },
  route: {
    label: "Route",
    icon: "M4 20V11h8v5h8V4M17 7l3-3 3 3",
    hint: forRobot((name) => `Click the waypoints of ${name}, then Finish. It drives from the last one back to its start.`),
    click: sketchForRobot,
    least: 1,
  },
  site: {
    label: "Site",
    icon: "M12 21c-4-5-6-8-6-11a6 6 0 0 1 12 0c0 3-2 6-6 11zM12 9v2",
    hint: () =>
      store.ownSitesOnly
        ? "Click the first place where equipment could go. It replaces all the candidates so far."
        : "Click to add a candidate: a place where the solver may put equipment.",
    click: (at) => add("site", { at, alone: store.ownSitesOnly }),
  },
  base: {
    label: "Base",
    icon: "M4 11l8-7 8 7v9H4z",
    hint: () => "Optional: click where the base is. A site then serves only if a chain of links joins it to the base.",
    async click(at) {
      if (await edit("set_base", { at })) update({ selection: { kind: "base" }, tool: "select" });
    },
  },
  switch: {
    label: "On/off",
    icon: "M12 3l2.7 6 6.3.6-4.8 4.3 1.4 6.4L12 17l-5.6 3.3 1.4-6.4L3 9.6 9.3 9z",
    hint: () => "Click a candidate to add it to the plan, or a star to switch it off. The scenario does not change.",
    click(at) {
      const site = siteAt(at);
      if (site && site.mark !== "installed") switchSite(site);
    },
  },
  scale: {
    label: "Scale",
    icon: "M3 8h18v8H3zM8 8v4M12 8v3M16 8v4",
    hint: () =>
      store.sketch.length
        ? "Now click its other end."
        : "Give the picture its scale: click one end of something whose length you know, such as a wall.",
    click: markLength,
    isOffered: () => store.scenario.isPicture,
  },
};

export const offeredTools = () => Object.keys(TOOLS).filter((name) => TOOLS[name].isOffered?.() ?? true);

export const setTool = (tool, changes = {}) =>
  update({ tool, sketch: [], fault: null, ownSitesOnly: false, ...changes });

export function drawTools() {
  fill(byId("tools"), offeredTools().map((name, index) =>
    html("button",
      { id: `tool-${name}`, title: `Key ${index + 1}`, "aria-pressed": name === store.tool, onclick: () => setTool(name) },
      svg("svg", { viewBox: "0 0 24 24", "aria-hidden": true }, svg("path", { d: TOOLS[name].icon })),
      TOOLS[name].label)));
  const { hint, least } = TOOLS[store.tool];
  fill(byId("hint"),
    html("span", {}, hint()),
    least && html("button", { id: "finish", class: "primary", disabled: store.sketch.length < least, onclick: finishSketch }, "Finish"),
    store.sketch.length > 0 && html("button", { onclick: () => update({ sketch: [] }) }, "Start again"));
}
