// What the page knows. Whoever changes it calls `update`, and the parts that show it redraw.

export const store = {
  scenario: null, // as the server last described it
  ground: { shapes: [], keys: [] },
  solved: null, // the solver's plan for the scenario as it is
  tried: null, // the verdict on other sites
  sites: null, // the names of those other sites, which a drag changes ahead of the verdict
  curve: null,
  running: null, // the progress of a solve or a sweep
  tool: "select",
  selection: null, // {kind: "robot" | "site" | "base", name}
  sketch: [], // the points so far of an area, a route or a known length
  ownSitesOnly: false, // the next site that is placed replaces all the candidates
  fault: null, // {message, at} on the map, or {message, field} in a panel
};

const listeners = [];
export const subscribe = (listener) => listeners.push(listener);

export function update(changes = {}) {
  Object.assign(store, changes);
  for (const listener of listeners) listener(changes);
}

export const shownPlan = () => store.tried ?? store.solved;
export const chosenActions = () => store.sites ?? store.solved?.selected ?? [];

/** A camera's site has an action for each heading. This is the chosen one, if any is. */
export const chosenAt = (site) => site.actions.find((name) => chosenActions().includes(name));

export function sitesOf(actions) {
  const names = new Set(actions);
  return store.scenario.sites.filter((site) => site.actions.some((name) => names.has(name)));
}

export function selected(kind) {
  if (store.selection?.kind !== kind) return undefined;
  if (kind === "base") return store.scenario.backhaul ?? undefined;
  return store.scenario[`${kind}s`].find((each) => each.name === store.selection.name);
}
