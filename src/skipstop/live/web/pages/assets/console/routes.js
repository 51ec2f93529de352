// Draws a card for each chosen route: its ladder and, for the open one, a tab of details.

import { call } from "../shared/api.js";
import { button, byId, fill, html } from "../shared/dom.js";
import { BUS_STATES, busSymbol, icon } from "../shared/symbols.js";
import { say } from "./changes.js";
import { pauseButton } from "./decisions.js";
import { diagram } from "./diagram.js";
import { ladder } from "./ladder.js";
import { openBus, openDetails } from "./navigation.js";
import { capital, chosenRoutes, state } from "./state.js";

const TABS = {
  diagram: ["Diagram", (route) => route.lines.map(diagram)],
  departures: ["Departures", (route) => route.lines.map(departures)],
  log: ["Log", log],
  stops: ["Riders' pages", (route) => route.lines.map(ridersPages)],
};
// The page shows this many of the latest events. The CSV file has them all.
const SHOWN_EVENTS = 200;
const WAITING = "Waiting for the service…";

export function drawRoutes() {
  const widthPx = byId("routes").clientWidth;
  fill("routes", chosenRoutes().map((route) => card(route, widthPx)));
}

function card(route, widthPx) {
  const openTab = state.open.route === route.id && state.open.tab;
  const pairs = route.lines.flatMap((_, index) => (index % 2 ? [] : [route.lines.slice(index, index + 2)]));
  return html("section.route", { key: route.id, tabindex: -1, "aria-label": `Route ${route.name}` },
    html("header", {},
      html("h2", {}, html("span.badge", {}, route.name), " ", longName(route)),
      tally(route),
      html("div.tabs", {},
        Object.entries(TABS).map(([tab, [label]]) =>
          button(".quiet", label, () => openDetails(route, tab === openTab ? null : tab), { "aria-expanded": tab === openTab })),
        pauseButton(route.lines))),
    html("div.notices", {}, route.lines.flatMap(notices)),
    pairs.map((pair) => ladder(pair, widthPx)),
    openTab && html("div.details", { key: openTab }, TABS[openTab][1](route)));
}

const longName = ({ name, title }) => (`${title} `.startsWith(`${name} `) ? title.slice(name.length + 1) : title);

// Returns how many of a route's buses are in each state that is not normal.
function tally(route) {
  const states = route.lines.flatMap((line) => state.ladders.get(line.id)?.buses ?? []).flatMap((bus) => bus.states);
  return html("ul.tally", {}, Object.entries(BUS_STATES).map(([name, [label]]) => {
    const count = states.filter((one) => one === name).length;
    return count > 0 && html("li", { key: name, title: label }, busSymbol(name), count, html("span", {}, ` ${label.toLowerCase()}`));
  }));
}

function notices(line) {
  const { paused, notices: texts = [] } = state.ladders.get(line.id) ?? {};
  return [...(paused ? ["Paused: there is no new advice."] : []), ...texts].map((text) =>
    html("p.notice", {}, icon("alert"), `To ${line.destination}. ${text}`));
}

const table = (headings, rows) =>
  html("table", {},
    html("thead", {}, html("tr", {}, headings.map((text) => html("th", { scope: "col" }, text)))),
    html("tbody", {}, rows.map((cells) => html("tr", {}, cells.map((cell) => html("td", {}, cell))))));

// Returns where a trip starts and ends, if that is not where the line does.
function otherEnds(line, { pattern, destination }) {
  const [first] = line.patterns[pattern];
  return [first > 0 && `from ${line.stops[first]}`, destination !== line.destination && `to ${destination}`].filter(Boolean).join(" ");
}

function departures(line) {
  const trips = state.details.get(line.id)?.departures;
  const cells = (trip) => [
    button(".quiet", trip.scheduled, () => openBus(line.id, trip)),
    [trip.source === "no data" ? "no data" : `${trip.expected}, ${trip.lateness}`, html("small.soft", {}, otherEnds(line, trip))],
    [html("b", {}, capital(trip.status)), " ", html("small.soft", {}, trip.note)],
  ];
  return html("section.departures", { key: line.id },
    html("header", {}, html("h3", {}, `To ${line.destination}`), pauseButton([line])),
    trips?.length ? table(["Due", "Leaves", "Advice"], trips.map(cells)) : html("p.soft", {}, trips ? "No bus is about to leave." : WAITING));
}

function log(route) {
  const events = route.lines
    .flatMap((line) => (state.details.get(line.id)?.log ?? []).map((event) => ({ ...event, to: line.destination })))
    .sort((one, other) => other.at - one.at)
    .slice(0, SHOWN_EVENTS);
  const cells = (event) => [
    event.time,
    html("b", {}, event.event),
    [event.text, " ", html("span.soft", {}, `${event.vehicle ? `Bus ${event.vehicle}` : (event.trip_id ?? "")} to ${event.to}`)],
    event.who,
  ];
  return html("section.log", {},
    html("header", {}, html("h3", {}, "Today's log"), button("", "Download the log of all lines (CSV)", downloadLog)),
    html("div.scroll", { tabindex: 0, role: "region", "aria-label": "Today's log" },
      state.details.has(route.lines[0].id) ? table(["Time", "Event", "What", "Who"], events.map(cells)) : html("p.soft", {}, WAITING)));
}

async function downloadLog() {
  try {
    html("a", { href: URL.createObjectURL(await call("log.csv")), download: "skipstop-log.csv" }).click();
  } catch (error) {
    say(`The log could not be fetched. ${error.message}`, "bad");
  }
}

const ridersPages = (line) =>
  html("section.riders-pages", { key: line.id },
    html("header", {}, html("h3", {}, `To ${line.destination}`)),
    html("ul", {}, line.order.map((position) =>
      html("li", {}, html("a", { href: `stops/${encodeURIComponent(line.id)}/${position}`, target: "_blank" }, line.stops[position])))));
