// Draws a line's live time–space diagram: time runs to the right, and the stops run downwards.
// Left of the present is what was seen, and right of it is the prediction.

import { html, svg } from "../shared/dom.js";
import { busSymbol } from "../shared/symbols.js";
import { hourAndMinute } from "../shared/time.js";
import { namedStops, shiftsOf } from "./labels.js";
import { busNumber, mainState, routeOf, state } from "./state.js";

const PAST_S = 30 * 60;
const FUTURE_S = 25 * 60;
const TICK_S = 10 * 60;
// A stop's name or a bus's number needs this share of the height, and a time this share of the width.
const LABEL_HEIGHT = 0.055;
const TIME_WIDTH = 0.1;

export function diagram(line) {
  const answer = state.diagrams.get(line.id);
  return html("figure.diagram", { key: line.id },
    html("figcaption", {}, html("h3", {}, `To ${line.destination}`),
      ["seen", "predicted", "timetable"].map((kind) => html("span.key", { class: kind }, kind))),
    answer ? plot(line, answer) : html("p.plot.soft", {}, "Waiting for the service…"));
}

function plot(line, { now, buses }) {
  const last = line.stops.length - 1;
  const x = (moment) => (moment - now + PAST_S) / (PAST_S + FUTURE_S);
  const y = (along) => along / last;
  buses = buses.map((bus) => alongTheLine(line, bus));
  const path = (classes, points) =>
    points.length > 1 && svg("polyline", { class: classes, points: points.map(([at, place]) => `${x(at)},${y(place)}`).join(" ") });
  const ticks = [];
  for (let at = Math.ceil((now - PAST_S) / TICK_S) * TICK_S; at < now + FUTURE_S; at += TICK_S) ticks.push(at);
  const named = [0, ...namedStops(line, 1.5 * LABEL_HEIGHT * last), last];
  const description = `Time–space diagram of ${buses.length} buses to ${line.destination}. The ladder gives their places in words.`;
  return html("div.plot", { role: "img", "aria-label": description },
    svg("svg", { viewBox: "0 0 1 1", preserveAspectRatio: "none" },
      svg("rect.future", { x: x(now), y: 0, width: 1 - x(now), height: 1 }),
      named.map((along) => path("grid", [[now - PAST_S, along], [now + FUTURE_S, along]])),
      ticks.map((at) => path("grid", [[at, 0], [at, last]])),
      buses.map((bus) => path("timetable", bus.scheduled)),
      buses.map((bus) => svg("g", { key: bus.trip_id, class: [mainState(bus), isShown(line, bus) && "shown"] },
        path("seen", bus.observed),
        path("predicted", bus.predicted),
        skippedLinks(bus).map((link) => path("skipped", link)))),
      path("present", [[now, 0], [now, last]])),
    named.map((along) => html("span.stop-name", { vars: { y: y(along) } }, line.stops[line.order[along]])),
    ticks.filter((at) => Math.abs(x(at) - x(now)) > TIME_WIDTH && x(at) < 1 - TIME_WIDTH / 2).map((at) =>
      html("span.time", { vars: { x: x(at) } }, hourAndMinute(at, routeOf(line.id).timezone))),
    html("span.time.present", { key: "now", vars: { x: x(now) } }, "now"),
    markers(buses, x(now), y));
}

// Returns a bus with all its places as indexes into the line's order of stops.
function alongTheLine(line, bus) {
  function along(place) {
    const [position, path] = [Math.floor(place), line.patterns[bus.pattern]];
    const [from, to] = [position, path[path.indexOf(position) + 1]].map((one) => line.order.indexOf(one));
    return from + (place - position) * (to - from);
  }
  const [observed, predicted, scheduled] = [bus.observed, bus.predicted, bus.scheduled].map((points) =>
    points.map(([at, place]) => [at, along(place)]));
  return { ...bus, observed, predicted, scheduled, skips_ahead: bus.skips_ahead.map(along) };
}

const isShown = (line, bus) => state.panel?.line === line.id && state.panel.trip.trip_id === bus.trip_id;

// Returns the parts of a bus's predicted path that touch a stop that it will skip.
const skippedLinks = ({ predicted, skips_ahead: skips }) =>
  predicted.slice(1).map((point, before) => [predicted[before], point])
    .filter((link) => link.some(([, place]) => skips.includes(place)));

// Returns the symbol and the number of each bus on the road, on the line of the present.
function markers(buses, x, y) {
  const running = buses.filter((bus) => bus.observed.length && bus.predicted.length);
  const heights = running.map((bus) => y(bus.predicted[0][1]));
  const shifts = shiftsOf(heights, LABEL_HEIGHT);
  return running.map((bus, index) =>
    html("span.marker", { key: bus.trip_id, class: mainState(bus), vars: { x, y: heights[index] + shifts[index] } },
      busSymbol(mainState(bus)), html("b", {}, busNumber(bus))));
}
