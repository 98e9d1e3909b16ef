// The parts that the panels are made of. `change` gets the value, and the place for a refusal.

import { html } from "./dom.js";
import { store, update } from "./store.js";

export const section = (title, ...children) => html("section", {}, html("h2", {}, title), children);
export const remark = (text) => html("p", { class: "remark" }, text);
export const buttons = (...children) => html("p", { class: "buttons" }, children);
export const button = (id, label, onclick, more = {}) => html("button", { id, onclick, ...more }, label);

export const faultAt = (id) =>
  store.fault?.field === id && html("p", { class: "error", role: "alert" }, store.fault.message);

function input(id, attributes, read, change) {
  const send = ({ target }) => {
    if (target.dataset.sent || target.value === target.defaultValue) return;
    target.dataset.sent = "yes";
    change(read(target), { field: id });
  };
  const oninput = ({ target }) => delete target.dataset.sent;
  return html("input", { id, ...attributes, oninput, onchange: send, onblur: send });
}

/** An empty field gives null. */
export function numberField(id, label, value, unit, change, placeholder) {
  const read = (target) => (target.value === "" ? null : target.valueAsNumber);
  const attributes = { type: "number", step: "any", value: typeof value === "number" ? value : "", placeholder };
  return [
    html("label", { class: "field" }, html("span", {}, label), input(id, attributes, read, change), html("small", {}, unit)),
    faultAt(id),
  ];
}

export const textField = (id, label, value, change) => [
  html("label", { class: "field wide" }, html("span", {}, label), input(id, { value }, (target) => target.value, change)),
  faultAt(id),
];

/** `choices` has the words for each value. Without `isLabelled`, only a screen reader gets the label. */
export function menu(id, label, value, choices, change, isLabelled = true) {
  const options = Object.entries(choices).map(([key, words]) =>
    html("option", { value: key, selected: key === String(value) }, words));
  const onchange = ({ target }) => change(target.value, { field: id });
  const select = html("select", { id, onchange, "aria-label": label }, options);
  return [isLabelled ? html("label", { class: "field wide" }, html("span", {}, label), select) : select, faultAt(id)];
}

export const segments = (id, label, value, choices, change) => [
  html("div", { class: "segments", role: "group", "aria-label": label },
    Object.entries(choices).map(([key, words]) =>
      button(`${id}-${key}`, words, () => key === value || change(key, { field: id }), { "aria-pressed": key === value }))),
  faultAt(id),
];

const MOST_CHIPS = 300;

/** A button for each robot or site, which selects it. */
export const chips = (kind, things) =>
  html("div", { class: "chips" }, things.slice(0, MOST_CHIPS).map(({ name }, index) =>
    button(`${kind}-chip-${index}`, name, () => update({ selection: { kind, name } }), {
      "aria-pressed": store.selection?.kind === kind && store.selection.name === name,
    })));
