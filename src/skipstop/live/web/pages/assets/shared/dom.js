// Builds elements, and changes a page in place to match them.
// Users' text reaches a page only as text nodes and attribute values, never as markup.

const SVG = "http://www.w3.org/2000/svg";
const HANDLERS = ["onclick", "oninput", "onchange", "onsubmit"];

export const byId = (id) => document.getElementById(id);

// Returns a new element. `tag` may carry classes, as in "p.note". Attributes and children that are
// null or false are left out. `key` names the element from one update to the next, and `vars`
// sets CSS variables, because the pages' security policy forbids a `style` attribute.
export const html = (tag, attributes, ...children) =>
  build((name) => document.createElement(name), tag, attributes, children);

// The same for an element inside an <svg>.
export const svg = (tag, attributes, ...children) =>
  build((name) => document.createElementNS(SVG, name), tag, attributes, children);

export const button = (classes, label, onclick, more = {}) =>
  html(`button${classes}`, { type: "button", onclick, ...more }, label);

function build(create, tag, { key, vars = {}, class: more, ...attributes } = {}, children = []) {
  const [name, ...classes] = tag.split(".");
  const node = create(name);
  const className = [...classes, more].flat().filter(Boolean).join(" ");
  if (className) node.setAttribute("class", className);
  if (key != null) node.dataset.key = key;
  for (const [variable, value] of Object.entries(vars)) node.style.setProperty(`--${variable}`, value);
  for (const [attribute, value] of Object.entries(attributes)) {
    if (HANDLERS.includes(attribute)) node[attribute] = value;
    else if (attribute.startsWith("aria-") && value != null) node.setAttribute(attribute, value);
    else if (value != null && value !== false) node.setAttribute(attribute, value === true ? "" : value);
  }
  node.append(...present(children));
  return node;
}

const present = (children) =>
  children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");

// Makes the children of the element with this id match these. Elements that are already there are
// kept, so that focus, scrolling, open lists and typed text survive each update.
export function fill(id, ...children) {
  const holder = document.createDocumentFragment();
  holder.append(...present(children));
  patchChildren(byId(id), [...holder.childNodes]);
}

const keyOf = (node) => `${node.nodeName} ${node.dataset?.key ?? node.classList?.[0] ?? ""}`;

function patchChildren(parent, wanted) {
  const unused = new Map();
  for (const old of parent.childNodes) {
    if (!unused.has(keyOf(old))) unused.set(keyOf(old), []);
    unused.get(keyOf(old)).push(old);
  }
  const kept = wanted.map((fresh) => {
    const old = unused.get(keyOf(fresh))?.shift();
    if (old) patchNode(old, fresh);
    return old ?? fresh;
  });
  for (const old of [...unused.values()].flat()) old.remove();
  const focused = document.activeElement;
  kept.forEach((node, index) => {
    if (parent.childNodes[index] !== node) parent.insertBefore(node, parent.childNodes[index] ?? null);
  });
  // Moving an element takes the focus from it.
  if (focused !== document.activeElement && focused?.isConnected) focused.focus({ preventScroll: true });
}

function patchNode(old, fresh) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  for (const { name } of [...old.attributes]) {
    // Whether a list is open is the user's choice.
    if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) === value) continue;
    if (name === "style") old.style.cssText = value;
    else old.setAttribute(name, value);
  }
  for (const handler of HANDLERS) old[handler] = fresh[handler];
  patchChildren(old, [...fresh.childNodes]);
}

// Sets the text of the element with this id, if it differs. A screen reader announces each change.
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}
