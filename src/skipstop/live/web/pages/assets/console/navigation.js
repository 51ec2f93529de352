// Moves about the console: opens and closes the side panel and a route's details, by touch or by key.

import { byId } from "../shared/dom.js";
import { page, state } from "./state.js";

// Within each of these lists, the arrow keys move from one item to the next.
const ARROW_LISTS = { "#queue": ".open", ".ladder": ".bus", ".toggles": "button:enabled" };
const ARROW_STEPS = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1 };

let opener = null; // the element that gets the focus back when the panel closes

export function openPanel(panel) {
  if (!byId("panel").contains(document.activeElement)) opener = document.activeElement;
  state.panel = panel;
  page.redraw();
  byId("panel").focus();
  page.refresh();
}

// Shows one trip of a line in the panel. With `editing`, that instruction's editor is shown.
export const openBus = (line, trip, editing = null) => openPanel({ kind: "bus", line, trip, editing });

export function closePanel() {
  state.panel = null;
  page.redraw();
  (opener?.isConnected ? opener : byId("queue")).focus();
}

// Shows one tab of a route's details, or hides the details if `tab` is null.
export function openDetails(route, tab) {
  state.open = { route: tab && route.id, tab };
  page.redraw();
  page.refresh();
}

export function scrollToRoute(route) {
  state.panel = null;
  page.redraw();
  const card = [...byId("routes").children].find((one) => one.dataset.key === route.id);
  card.scrollIntoView({ block: "start" });
  card.focus({ preventScroll: true });
}

export function onKey(event) {
  if (event.key === "Escape" && state.panel) closePanel();
  const step = ARROW_STEPS[event.key];
  const found = step && Object.entries(ARROW_LISTS).find(([list]) => event.target.closest(list));
  if (!found) return;
  const items = [...event.target.closest(found[0]).querySelectorAll(found[1])];
  const here = event.target.closest(".row")?.querySelector(".open") ?? event.target;
  items[items.indexOf(here) + step]?.focus();
  event.preventDefault();
}
