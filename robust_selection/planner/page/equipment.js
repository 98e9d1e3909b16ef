// The form for the equipment of all the robots, or of one.

import { menu, numberField, remark } from "./controls.js";
import { edit } from "./requests.js";
import { store } from "./store.js";

const MIXED = "mixed";

export function equipmentForm(one) {
  const { offered, robots } = store.scenario;
  const [id, robot] = [one ? "own" : "all", one?.name];
  const { name, type, figures } = (one ?? store.scenario).equipment;
  const others = one ? [] : robots.filter(({ equipment }) => equipment.name !== name);
  const choices = Object.fromEntries(Object.entries(offered).map(([key, { label }]) => [key, label]));
  if (others.length) choices[MIXED] = "Differs by robot";
  else if (!name) choices[MIXED] = `As in the file: ${type ?? "none"}`;
  const choose = (equipment, place) => edit("choose_equipment", { robot, equipment }, place);
  const fields = (offered[name]?.settings ?? []).map((setting) => {
    const { key, label, unit } = setting;
    const change = (value, place) => edit("set_figure", { robot, equipment: name, key, value }, place);
    const value = figures[key] ?? setting.default;
    if (one && setting.of_scenario) return null;
    if (setting.choices) return menu(`${id}-${key}`, label, value, setting.choices, change);
    return numberField(`${id}-${key}`, label, value, unit, change, setting.of_scenario && "any");
  });
  const who = others.length > 3 ? `${others.length} robots` : others.map((each) => each.name).join(", ");
  return [
    menu(`${id}-equipment`, "Equipment", MIXED in choices ? MIXED : name, choices, choose, false),
    fields,
    name && !one && !who && remark(`A robot's value is ${offered[name].value}.`),
    name && who && remark(`These figures are for ${choices[name].toLowerCase()}, which all robots use but ${who}. Select a robot to see its own.`),
  ];
}
