// Everything that the page asks of the server, and what it does with the answers.

import { ask, byId, html } from "./dom.js";
import { chosenActions, chosenAt, store, update } from "./store.js";

async function post(name, fields = {}) {
  let response;
  try {
    response = await fetch(name, { method: "POST", body: JSON.stringify(fields) });
  } catch {
    throw new Error("The planner has stopped. Start it again in the terminal.");
  }
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

let queue = Promise.resolve();
let waiting = 0;

/** Run after all that was asked before. A refusal is shown at `place`, and gives false. */
function inTurn(work, place = {}) {
  waiting += 1;
  document.body.ariaBusy = "true";
  queue = queue.then(async () => {
    try {
      if (store.fault) update({ fault: null });
      await work();
      return true;
    } catch (error) {
      update({ fault: { message: error.message, ...place } });
      return false;
    } finally {
      waiting -= 1;
      document.body.ariaBusy = String(waiting > 0);
    }
  });
  return queue;
}

let toastTimer;

export function toast(text) {
  clearTimeout(toastTimer);
  Object.assign(byId("toast"), { textContent: text, hidden: false });
  toastTimer = setTimeout(() => (byId("toast").hidden = true), 7000);
}

/** Show a changed scenario. The sites on the screen stay, and are judged anew. */
async function adopt(scenario, { keepsCurve = false, sites = chosenActions() } = {}) {
  const ground = scenario.ground === store.scenario?.ground ? store.ground : await post("ground");
  const open = scenario.sites.filter((site) => site.mark !== "installed");
  const known = new Set(open.flatMap((site) => site.actions));
  // A grid that is laid anew gives the old names to other places.
  const places = (of) => JSON.stringify(of?.sites.map((site) => site.at));
  const isRelaid = scenario.laid && places(scenario) !== places(store.scenario);
  const kept = isRelaid || !scenario.robots.length ? [] : sites.filter((name) => known.has(name));
  const { solved } = scenario;
  const curve = keepsCurve ? store.curve : null;
  const isJudged = !solved && kept.length > 0;
  update({ scenario, ground, solved, curve, tried: null, sites: isJudged ? kept : null });
  if (scenario.remarks?.length) toast(scenario.remarks.join(" "));
  if (isJudged) update({ tried: await post("judge", { sites: kept }) });
}

export const open = () => inTurn(async () => adopt(await post("state")));

export const edit = (name, fields, place = { at: fields.at }) =>
  inTurn(async () => {
    const keepsCurve = name === "set_goal" && fields.goal === store.curve?.goal;
    await adopt(await post("edit", { edit: name, ...fields }), { keepsCurve });
  }, place);

export const step = (forward) => inTurn(async () => adopt(await post("step", { forward })));

const saveScenario = (copy = false) =>
  inTurn(async () => {
    try {
      update({ scenario: await post("save", { copy }) });
      toast(`Saved ${store.scenario.folder}/${store.scenario.file}`);
    } catch (error) {
      if (error.status !== 409) throw error;
      byId("conflict-text").textContent = error.message;
      ask("conflict").then((answer) => ({ copy: () => saveScenario(true), reread })[answer]?.());
    }
  });

const reread = () => inTurn(async () => adopt(await post("reread")));

/** The scenario does not give a plan of one's own, or a stopped one, so ask what is to become of them. */
export async function save() {
  await queue;
  const answer = store.sites || store.solved?.isStopped ? await ask("own-plan") : "without";
  if (answer === "download") download("sites.csv");
  if (answer === "install" && !(await edit("keep_sites", { sites: chosenActions() }))) return;
  if (answer) await saveScenario();
  if (answer === "install") solve();
}

async function withProgress(name) {
  update({ running: "starting" });
  const timer = setInterval(async () => {
    const { text } = await post("progress").catch(() => ({}));
    if (store.running && text && text !== store.running) update({ running: text });
  }, 300);
  try {
    return await post(name);
  } finally {
    clearInterval(timer);
    update({ running: null });
  }
}

export const solve = () =>
  inTurn(async () => update({ solved: await withProgress("solve"), tried: null, sites: null }));

export const sweep = () => inTurn(async () => update({ curve: await withProgress("sweep") }));
export const stop = () => post("stop").catch(() => {});

export const pickPoint = ({ limit, selected }) =>
  inTurn(async () => {
    const goal = { edit: "set_goal", goal: store.curve.goal, value: limit };
    await adopt(await post("edit", goal), { keepsCurve: true, sites: selected });
    if (store.solved) tryOut(selected);
  });

let isJudgeDue = false;

/** Judge these actions. In a drag, only the latest are sent once the server is free. */
export function tryOut(sites) {
  const solver = store.solved?.selected;
  if (solver?.length === sites.length && sites.every((name) => solver.includes(name))) {
    update({ sites: null, tried: null });
    return;
  }
  update({ sites });
  if (isJudgeDue) return;
  isJudgeDue = true;
  inTurn(async () => {
    isJudgeDue = false;
    if (!store.sites) return;
    try {
      const tried = await post("judge", { sites: store.sites });
      if (store.sites) update({ tried });
    } catch (error) {
      update({ sites: store.tried?.selected ?? null });
      throw error;
    }
  });
}

export function switchSite(site) {
  const chosen = chosenAt(site);
  const others = chosenActions().filter((name) => name !== chosen);
  tryOut(chosen ? others : [...others, site.actions[0]]);
}

/** Put the device of one site on another, looking the same way. */
export function shiftSite(from, to) {
  const chosen = chosenAt(from);
  const action = to.actions[from.actions.indexOf(chosen)] ?? to.actions[0];
  update({ selection: { kind: "site", name: to.name } });
  tryOut(chosenActions().map((name) => (name === chosen ? action : name)));
}

export const download = (kind) =>
  inTurn(async () => {
    const { name, text } = await post("download", { kind, sites: store.sites });
    const href = URL.createObjectURL(new Blob([text]));
    html("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });
