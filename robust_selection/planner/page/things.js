// What can be picked and moved on the map.
//
// A thing has its place `at`, and perhaps a `kind` and `name` by which it is selected. `preview`
// shows it elsewhere during a drag, and `drop` then makes that the scenario's.

import { edit, shiftSite } from "./requests.js";
import { chosenAt, selected, sitesOf, chosenActions, store } from "./store.js";
import { distance, view } from "./viewport.js";

const REACH = matchMedia("(pointer: coarse)").matches ? 22 : 13; // pixels

function closest(items, point) {
  const nearer = (best, item) => (distance(item.at, point) < distance(best.at, point) ? item : best);
  return items.length ? items.reduce(nearer) : undefined;
}

/** The pair `at` is the store's own, so that changing it moves what is drawn. */
function movable(at, commit, identity = {}) {
  const home = [...at];
  const preview = (point) => at.splice(0, 2, ...point);
  return { ...identity, at, preview, drop: commit, cancel: () => preview(home) };
}

export const robotThing = ({ name, at }) =>
  movable(at, () => edit("move_robot", { robot: name, at: [...at] }), { kind: "robot", name });

/** A chosen site hops between candidates, as a trial. Another moves only once it is selected. */
export function siteThing(site) {
  const identity = { kind: "site", name: site.name, at: site.at };
  if (chosenAt(site)) {
    let now = site;
    const preview = (point, among = () => true) => {
      const taken = new Set(sitesOf(chosenActions()));
      const isOpen = (each) => each === now || (each.mark === "free" && !taken.has(each));
      const open = store.scenario.sites.filter((each) => each.at && isOpen(each) && among(each));
      const next = closest(open, point) ?? now;
      if (next !== now) shiftSite(now, next);
      now = next;
    };
    return { ...identity, hops: true, preview, drop: async () => true, cancel: () => preview(site.at) };
  }
  if (site !== selected("site")) return identity;
  return movable(site.at, () => edit("move_site", { site: site.name, at: [...site.at] }), identity);
}

function baseThing() {
  const at = store.scenario.backhaul?.base;
  return at && movable(at, () => edit("set_base", { at: [...at] }), { kind: "base" });
}

/** The corners of the selected robot's area and route, and a grip that moves a whole polygon. */
export function handles() {
  const robot = selected("robot");
  if (!robot) return [];
  const change = (name, fields, at) => edit(name, { robot: robot.name, ...fields }, { at: [...at] });
  const waypoints = robot.route.map((at) =>
    movable(at, () => change("set_route", { points: robot.route }, at)));
  const corners = robot.region.flatMap(({ polygon, center }, part) => {
    const commit = (at) => () => change("set_region", { part, polygon, center }, at);
    if (!polygon) return center ? [movable(center, commit(center))] : [];
    const mean = (axis) => polygon.reduce((sum, corner) => sum + corner[axis], 0) / polygon.length;
    const home = [mean(0), mean(1)];
    const preview = (point) => {
      const shift = point.map((value, axis) => value - mean(axis));
      for (const corner of polygon) corner.splice(0, 2, corner[0] + shift[0], corner[1] + shift[1]);
    };
    const grip = { at: home, isGrip: true, preview, drop: commit(home), cancel: () => preview(home) };
    return [...polygon.map((at) => movable(at, commit(at))), grip];
  });
  return [...waypoints, ...corners];
}

/** Robots and chosen sites: what the keyboard steps through. */
export const mainThings = () => [
  ...store.scenario.robots.filter((robot) => robot.at).map(robotThing),
  ...sitesOf(chosenActions()).filter((site) => site.at).map(siteThing),
  ...[baseThing()].filter(Boolean),
];

export function selectedThing() {
  const [robot, site] = [selected("robot"), selected("site")];
  if (robot?.at) return robotThing(robot);
  return site?.at ? siteThing(site) : selected("base") && baseThing();
}

function within(items, point) {
  const item = closest(items.filter((each) => each.at), point);
  return item && distance(item.at, point) * view.scale <= REACH ? item : undefined;
}

export const robotAt = (point) => within(store.scenario.robots, point);

export const siteAt = (point) =>
  within(sitesOf(chosenActions()), point) ?? within(store.scenario.sites, point);

export function thingAt(point) {
  const thing = within([...mainThings(), ...handles()], point);
  const site = thing ? null : siteAt(point);
  return thing ?? (site && siteThing(site));
}
