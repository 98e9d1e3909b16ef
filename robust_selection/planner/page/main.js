// Starts the page, keeps its header, and redraws the rest when the store changes.

import { byId, fill, html } from "./dom.js";
import { listen, redrawOverlay } from "./gestures.js";
import { drawMap, drawMarks } from "./map.js";
import { open, save, solve, step, stop } from "./requests.js";
import { drawResult } from "./result.js";
import { drawSetup } from "./setup.js";
import { store, subscribe, update } from "./store.js";
import { drawTools, setTool } from "./tools.js";
import { fit, view } from "./viewport.js";

function drawHeader() {
  const { file, folder, isSaved, canUndo, canRedo } = store.scenario;
  document.title = `${file} · Planner`;
  fill(byId("file"), html("b", { title: `${folder}/${file}` }, file), isSaved ? "saved" : "not saved");
  byId("undo").disabled = !canUndo;
  byId("redo").disabled = !canRedo;
  byId("solve").textContent = store.running ? "Stop" : "Solve";
}

let fittedBounds;

function draw() {
  drawHeader();
  drawTools();
  drawSetup();
  drawResult();
  const bounds = JSON.stringify(store.scenario.bounds);
  if (bounds !== fittedBounds) fit();
  fittedBounds = bounds;
  drawMap();
  redrawOverlay();
}

const solveOrStop = () => (store.running ? stop() : solve());

function onShortcut(event) {
  if (!(event.ctrlKey || event.metaKey)) return;
  const commands = { s: save, enter: solveOrStop };
  if (!event.target.closest("input")) Object.assign(commands, { z: () => step(event.shiftKey), y: () => step(true) });
  const command = commands[event.key.toLowerCase()];
  if (!command) return;
  event.preventDefault();
  event.target.dispatchEvent(new Event("change")); // what was just typed counts
  command();
}

/** A button that is replaced while it is pressed loses the click, so a redraw waits for that. */
function drawBetweenClicks() {
  let [isPressed, isDue] = [false, false];
  const release = () => setTimeout(() => {
    isPressed = false;
    if (isDue) update();
  });
  document.addEventListener("pointerdown", ({ target }) => (isPressed = Boolean(target.closest("button, summary, circle"))));
  document.addEventListener("pointerup", release);
  document.addEventListener("pointercancel", release);
  subscribe(() => {
    isDue = isPressed;
    if (!isPressed) draw();
  });
}

function start() {
  view.onChange = () => {
    drawMarks();
    redrawOverlay();
  };
  drawBetweenClicks();
  listen();
  new ResizeObserver(() => (view.isFitted ? fit() : drawMarks())).observe(byId("stage"));
  byId("undo").onclick = () => step(false);
  byId("redo").onclick = () => step(true);
  byId("save").onclick = save;
  byId("solve").onclick = solveOrStop;
  byId("help").onclick = () => byId("guide").showModal();
  document.addEventListener("keydown", onShortcut);
  addEventListener("beforeunload", (event) => store.scenario.isChanged && event.preventDefault());
  addEventListener("pagehide", () => store.running && navigator.sendBeacon("stop", "{}"));
  const { needsScale, robots } = store.scenario;
  setTool(needsScale ? "scale" : robots.length ? "select" : "robot");
}

if (await open()) start();
else byId("hint").textContent = store.fault.message;
