// The panel that describes the scenario: the equipment, the limit, the robots and the candidates.

import { button, buttons, chips, faultAt, menu, numberField, remark, section, segments } from "./controls.js";
import { byId, fill } from "./dom.js";
import { equipmentForm } from "./equipment.js";
import { edit } from "./requests.js";
import { selectionSection } from "./selection.js";
import { chosenActions, shownPlan, store } from "./store.js";
import { setTool } from "./tools.js";

const GOALS = {
  count: ["Sites, at most", "The best plan with so many sites."],
  budget: ["Total cost, at most", "The best plan whose sites' costs add up to this."],
  target: ["Value for every robot", "The cheapest plan that gives every robot this value."],
};
const FAILURES = { 0: "none", 1: "any one site", 2: "any two sites" };

/** A figure to start from, near what the plan has now. */
function firstFigure(goal) {
  const { sites, equipment } = store.scenario;
  const count = chosenActions().length || 4;
  if (goal === "count") return count;
  if (goal === "budget") return count * (sites.find((site) => site.cost)?.cost ?? 1);
  return +(shownPlan()?.value || (equipment.name === "nearest" ? 20 : 0.9)).toPrecision(2);
}

function limitSection() {
  const { goal, figure, failures, otherRules, sites } = store.scenario;
  const setGoal = (goal, value, place) => edit("set_goal", { goal, value }, place);
  const costs = new Set(sites.map((site) => site.cost));
  return section("Limit",
    segments("goal", "Limit", goal, { count: "Count", budget: "Budget", target: "Target" },
      (next, place) => setGoal(next, firstFigure(next), place)),
    goal && numberField("figure", GOALS[goal][0], figure, "", (value, place) => setGoal(goal, value, place)),
    goal === "budget" && costs.size === 1 &&
      numberField("costs", "Cost of each site", [...costs][0], "", (value, place) => edit("set_all_costs", { value }, place)),
    menu("failures", "May fail", failures, { [failures]: `any ${failures} sites`, ...FAILURES },
      (value, place) => edit("set_failures", { value: Number(value) }, place)),
    goal && remark(GOALS[goal][1]),
    otherRules.length > 0 && remark(`These rules of the file hold too: ${otherRules.join(", ")}.`));
}

function candidateSection() {
  const { sites, laid, grid, bounds, needsScale } = store.scenario;
  if (needsScale) return null;
  const lay = (key) => (value, place) => edit("lay_grid", { key, value }, place);
  const source = laid?.spacing ? `, on a ${+laid.spacing.toPrecision(3)} m grid` : "";
  return section("Candidates",
    remark(`The solver chooses among ${sites.length.toLocaleString("en")} places${source}.`),
    laid?.spacing && [
      numberField("spacing", "Grid spacing", grid.spacing, "m", lay("spacing"), "auto"),
      bounds && numberField("clearance", "Clear of walls by", grid.clearance ?? 0, "m", lay("clearance")),
      bounds && grid.spacing > 0 && remark("Unlike auto, a fixed spacing can miss corridors and the floor along walls."),
      bounds && remark("A grid knows nothing of doorways or mounts. For wall cameras or docks, place your own."),
    ],
    buttons(
      !laid && bounds && button("lay", "Use a grid", () => edit("lay_grid", {}, { field: "lay" })),
      button("own-sites", "Place my own", () => setTool("site", { ownSitesOnly: true }))),
    faultAt("lay"));
}

let shownSelection = null;

export function drawSetup() {
  const { robots } = store.scenario;
  fill(byId("setup"),
    selectionSection(),
    section("Equipment", equipmentForm()),
    limitSection(),
    section("Robots", robots.length ? chips("robot", robots) : remark("None yet. Choose Robot, and click the floor.")),
    candidateSection());
  if (store.selection && store.selection !== shownSelection) byId("setup").scrollTop = 0;
  shownSelection = store.selection;
}
