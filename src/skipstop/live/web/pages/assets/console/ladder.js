// Draws a route's ladder: a rail for each direction, with its stops, its buses and their gaps.
// A rail has the stops of all the line's patterns in one order, with its branches marked.
// It lies across the screen, and stands upright on a phone.

import { button, html } from "../shared/dom.js";
import { BUS_STATES, busSymbol } from "../shared/symbols.js";
import { duration, hourAndMinute, lateness } from "../shared/time.js";
import { lanesOf, namedStops, shiftsOf } from "./labels.js";
import { openBus } from "./navigation.js";
import { busName, busNumber, capital, instructionsOf, isSameTrip, mainState, needsDecision, routeOf, state } from "./state.js";

// These sizes go with those in ladder.css. Each is the room that a thing needs along the rail.
const UPRIGHT_BELOW_PX = 540;
const ACROSS_PX = { ends: 222, name: 88, gap: 46, bus: 34, character: 8 };
const UPRIGHT_PX = { rail: 440, name: 40, gap: 26, bus: 26 };
const DESTINATION_LETTERS = 7;

// By line id: the most lanes that its buses have needed on a rail of the present length. It falls
// only when that length changes, so the page stays still.
const lanesNeeded = new Map();

// Returns the ladder of one line, or of a line and its way back, for a card of this width.
export function ladder([out, back], widthPx) {
  const isUpright = widthPx < UPRIGHT_BELOW_PX;
  const room = isUpright ? UPRIGHT_PX : { ...ACROSS_PX, rail: widthPx - ACROSS_PX.ends };
  const names = (line) => line.order.map((position) => line.stops[position]);
  const isMirrored = back && names(out).join() === names(back).reverse().join();
  const node = html("div.ladder", { key: out.id, class: [isUpright && "upright", !back && "one-way"] },
    direction(out, "out", room),
    html("div.band", { "aria-hidden": true }, stopNames(out, "out", room), back && !isMirrored && stopNames(back, "back", room)),
    back && direction(back, "back", room));
  // A ladder is one stop for the Tab key, and the arrow keys move among its buses.
  node.querySelector(".bus")?.setAttribute("tabindex", 0);
  return node;
}

// Returns how far across the ladder an index into a line's order of stops is, from 0 to 1.
function share(line, way, along) {
  const part = along / (line.stops.length - 1);
  return way === "out" ? part : 1 - part;
}

function direction(line, way, room) {
  const { buses = [], neighbours = [], paused } = state.ladders.get(line.id) ?? {};
  // A bus that starts in mid-route waits at its own first stop, and the others in the yard.
  const isOnRail = (bus) => bus.has_left || bus.along > 0;
  const running = buses.filter(isOnRail);
  // A gap that reaches past a bus of another pattern would cover that bus's own.
  const showsGap = ({ has_left, along, ahead_along: end }) =>
    has_left && end != null && !running.some((other) => other.has_left && along < other.along && other.along < end);
  const at = (along) => share(line, way, along);
  const atStop = (position) => at(line.order.indexOf(position));
  // Buses that are close stack up beside a rail that lies across, and shift along an upright one.
  const centres = running.map((bus) => at(bus.along) * room.rail);
  const tag = (bus) => ({ at: at(bus.along), size: room.bus + room.character * (busNumber(bus) + otherEnd(line, bus)).length });
  const [lanes, shifts] = room === UPRIGHT_PX ? [[], shiftsOf(centres, room.bus)] : [lanesOf(running.map(tag), room.rail), []];
  const before = lanesNeeded.get(line.id);
  const laneCount = Math.max(before?.rail === room.rail ? before.laneCount : 1, ...lanes.map((lane) => lane + 1));
  lanesNeeded.set(line.id, { rail: room.rail, laneCount });
  const skipped = new Set(buses.flatMap((bus) => bus.skips_ahead));
  const holds = new Set(buses.map((bus) => bus.hold_position).filter((position) => position != null));
  return html("div.direction", { key: line.id, class: way, role: "group", "aria-label": `To ${line.destination}` },
    html("p.destination", {}, paused && html("span.soft", {}, "paused "), html("small", {}, "to"), " ", html("b", {}, line.destination)),
    html("div.side", { vars: { lanes: laneCount, links: line.stops.length - 1 } },
      html("div.rail", { class: paused && "paused" }),
      branches(line).map(([first, last]) => html("div.branch", { vars: stretch(at(first), at(last)) })),
      running.filter(showsGap).map((bus) => gap(bus, at(bus.along), at(bus.ahead_along), room)),
      neighbours.map((bus) => html("span.neighbour", {
        key: bus.trip_id, vars: { at: at(bus.along) }, title: `Route ${bus.route_name} to ${bus.destination}, ${busName(bus)}`,
      }, html("b", {}, bus.route_name))),
      [...holds].map((position) => html("span.hold-mark", { key: `hold ${position}`, vars: { at: atStop(position) } })),
      [...skipped].map((position) =>
        html("span.skip-mark", { key: `skip ${position}`, vars: { at: atStop(position) }, title: `Skipped: ${line.stops[position]}` })),
      running.map((bus, index) =>
        html("div.pin", {
          key: bus.trip_id,
          class: [mainState(bus), !bus.has_left && "waiting"],
          vars: { at: at(bus.along), lane: lanes[index] ?? 0, shift: `${shifts[index] ?? 0}px` },
        }, busButton(line, bus)))),
    html("div.yard", {}, buses.filter((bus) => !isOnRail(bus)).map((bus) => busButton(line, bus))));
}

// Returns each stretch of stops that one pattern adds to those before it, as its ends in the order.
const branches = (line) =>
  line.patterns.flatMap((path, index) => {
    const own = path.filter((position) => !line.patterns.slice(0, index).some((other) => other.includes(position)));
    const alongs = index ? own.map((position) => line.order.indexOf(position)) : [];
    const [firsts, lasts] = [-1, 1].map((step) => alongs.filter((along) => !alongs.includes(along + step)));
    return firsts.map((first, run) => [Math.max(first - 0.5, 0), Math.min(lasts[run] + 0.5, line.order.length - 1)]);
  });

const stretch = (from, to) => ({ at: Math.min(from, to), length: Math.abs(to - from) });

// Returns a few letters that tell a bus's destination from the line's, if it is another.
function otherEnd(line, bus) {
  const [own, usual] = [bus, line].map(({ destination }) => destination.split(/[\s,-]+/));
  const word = own.find((one) => !usual.includes(one)) ?? own[0];
  return bus.destination === line.destination ? "" : word.slice(0, DESTINATION_LETTERS);
}

// A departure whose vehicle is still on its way in goes by its time, so that no bus is drawn twice.
function nameOf(line, bus) {
  const buses = routeOf(line.id).lines.flatMap(({ id }) => state.ladders.get(id)?.buses ?? []);
  const isOnItsWay = !bus.has_left && buses.some((other) => other.has_left && other.vehicle === bus.vehicle);
  return isOnItsWay ? bus.scheduled : busNumber(bus);
}

// Returns the stretch of rail between a bus and the one ahead, with the gap in minutes if it fits.
function gap(bus, from, to, room) {
  const [length, kind] = [Math.abs(to - from), bus.states.find((name) => ["bunched", "gapped"].includes(name))];
  return html("div.gap", { key: `gap ${bus.trip_id}`, class: kind, vars: stretch(from, to), "aria-hidden": true },
    bus.gap_ahead_s != null && length * room.rail > room.gap && !bus.skips_ahead.length && html("span", {}, duration(bus.gap_ahead_s)));
}

function busButton(line, bus) {
  const hasAdvice = instructionsOf(line.id, bus).some(needsDecision);
  const isShown = state.panel?.line === line.id && isSameTrip(state.panel.trip, bus);
  const description = [
    capital(busName(bus)),
    otherEnd(line, bus) && `to ${bus.destination}`,
    ...bus.states.map((name) => BUS_STATES[name][0].toLowerCase()),
    whereIs(line, bus),
    bus.late_s != null && lateness(bus.late_s),
    bus.gap_ahead_s != null && `${duration(bus.gap_ahead_s)} behind the bus ahead`,
    hasAdvice && "advice to decide",
  ].filter(Boolean).join(", ");
  const label = [busSymbol(mainState(bus)), nameOf(line, bus), otherEnd(line, bus) && html("small", {}, otherEnd(line, bus))];
  return button(".bus", label, () => openBus(line.id, bus), {
    key: bus.trip_id,
    class: [mainState(bus), hasAdvice && "to-decide", isShown && "shown"],
    tabindex: -1,
    title: description,
    "aria-label": description,
  });
}

export function whereIs(line, bus) {
  if (bus.has_left) return `near ${line.stops[Math.floor(bus.place)]}`;
  const time = bus.leaves_at == null ? "" : ` at ${hourAndMinute(bus.leaves_at, routeOf(line.id).timezone)}`;
  return `leaves ${line.stops[bus.place]}${time}`;
}

// The line's own ends are named outside the band, so a name needs only half its room beside them.
function stopNames(line, way, room) {
  const apart = (room.name / room.rail) * (line.stops.length - 1);
  return html("div.names", {}, namedStops(line, apart, apart / 2).map((along) => {
    const position = line.order[along];
    const kinds = [!line.patterns[0].includes(position) && "on-branch", line.patterns.some((path) => path.at(-1) === position) && "end"];
    return html("div.rung", { class: kinds, vars: { at: share(line, way, along) } }, html("span", {}, line.stops[position]));
  }));
}
