// Draws the console's frame: the top bar, the strip with a chip for each route, and the status bar.

import { button, fill, html } from "../shared/dom.js";
import { soundButton } from "../shared/sound.js";
import { BUS_STATES, busSymbol, icon } from "../shared/symbols.js";
import { clockTime, duration, now } from "../shared/time.js";
import { closePanel, openPanel, scrollToRoute } from "./navigation.js";
import { allLines, canChange, capital, chosenRoutes, needsDecision, page, state } from "./state.js";

export function drawFrame() {
  const { queue, routes, chosenLines, message } = state;
  fill("clock", clockTime(now(), chosenRoutes()[0].timezone));
  const modes = [
    routes.some((route) => route.made_up) && "Made-up data",
    queue.speed > 1 && `${queue.speed}× speed`,
    queue.auto ? "Accepts by itself" : queue.holds_to_drivers && "Holds go to drivers",
  ];
  fill("modes", modes.filter(Boolean).map((text) => html("span.mode", {}, text)));
  fill("tools",
    panelButton("lines", [icon("lines"), chosenLines ? `${chosenLines.length} of ${allLines().length} lines` : "All lines"]),
    canChange() && panelButton("links", "Drivers' links"),
    soundButton(page.redraw),
    panelButton("account", userLabel()));
  fill("chips", chosenRoutes().map(chip));
  fill("message", message && html("span", { class: message.tone }, icon(message.tone === "good" ? "check" : "alert"), message.text));
  fill("feeds", state.feeds?.length === 0 ? "No feed: posted departures only" : state.feeds?.map(feedAge));
}

export function drawLegend() {
  fill("legend", Object.entries(BUS_STATES).map(([name, [label]]) => html("li", {}, busSymbol(name), label)),
    html("li", {}, html("b", {}, "#"), "Other route"));
}

function panelButton(kind, label) {
  const isOpen = state.panel?.kind === kind;
  return button(".quiet", label, () => (isOpen ? closePanel() : openPanel({ kind })), { key: kind, "aria-expanded": isOpen });
}

function userLabel() {
  if (!canChange()) return `${state.me.name ?? "Viewer"}: view only`;
  return state.me.name ?? (localStorage.getItem("who")?.trim() || "Your name");
}

// A route's chip shows that it has advice or an alert, however long the queue is.
function chip(route) {
  const isOwn = (one) => route.lines.some((line) => line.id === one.line);
  const toDecide = state.queue.instructions.filter((one) => needsDecision(one) && isOwn(one)).length;
  const hasAlert = state.queue.alerts.some(isOwn);
  const label = [html("span", {}, route.name), hasAlert && icon("alert"), toDecide > 0 && html("span.count", {}, toDecide)];
  return button(".chip", label, () => scrollToRoute(route), {
    key: route.id,
    class: hasAlert ? "alert" : toDecide > 0 && "to-decide",
    "aria-label": `Route ${route.name}: ${toDecide} to decide${hasAlert ? ", and an alert" : ""}`,
  });
}

function feedAge({ name, age_s: ageS, fresh }) {
  const age = ageS == null ? "none yet" : `${duration(Math.max(ageS, 0))} old${fresh ? "" : ", stale"}`;
  // While the service is silent, the last word on a feed says nothing of it now.
  return html("span.feed", { class: (!fresh || state.contactFault) && "stale" },
    `${capital(name)}: ${state.contactFault ? "not known" : age}`);
}
