// The form for the robot, the site or the base that is selected.

import { button, buttons, faultAt, menu, numberField, remark, segments, textField } from "./controls.js";
import { html } from "./dom.js";
import { equipmentForm } from "./equipment.js";
import { edit, switchSite, tryOut } from "./requests.js";
import { chosenActions, chosenAt, selected, store, update } from "./store.js";
import { setTool } from "./tools.js";

let isEquipmentOpen = false;

function positionFields(at, name, fields) {
  const move = (axis) => (value, place) => edit(name, { ...fields, at: at.with(axis, value) }, place);
  return at && ["x", "y"].map((label, axis) => numberField(label, label, +at[axis].toFixed(3), "m", move(axis)));
}

const nameField = (kind, { name }) =>
  textField("name", "Name", name, async (text, place) => {
    const isShown = () => store.selection?.name === name;
    if ((await edit(`rename_${kind}`, { [kind]: name, name: text }, place)) && isShown()) {
      update({ selection: { kind, name: text.trim() } });
    }
  });

function areaFields({ name: robot, region, route, hasTargets }) {
  const [part = {}] = region;
  const shape = region.length > 1 ? "parts" : (["polygon", "radius", "route"].find((key) => key in part) ?? "all");
  const shapes = { all: hasTargets ? "all its targets" : "all it can reach", radius: "a circle", polygon: "a drawn shape", route: "along its route" };
  const set = (fields, place) => edit("set_region", { robot, ...fields }, place);
  const choose = (next, place) => {
    if (next === "polygon") setTool("area");
    else if (next === "route" && !route.length) setTool("route");
    else set({ all: {}, radius: { radius: 5 }, route: { route: 1.5 } }[next], place);
  };
  const width = { radius: "Radius", route: "To each side" }[shape];
  return [
    menu("area", "Area", shape, shape === "parts" ? { ...shapes, parts: "several parts" } : shapes, choose),
    hasTargets && remark("It wants targets that the file lists, and not floor. A plan shows them as diamonds."),
    width && numberField("width", width, part[shape], "m", (value, place) => set({ part: 0, [shape]: value }, place)),
  ];
}

function robotForm(robot) {
  const fields = { robot: robot.name };
  const place = { field: "remove" };
  return [
    nameField("robot", robot),
    positionFields(robot.at, "move_robot", fields),
    robot.hasArea && areaFields(robot),
    html("details", { open: isEquipmentOpen, ontoggle: ({ target }) => (isEquipmentOpen = target.open) },
      html("summary", { id: "own" }, "Equipment for this robot alone"), equipmentForm(robot)),
    buttons(
      robot.path.length > 0 && button("unroute", "Delete route", () => edit("set_route", { ...fields, points: [] }, place)),
      button("remove", "Delete robot", () => edit("delete_robot", fields, place))),
  ];
}

function siteForm(site) {
  const fields = { site: site.name };
  const chosen = chosenAt(site);
  const figure = (key) => (value, place) => edit("set_site_figure", { ...fields, key, value }, place);
  const marks = { free: "Candidate", installed: "Installed", forbidden: "Forbidden" };
  const headings = Object.fromEntries(site.actions.map((name) => [name, `${name.split("@").at(-1)}°`]));
  const turn = (action) => tryOut(chosenActions().map((name) => (name === chosen ? action : name)));
  const isCamera = store.scenario.equipment.name === "camera" || site.yaw_deg !== null;
  const action = chosen ?? site.actions[0];
  return [
    nameField("site", site),
    positionFields(site.at, "move_site", fields),
    numberField("cost", "Cost", site.cost, "", figure("cost"), "none"),
    isCamera && numberField("yaw", "Fixed direction", site.yaw_deg, "°", figure("yaw_deg"), "any"),
    chosen && site.actions.length > 1 && menu("heading", "Looks along", chosen, headings, turn),
    segments("mark", "Use", site.mark, marks, (mark, place) => edit("mark_site", { ...fields, mark, action }, place)),
    buttons(
      site.mark !== "installed" && button("switch", chosen ? "Switch off" : "Add to plan", () => switchSite(site)),
      button("remove", "Delete site", () => edit("delete_site", fields, { field: "remove" }))),
  ];
}

function baseForm(backhaul) {
  const field = (key, label, unit, placeholder) =>
    numberField(key, label, backhaul[key], unit, (value, place) => edit("set_base", { key, value }, place), placeholder);
  return [
    remark("A site serves only if a chain of links joins it to the base."),
    positionFields(backhaul.base, "set_base", {}),
    "range" in backhaul ? field("range", "Range of a link", "m") : field("min_dbm", "Weakest link", "dBm"),
    field("max_hops", "Most hops", "", "any"),
    buttons(button("remove", "Delete base", () => edit("set_base", {}, { field: "remove" }))),
  ];
}

export function selectionSection() {
  const kind = store.selection?.kind;
  const thing = kind && selected(kind);
  if (!thing) return null;
  const close = button("deselect", "×", () => update({ selection: null }), { "aria-label": "Deselect" });
  const form = { robot: robotForm, site: siteForm, base: baseForm }[kind];
  return html("section", { class: "selection" }, html("h2", {}, `Selected ${kind}`, close), form(thing), faultAt("remove"));
}
