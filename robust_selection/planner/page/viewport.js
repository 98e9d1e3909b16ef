// Which part of the map is on the screen. Metres have y upwards, and pixels downwards.

import { byId } from "./dom.js";
import { store } from "./store.js";

const CONTROLS = 36; // pixels at the bottom, for the ruler and the zoom buttons

export const view = { scale: 1, x: 0, y: 0, isFitted: true, onChange: () => {} };

export const toScreen = ([x, y]) => [view.x + x * view.scale, view.y - y * view.scale];
export const toMetres = ([x, y]) => [(x - view.x) / view.scale, (view.y - y) / view.scale];
export const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
export const size = () => [byId("stage").clientWidth, byId("stage").clientHeight];
export const middle = () => size().map((length) => length / 2);

export function fit() {
  const { bounds, robots, sites } = store.scenario;
  const points = bounds ?? [...robots, ...sites].map((each) => each.at).filter(Boolean);
  const [[left, right], [bottom, top]] = [0, 1].map((axis) => {
    const sorted = points.map((point) => point[axis]).sort((a, b) => a - b);
    return [sorted[0] ?? 0, sorted.at(-1) ?? 10];
  });
  const [width, height] = size();
  const margin = bounds ? 24 : 120;
  const across = (pixels, metres) => Math.max(pixels - margin, 50) / (metres || 1);
  view.scale = Math.min(across(width, right - left), across(height - CONTROLS, top - bottom));
  view.x = width / 2 - ((left + right) / 2) * view.scale;
  view.y = (height - CONTROLS) / 2 + ((bottom + top) / 2) * view.scale;
  view.isFitted = true;
  view.onChange();
}

export function pan(right, down) {
  Object.assign(view, { x: view.x + right, y: view.y + down, isFitted: false });
  view.onChange();
}

export function zoom(factor, [x, y] = middle()) {
  const scale = Math.min(Math.max(view.scale * factor, 1e-4), 2000);
  const change = scale / view.scale - 1;
  view.scale = scale;
  pan((view.x - x) * change, (view.y - y) * change);
}

/** Pan as little as brings the point well onto the screen. */
export function reveal(point) {
  const shifts = toScreen(point).map((at, axis) => Math.min(Math.max(at, 12), size()[axis] - 12) - at);
  if (shifts.some(Boolean)) pan(...shifts);
}
