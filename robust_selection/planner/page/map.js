// Drawing the map. The server's shapes are the layers of the picture; robots and sites go on top.

import { byId, fill, html, svg } from "./dom.js";
import { chosenActions, selected, shownPlan, sitesOf, store } from "./store.js";
import { handles, selectedThing } from "./things.js";
import { size, toScreen, view } from "./viewport.js";

const circle = (r) => `M${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
const STAR = "M0-12 3.2-4.4 11.4-3.7 5.2 1.7 7.1 9.7 0 5.4-7.1 9.7-5.2 1.7-11.4-3.7-3.2-4.4Z";
const SYMBOLS = {
  candidate: "M0 0h0",
  chosen: STAR,
  left: STAR,
  installed: "M-6-6H6V6H-6Z",
  forbidden: "M-4-4 4 4M4-4-4 4",
  base: "M-8 7V-2L0-9 8-2V7Z",
  robot: circle(7.5),
  ring: circle(11),
  halo: circle(16),
  handle: "M-4-4H4V4H-4Z",
  cursor: "M-14 0h10M4 0h10M0-14v10M0 4v10",
};
const GRIP = "M0-8 8 0 0 8-8 0Z";
const MOST_LABELS = 60;

const line = (points) => `M${points.map((point) => point.join(" ")).join("L")}`;

function symbol(kind, at, d = SYMBOLS[kind]) {
  return svg("path", { class: kind, d, transform: `translate(${toScreen(at)})` });
}

function shape({ image, matrix, path, fill, stroke, width, dashed }, transform) {
  if (image) {
    return svg("image", { href: image, width: 1, height: 1, preserveAspectRatio: "none", transform: `matrix(${matrix})` });
  }
  return svg("path", { d: path, fill, stroke, "stroke-width": width, "stroke-dasharray": dashed && "5 4", transform });
}

const inMetres = (layers) => (layers?.shapes ?? []).filter((each) => !each.at).map((each) => shape(each));

const inPixels = (layers) =>
  (layers?.shapes ?? []).flatMap((each) =>
    (each.at ?? []).map((at) => shape(each, `translate(${toScreen(at)}) scale(${at[2]})`)));

function areasOf(robot) {
  const isSelected = robot === selected("robot");
  const kind = isSelected ? "area selected" : "area";
  const round = robot.route.length ? [robot.at, ...robot.route, robot.at] : robot.path;
  const parts = robot.region.map(({ polygon, radius, center = robot.at, route }) => {
    if (polygon) return svg("path", { class: kind, d: `${line(polygon)}Z` });
    if (radius) return svg("circle", { class: kind, cx: center[0], cy: center[1], r: radius });
    return svg("path", { class: "corridor", d: line(round), "stroke-width": 2 * route });
  });
  return [parts, round.length > 0 && svg("path", { class: "route", d: line(round) })];
}

/** Each goes above, below or beside its point, or is left out if others are in the way. */
function labels(wanted) {
  const taken = wanted.map(({ at }) => [...toScreen(at), 9, 9]);
  const [width] = size();
  return wanted.slice(0, MOST_LABELS).map(({ at, text, kind }) => {
    const shown = text.length > 32 ? `${text.slice(0, 20)}…${text.slice(-10)}` : text;
    const [[x, y], half] = [toScreen(at), 3.4 * shown.length];
    const inside = x < 0 || x > width ? x : Math.min(Math.max(x, half + 4), width - half - 4);
    const place = [[inside, y - 21], [inside, y + 21], [x + half + 15, y], [x - half - 15, y]].find(
      ([u, v]) => taken.every(([a, b, w, h]) => Math.abs(a - u) > w + half || Math.abs(b - v) > h + 7));
    if (!place) return null;
    taken.push([...place, half, 7]);
    return svg("text", { x: place[0], y: place[1] + 4, class: kind }, shown);
  });
}

/** The points of each kind of symbol, from the bottom up, with its words in the legend. */
function symbols() {
  const { robots, sites, backhaul } = store.scenario;
  const chosen = sitesOf(chosenActions());
  const places = (things) => things.map((each) => each.at).filter(Boolean);
  const marked = (mark) => places(sites.filter((site) => site.mark === mark));
  const left = sitesOf(store.solved?.selected).filter((site) => !chosen.includes(site));
  return [
    ["candidate", "candidate", store.scenario.needsScale ? [] : marked("free")],
    ["forbidden", "forbidden", marked("forbidden")],
    ["left", "solver's choice", places(left)],
    ["robot", "robot", places(robots)],
    ["ring", "worst off", places(robots.filter((robot) => robot.name === shownPlan()?.worst))],
    ["base", "base", backhaul ? [backhaul.base] : []],
    ["installed", "installed", marked("installed")],
    ["chosen", "chosen", places(chosen)],
  ].filter(([, , points]) => points.length);
}

function names() {
  const withFigure = (name, figures) => (figures.has(name) ? `${name}: ${figures.get(name)}` : name);
  const plan = shownPlan();
  const values = new Map(plan?.robots.map(({ name, text }) => [name, text]));
  const robots = store.scenario.robots.map(({ name, at }) =>
    ({ at, text: withFigure(name, values), kind: name === plan?.worst ? "worst" : null }));
  const loads = new Map(Object.entries(plan?.loads ?? {}));
  const installed = store.scenario.sites.filter((site) => site.mark === "installed");
  const sites = [...sitesOf(chosenActions()), ...installed].map(({ name, at }) =>
    ({ at, text: withFigure(name, loads), kind: "site" }));
  return [...robots, { at: store.scenario.backhaul?.base, text: "base" }, ...sites].filter((each) => each.at);
}

/** All that depends on the zoom, or moves in a drag. */
export function drawMarks() {
  byId("world").setAttribute("transform", `matrix(${view.scale} 0 0 ${-view.scale} ${view.x} ${view.y})`);
  fill(byId("areas"), store.scenario.robots.map(areasOf));
  const drawn = symbols().map(([kind, , points]) => {
    if (kind !== "candidate") return points.map((at) => symbol(kind, at));
    const d = points.map((at) => `M${toScreen(at)}h0`).join("");
    return svg("path", { d, class: points.length > 200 ? "candidate dense" : "candidate" });
  });
  const picked = selectedThing();
  fill(byId("marks"),
    inPixels(store.ground), inPixels(shownPlan()), picked && symbol("halo", picked.at), drawn, labels(names()),
    store.tool === "select" && handles().map(({ at, isGrip }) => symbol("handle", at, isGrip ? GRIP : undefined)));
  drawRuler();
  drawFault();
}

/** The sketch so far, up to the pointer or the keyboard's cursor. */
export function drawOverlay(pointer, isCursor) {
  const start = store.tool === "route" && selected("robot")?.at ? [selected("robot").at] : [];
  const points = [...start, ...store.sketch, ...(pointer ? [pointer] : [])].map(toScreen);
  fill(byId("overlay"),
    points.length > 1 && svg("path", { class: store.tool === "area" ? "sketch" : "route", d: line(points) }),
    store.sketch.map((at) => symbol("handle", at)),
    isCursor && symbol("cursor", pointer));
  const position = pointer ? `x ${pointer[0].toFixed(2)}, y ${pointer[1].toFixed(2)}` : store.scenario.caption;
  byId("position").textContent = store.scenario.needsScale ? "No scale yet" : position;
}

function drawRuler() {
  const power = 10 ** Math.floor(Math.log10(110 / view.scale));
  const metres = [5, 2, 1].map((each) => each * power).find((each) => each * view.scale <= 110) ?? power;
  Object.assign(byId("bar"), { textContent: `${+metres.toPrecision(1)} m`, hidden: store.scenario.needsScale });
  byId("bar").style.width = `${metres * view.scale}px`;
}

function drawFault() {
  const { message, at, field } = store.fault ?? {};
  const box = Object.assign(byId("fault"), { textContent: message, hidden: !message || Boolean(field) });
  if (box.hidden) return;
  const [width, height] = size();
  const [x, y] = at ? toScreen(at) : [width / 2, 0];
  box.style.left = `${Math.max(8, Math.min(x - box.offsetWidth / 2, width - box.offsetWidth - 8))}px`;
  box.style.top = `${Math.max(8, y + 18 + box.offsetHeight < height ? y + 18 : y - 18 - box.offsetHeight)}px`;
  if (at) byId("marks").append(symbol("cursor", at));
}

function drawLegend() {
  const key = (label, picture) =>
    html("li", {}, svg("svg", { viewBox: "-13 -13 26 26", "aria-hidden": true }, picture), label);
  const own = symbols().map(([kind, label]) => key(label, svg("path", { class: kind, d: SYMBOLS[kind] })));
  const hasAreas = store.scenario.robots.some((robot) => robot.region.length);
  const keys = [...(shownPlan()?.keys ?? []), ...store.ground.keys];
  const layers = keys.filter(({ label }) => label !== "base").map((each) => {
    if (!each.colours) return key(each.label, shape(each, "scale(1.3)"));
    const background = `linear-gradient(to right, ${each.colours})`;
    return html("li", {}, html("span", { class: "scale", style: { background } }), each.label);
  });
  fill(byId("legend"), own, hasAreas && key("a robot's area", svg("path", { class: "area", d: "M-11-8H11V8H-11Z" })), layers);
}

const drawnLayers = {};

export function drawMap() {
  for (const [id, layers] of Object.entries({ ground: store.ground, floor: shownPlan() })) {
    if (drawnLayers[id] !== layers) fill(byId(id), inMetres(layers));
    drawnLayers[id] = layers;
  }
  byId("stage").classList.toggle("open-ground", !store.scenario.bounds);
  byId("map").classList.toggle("select", store.tool === "select");
  drawMarks();
  drawLegend();
}
