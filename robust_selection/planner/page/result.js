// The panel that tells of the plan: its value, each robot's, the notes, the curve and the downloads.

import { button, buttons, chips, remark, section } from "./controls.js";
import { curveChart } from "./curve.js";
import { byId, fill, html } from "./dom.js";
import { download, sweep, tryOut } from "./requests.js";
import { shownPlan, sitesOf, store } from "./store.js";

const MOST_ROWS = 100;

function firstSteps() {
  const { needsScale, isPicture, robots } = store.scenario;
  const step = (text, isDone) => html("li", { class: isDone && "done" }, text);
  return section("No plan yet", html("ol", { class: "steps" },
    isPicture && step("Give the picture its scale.", !needsScale),
    step("Place the robots.", robots.length > 0),
    step("If a robot needs only part of the floor, give it an area or a route.", robots.some((robot) => robot.region.length)),
    step("Choose the equipment and a limit."),
    step("Press Solve.")));
}

function valueTable(plan) {
  const solver = store.tried && store.solved && new Map(store.solved.robots.map(({ name, text }) => [name, text]));
  const most = plan.isShare ? 1 : Math.max(...plan.robots.map(({ value }) => value ?? 0)) || 1;
  // Beside the solver's plan the rows keep its order, so that none jumps during a drag.
  const order = (store.solved ?? plan).robots.map(({ name }) => name);
  const rows = plan.robots.toSorted((a, b) => order.indexOf(a.name) - order.indexOf(b.name));
  const heading = (text) => html("th", { class: "figure" }, text);
  return html("table", { id: "values" },
    html("thead", {}, html("tr", {}, html("th", {}, "Robot"), html("td"), heading(solver ? "Yours" : "Value"), solver && heading("Solver"))),
    html("tbody", {}, rows.slice(0, MOST_ROWS).map(({ name, value, text }) =>
      html("tr", { class: name === plan.worst && "worst" },
        html("th", { scope: "row", title: name }, name),
        html("td", {}, html("span", { class: "meter" }, html("span", { style: { width: `${(100 * value) / most}%` } }))),
        html("td", {}, text),
        solver && html("td", { class: "before" }, solver.get(name))))));
}

function verdict(plan) {
  if (plan.isBroken) return plan.quality;
  if (store.tried) return store.solved ? `The solver's plan has ${store.solved.number}` : "Press Solve for the best plan.";
  if (!plan.isUnserved) return plan.quality;
  return `This plan leaves ${plan.worst ?? "a robot"} unserved. Check that the robot and its area are inside the building and near candidates, or raise the limit.`;
}

function planSection(plan) {
  const { tried, solved } = store;
  const mood = plan.isBroken || plan.isUnserved ? "bad" : plan.isProven && !tried ? "good" : "";
  const verb = plan.value === null ? "is" : plan.isLowerBetter ? "has" : "gets";
  return section(tried ? "Your plan" : "The solver's plan",
    html("div", { role: "status" },
      remark(`With ${plan.size}, the worst-off robot ${verb}`),
      html("p", { class: "headline", id: "headline" }, plan.headline)),
    html("p", { class: `verdict ${mood}` }, verdict(plan)),
    valueTable(plan),
    plan.robots.length > MOST_ROWS && remark(`The report has all ${plan.robots.length} robots.`),
    plan.sentences.map((text) => html("p", { class: text.startsWith("Rule broken") ? "error" : "remark" }, text)),
    tried && solved && buttons(button("back", "Back to the solver's plan", () => tryOut(solved.selected))));
}

function curveSection() {
  const { curve, scenario, running } = store;
  const varied = curve?.goal ?? (scenario.goal === "budget" ? "budget" : "count");
  const isBoundApart = curve?.points.some(({ value, bound }) => bound !== null && Math.abs(bound - value) > 0.02 * value);
  const dashes = isBoundApart ? " No plan can pass the dashed line." : "";
  return section(`Value against ${varied}`,
    curve
      ? [curveChart(curve), remark(`${curve.axis}.${dashes} Pick a point to take its ${varied} and sites.`)]
      : buttons(button("sweep", "How many are enough?", sweep, { disabled: Boolean(running) })));
}

export function drawResult() {
  const plan = shownPlan();
  const { robots, needsScale } = store.scenario;
  const notes = needsScale ? [] : (plan ?? store.scenario).notes;
  const sites = plan ? sitesOf(plan.selected) : [];
  const link = (kind, label) => button(`get-${kind}`, label, () => download(kind));
  fill(byId("result"),
    store.running && section("Working", html("p", { id: "progress" }, store.running), remark("Stop keeps the best so far.")),
    plan ? planSection(plan) : !store.running && firstSteps(),
    notes.length > 0 && section("Notes", html("ul", { class: "notes" }, notes.map((note) => html("li", {}, note)))),
    robots.length > 0 && curveSection(),
    plan && section("Chosen sites",
      chips("site", sites),
      remark("Download the plan on the screen:"),
      buttons(link("sites.csv", "CSV"), link("sites.geojson", "GeoJSON"), link("report.html", "Report"))));
}
