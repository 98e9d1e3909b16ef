// Making elements. Text only ever becomes a text node, so no name can become markup.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (key === "style") Object.assign(element.style, value);
    else if (key.startsWith("aria-")) element.setAttribute(key, value);
    else if (value !== false && value != null) element.setAttribute(key, value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter(Boolean);

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Show a dialog, and give the value of the button that closed it. */
export function ask(id) {
  const dialog = byId(id);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue)));
}

/** Replace the children. The control with the focus keeps it, and what was being typed there. */
export function fill(parent, ...children) {
  const before = parent.contains(document.activeElement) ? document.activeElement : null;
  const isTyping = before?.tagName === "INPUT" && before.value !== before.defaultValue;
  const typed = isTyping && !before.dataset.sent ? before.value : null;
  if (before) before.dataset.sent = "yes"; // Removing a field blurs it, which is no entry.
  const fresh = document.createDocumentFragment();
  for (const child of present(children)) fresh.append(child);
  parent.replaceChildren(fresh);
  const after = before?.id && byId(before.id);
  if (!after) return;
  after.focus({ preventScroll: true });
  if (typed !== null) after.value = typed;
  else after.select?.();
}
