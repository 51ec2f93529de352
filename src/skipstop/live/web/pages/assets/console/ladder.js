// Draws a route's ladder: a rail for each direction, with its stops, its buses and their gaps.
// It lies across the screen, and stands upright on a phone.

import { button, html } from "../shared/dom.js";
import { BUS_STATES, busSymbol } from "../shared/symbols.js";
import { duration, hourAndMinute, lateness } from "../shared/time.js";
import { lanesOf, namedPositions, shiftsOf } from "./labels.js";
import { openBus } from "./navigation.js";
import { busName, busNumber, capital, instructionsOf, isSameTrip, mainState, needsDecision, routeOf, state } from "./state.js";

// These sizes go with those in ladder.css. Each is the room that a thing needs along the rail.
const UPRIGHT_BELOW_PX = 540;
const ACROSS_PX = { ends: 222, name: 88, gap: 46, bus: 34, character: 8 };
const UPRIGHT_PX = { rail: 440, name: 40, gap: 26, bus: 26 };

// By line id: the most lanes that its buses have needed on a rail of the present length. It falls
// only when that length changes, so the page stays still.
const lanesNeeded = new Map();

// Returns the ladder of one line, or of a line and its way back, for a card of this width.
export function ladder([out, back], widthPx) {
  const isUpright = widthPx < UPRIGHT_BELOW_PX;
  const room = isUpright ? UPRIGHT_PX : { ...ACROSS_PX, rail: widthPx - ACROSS_PX.ends };
  const isMirrored = back?.stops.length === out.stops.length && out.stops.every((name, at) => name === back.stops.at(-1 - at));
  const node = html("div.ladder", { key: out.id, class: [isUpright && "upright", !back && "one-way"] },
    direction(out, "out", room),
    html("div.band", { "aria-hidden": true }, stopNames(out, "out", room), back && !isMirrored && stopNames(back, "back", room)),
    back && direction(back, "back", room));
  // A ladder is one stop for the Tab key, and the arrow keys move among its buses.
  node.querySelector(".bus")?.setAttribute("tabindex", 0);
  return node;
}

// Returns how far along the ladder a place is, from 0 to 1.
function share(line, way, place) {
  const along = place / (line.stops.length - 1);
  return way === "out" ? along : 1 - along;
}

function direction(line, way, room) {
  const { buses = [], paused } = state.ladders.get(line.id) ?? {};
  const running = buses.filter((bus) => bus.has_left);
  const at = (place) => share(line, way, place);
  // Buses that are close stack up beside a rail that lies across, and shift along an upright one.
  const centres = running.map((bus) => at(bus.place) * room.rail);
  const tag = (bus, index) => ({ centre: centres[index], size: room.bus + room.character * busNumber(bus).length });
  const [lanes, shifts] = room === UPRIGHT_PX ? [[], shiftsOf(centres, room.bus)] : [lanesOf(running.map(tag)), []];
  const before = lanesNeeded.get(line.id);
  const laneCount = Math.max(before?.rail === room.rail ? before.laneCount : 1, ...lanes.map((lane) => lane + 1));
  lanesNeeded.set(line.id, { rail: room.rail, laneCount });
  const skipped = new Set(buses.flatMap((bus) => bus.skips_ahead));
  const holds = new Set(buses.map((bus) => bus.hold_position).filter((position) => position != null));
  return html("div.direction", { key: line.id, class: way, role: "group", "aria-label": `To ${line.destination}` },
    html("p.destination", {}, paused && html("span.soft", {}, "paused "), html("small", {}, "to"), " ", html("b", {}, line.destination)),
    html("div.side", { vars: { lanes: laneCount, links: line.stops.length - 1 } },
      html("div.rail", { class: paused && "paused" }),
      running.slice(1).map((bus, ahead) => gap(bus, at(bus.place), at(running[ahead].place), room)),
      [...holds].map((position) => html("span.hold-mark", { key: `hold ${position}`, vars: { at: at(position) } })),
      [...skipped].map((position) =>
        html("span.skip-mark", { key: `skip ${position}`, vars: { at: at(position) }, title: `Skipped: ${line.stops[position]}` })),
      running.map((bus, index) =>
        html("div.pin", {
          key: bus.trip_id,
          class: mainState(bus),
          vars: { at: at(bus.place), lane: lanes[index] ?? 0, shift: `${shifts[index] ?? 0}px` },
        }, busButton(line, bus)))),
    html("div.yard", {}, buses.filter((bus) => !bus.has_left).map((bus) => busButton(line, bus, nameInYard(line, bus)))));
}

// A departure whose vehicle is still on its way in goes by its time, so that no bus is drawn twice.
function nameInYard(line, departure) {
  const buses = routeOf(line.id).lines.flatMap(({ id }) => state.ladders.get(id)?.buses ?? []);
  const isOnItsWay = buses.some((bus) => bus.has_left && bus.vehicle === departure.vehicle);
  return isOnItsWay ? departure.scheduled : busNumber(departure);
}

// Returns the stretch of rail between a bus and the one ahead, with the gap in minutes if it fits.
function gap(bus, from, to, room) {
  const [length, kind] = [Math.abs(to - from), bus.states.find((name) => ["bunched", "gapped"].includes(name))];
  return html("div.gap", { key: `gap ${bus.trip_id}`, class: kind, vars: { at: Math.min(from, to), length }, "aria-hidden": true },
    bus.gap_ahead_s != null && length * room.rail > room.gap && !bus.skips_ahead.length && html("span", {}, duration(bus.gap_ahead_s)));
}

function busButton(line, bus, name = busNumber(bus)) {
  const hasAdvice = instructionsOf(line.id, bus).some(needsDecision);
  const isShown = state.panel?.line === line.id && isSameTrip(state.panel.trip, bus);
  const description = [
    capital(busName(bus)),
    ...bus.states.map((name) => BUS_STATES[name][0].toLowerCase()),
    whereIs(line, bus),
    bus.late_s != null && lateness(bus.late_s),
    bus.gap_ahead_s != null && `${duration(bus.gap_ahead_s)} behind the bus ahead`,
    hasAdvice && "advice to decide",
  ].filter(Boolean).join(", ");
  return button(".bus", [busSymbol(mainState(bus)), name], () => openBus(line.id, bus), {
    key: bus.trip_id,
    class: [mainState(bus), hasAdvice && "to-decide", isShown && "shown"],
    tabindex: -1,
    title: description,
    "aria-label": description,
  });
}

export function whereIs(line, bus) {
  if (bus.has_left) return `near ${line.stops[Math.round(bus.place)]}`;
  const time = bus.leaves_at == null ? "" : ` at ${hourAndMinute(bus.leaves_at, routeOf(line.id).timezone)}`;
  return `leaves ${line.stops[0]}${time}`;
}

const stopNames = (line, way, room) =>
  html("div.names", {},
    namedPositions(line, (room.name / room.rail) * (line.stops.length - 1)).map((position) =>
      html("div.rung", { vars: { at: share(line, way, position) } }, html("span", {}, line.stops[position]))));
