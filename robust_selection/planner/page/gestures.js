// The pointer and the keys on the map.

import { byId } from "./dom.js";
import { drawMarks, drawOverlay } from "./map.js";
import { edit, switchSite } from "./requests.js";
import { chosenAt, selected, store, update } from "./store.js";
import { mainThings, selectedThing, thingAt } from "./things.js";
import { TOOLS, finishSketch, offeredTools, setTool } from "./tools.js";
import { distance, fit, middle, pan, reveal, toMetres, view, zoom } from "./viewport.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const SLOP = 5; // pixels that a click may move

const map = byId("map");
const fingers = new Map(); // where each pointer that is down was last
let press = null; // {start, thing, isDrag}
let pointer = null; // in metres
let isCursor = false; // the keyboard moved it last

export const redrawOverlay = () => drawOverlay(pointer, isCursor);

function pointAt(at, byKeyboard) {
  [pointer, isCursor] = [at, byKeyboard];
  if (byKeyboard) reveal(at);
  redrawOverlay();
}

function pixelOf(event) {
  const { left, top } = map.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

async function drop(thing) {
  if (await thing.drop()) return;
  thing.cancel();
  drawMarks();
}

function onDown(event) {
  if (event.button > 1) return;
  const start = pixelOf(event);
  map.setPointerCapture(event.pointerId);
  fingers.set(event.pointerId, start);
  const mayGrab = fingers.size === 1 && event.button === 0 && ["select", "robot", "switch"].includes(store.tool);
  const thing = mayGrab ? thingAt(toMetres(start)) : null;
  press?.thing?.cancel();
  press = { start, thing: thing?.preview && thing, isDrag: fingers.size > 1 || event.button === 1 };
}

function onMove(event) {
  const [now, before] = [pixelOf(event), fingers.get(event.pointerId)];
  pointAt(toMetres(now), false);
  if (!before || !press) {
    map.classList.toggle("over", store.tool === "select" && Boolean(thingAt(pointer)));
    return;
  }
  press.isDrag ||= distance(now, press.start) > SLOP;
  if (!press.isDrag) return;
  fingers.set(event.pointerId, now);
  const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
  if (other) {
    zoom(distance(now, other) / (distance(before, other) || 1), other);
  } else if (press.thing) {
    press.thing.preview(pointer);
    drawMarks();
  } else {
    pan(now[0] - before[0], now[1] - before[1]);
  }
}

function onUp(event) {
  if (!fingers.delete(event.pointerId) || fingers.size || !press) return;
  const { thing, isDrag } = press;
  press = null;
  if (event.type === "pointercancel") thing?.cancel();
  else if (!isDrag) TOOLS[store.tool].click(toMetres(pixelOf(event)));
  else if (thing) drop(thing);
}

function moveSelected([right, up], metres) {
  const thing = selectedThing();
  if (!thing) return;
  const [x, y] = thing.at;
  const isAhead = ({ at }) => (at[0] - x) * right + (at[1] - y) * up > 0.7 * distance(at, [x, y]);
  thing.preview(thing.hops ? [x, y] : [x + right * metres, y + up * metres], isAhead);
  drawMarks();
  pointAt([...selectedThing().at], true);
  drop(thing);
}

function selectNext(step) {
  const things = mainThings();
  const { kind, name } = store.selection ?? {};
  const index = things.findIndex((each) => each.kind === kind && each.name === name);
  const next = things.at((Math.max(index, step < 0 ? 0 : -1) + step) % things.length);
  if (!next) return;
  update({ selection: { kind: next.kind, name: next.name } });
  pointAt([...next.at], true);
}

function deleteSelected() {
  const [robot, site] = [selected("robot"), selected("site")];
  if (store.sketch.length) update({ sketch: store.sketch.slice(0, -1) });
  else if (robot) edit("delete_robot", { robot: robot.name }, { at: robot.at });
  else if (site && chosenAt(site)) switchSite(site);
  else if (site) edit("delete_site", { site: site.name }, { at: site.at });
  else if (selected("base")) edit("set_base", {});
}

function onMapKey(event) {
  const arrow = ARROWS[event.key];
  const at = pointer ?? toMetres(middle());
  const metres = (event.altKey ? 2 : 16) / view.scale;
  if (event.ctrlKey || event.metaKey) return;
  if (arrow && event.shiftKey) moveSelected(arrow, metres);
  else if (arrow) pointAt([at[0] + arrow[0] * metres, at[1] + arrow[1] * metres], true);
  else if (event.key === "Enter" && !isCursor && store.sketch.length && TOOLS[store.tool].least) finishSketch();
  else if (event.key === "Enter" || event.key === " ") TOOLS[store.tool].click([...at], true);
  else return;
  event.preventDefault();
}

const KEYS = {
  "+": () => zoom(1.4),
  "=": () => zoom(1.4),
  "-": () => zoom(1 / 1.4),
  0: fit,
  n: () => selectNext(1),
  N: () => selectNext(-1),
  f: finishSketch,
  Delete: deleteSelected,
  Backspace: deleteSelected,
  Escape: () => setTool("select", store.tool === "select" ? { selection: null } : {}),
};

/** These work wherever the focus is, but in a field, and they bring it to the map. */
function onPageKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.closest("input, select, dialog")) return;
  const tool = offeredTools()[Number(event.key) - 1];
  if (!tool && !Object.hasOwn(KEYS, event.key)) return;
  event.preventDefault();
  map.focus();
  if (tool) setTool(tool);
  else KEYS[event.key]();
}

export function listen() {
  map.addEventListener("pointerdown", onDown);
  map.addEventListener("pointermove", onMove);
  map.addEventListener("pointerup", onUp);
  map.addEventListener("pointercancel", onUp);
  map.addEventListener("pointerleave", () => pointAt(null, false));
  map.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.0015)), pixelOf(event));
  }, { passive: false });
  map.addEventListener("keydown", onMapKey);
  document.addEventListener("keydown", onPageKey);
  byId("zoom-in").onclick = KEYS["+"];
  byId("zoom-out").onclick = KEYS["-"];
  byId("zoom-fit").onclick = fit;
}
