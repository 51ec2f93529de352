// Draws the side panel, which shows a bus, the choice of lines, the drivers' links, or the user.
// It never covers the queue.

import { call } from "../shared/api.js";
import { button, byId, fill, html } from "../shared/dom.js";
import { icon } from "../shared/symbols.js";
import { busPanel } from "./bus_panel.js";
import { changeButton, copyButton, loggedName, say } from "./changes.js";
import { closePanel } from "./navigation.js";
import { askForToken, signOut } from "./session.js";
import { allLines, canChange, chooseLines, page, state } from "./state.js";

const PANELS = { bus: busPanel, lines: linesPanel, links: linksPanel, account: accountPanel };

export function drawPanel() {
  byId("panel").hidden = !state.panel;
  const { title, body } = state.panel ? PANELS[state.panel.kind](state.panel) : {};
  fill("panel", title && [
    html("header", {},
      html("h2", { id: "panel-title" }, title),
      button(".quiet", icon("close"), closePanel, { "aria-label": "Close" })),
    body,
  ]);
}

function linesPanel() {
  const chosen = state.chosenLines ?? [];
  function choose(ids) {
    chooseLines(ids);
    page.redraw();
    page.refresh();
  }
  function toggle(label, lines) {
    const ids = lines.map((line) => line.id);
    const isOn = ids.every((id) => chosen.includes(id));
    const next = isOn ? chosen.filter((id) => !ids.includes(id)) : [...chosen, ...ids];
    return button("", label, () => choose(next), { "aria-pressed": isOn });
  }
  return {
    title: "Your lines",
    body: html("div.scroll.chooser", { key: "lines" },
      html("p.soft", {}, "The queue, the sound and the ladders follow your lines. Alerts come from every line."),
      button("", `All ${allLines().length} lines`, () => choose(null), { "aria-pressed": !state.chosenLines }),
      state.routes.map((route) => html("div.actions", { key: route.id, role: "group", "aria-label": `Route ${route.name}` },
        toggle(html("span.badge", {}, route.name), route.lines),
        route.lines.map((line) => toggle(`to ${line.destination}`, [line]))))),
  };
}

// Makes and revokes drivers' links. The service keeps only a hash, so a link is shown only once.
function linksPanel(panel) {
  const load = async () => (panel.links = (await call("driver-links")).links);
  const failed = (error) => say(`The links could not be read or changed. ${error.message}`, "bad");
  panel.loading ??= load().then(page.redraw, failed);
  async function make() {
    panel.made = await call("driver-links", { vehicle: byId("vehicle").value.trim(), who: loggedName() });
    await load();
  }
  async function revoke(vehicle) {
    await call("driver-links/revoke", { vehicle, who: loggedName() });
    if (panel.made?.vehicle === vehicle) panel.made = null;
    say(`The links for vehicle ${vehicle} no longer work.`);
    await load();
  }
  const address = panel.made && new URL(`driver#token=${panel.made.token}`, location.href).href;
  const vehicles = [...new Set(panel.links?.map((link) => link.vehicle))];
  return {
    title: "Drivers' links",
    body: html("div.scroll", { key: `links ${panel.vehicle}` },
      html("p.soft", {}, "A link opens the driver's page of one vehicle, and can do nothing else. Bookmark it on the bus's phone or tablet."),
      html("form.actions", { onsubmit: (event) => event.preventDefault() },
        html("input", { id: "vehicle", value: panel.vehicle, size: 10, placeholder: "Vehicle id in the feed", "aria-label": "Vehicle id in the feed" }),
        changeButton(".main", "Make a link", "links", () => make().catch(failed), { type: "submit" })),
      address && html("article.card", { key: address },
        html("h3", {}, `Vehicle ${panel.made.vehicle}: shown only this once`),
        html("a.address", { href: address, target: "_blank" }, address),
        html("div.actions", {}, copyButton(address))),
      vehicles.length > 0 && html("h3", {}, "Vehicles with a link"),
      html("ul.links", {}, vehicles.map((vehicle) => html("li", { key: vehicle },
        html("b", {}, vehicle),
        changeButton(".quiet", "Revoke", "links", () => revoke(vehicle).catch(failed), { "aria-label": `Revoke the links of ${vehicle}` }))))),
  };
}

function accountPanel() {
  const { name, role } = state.me;
  const rename = (event) => localStorage.setItem("who", event.target.value);
  return {
    title: name ?? (canChange() ? "The shared token" : "Not signed in"),
    body: html("div.scroll", { key: "account" },
      html("p", {}, `You are a ${role}. ${canChange() ? "The log names you beside each decision." : "You can see everything, and change nothing."}`),
      canChange() && !name && html("label.field", {}, "Your name",
        html("input", { value: localStorage.getItem("who"), oninput: rename, maxlength: 80, autocomplete: "name" })),
      html("div.actions", {}, name || canChange() ? button("", "Sign out", signOut) : button("", "Sign in", () => askForToken(""))),
      html("p.soft", {}, "Keys: the arrows move along the queue or a ladder, Enter opens a bus, Tab reaches its button, and Escape closes this panel."),
      html("p", {}, html("a", { href: "docs", target: "_blank" }, "The API"))),
  };
}
