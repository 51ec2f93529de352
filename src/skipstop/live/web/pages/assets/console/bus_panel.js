// Fills the side panel for one bus: how it runs, what is in force, what is proposed, and what a
// dispatcher can do about each. What was told and what is proposed never share a card.

import { button, byId, html } from "../shared/dom.js";
import { BUS_STATES, busSymbol } from "../shared/symbols.js";
import { duration, lateness } from "../shared/time.js";
import { changeButton, copyButton, send, unsettle } from "./changes.js";
import { acceptButton, countdownOf, howToTell, restoreAllButton, savingText, subjectOf } from "./decisions.js";
import { draftOf, earlierVersion, edit, markRead, slotOf } from "./drafts.js";
import { editor } from "./editor.js";
import { whereIs } from "./ladder.js";
import { openBus, openPanel } from "./navigation.js";
import {
  busName, canChange, capital, instructionsOf, isInForce, isSameTrip, lineOf, linePath, routeOf, state, stopsAfter, tripKey,
} from "./state.js";

const USUAL_REASONS = ["The bus is full", "The driver cannot be reached", "No room to wait at the stop", "Traffic or a detour"];
const reasons = new Map(); // by instruction id: the reason for declining, as typed so far

export function busPanel(panel) {
  const { line: lineId, trip, editing } = panel;
  const line = lineOf(lineId);
  const bus = state.ladders.get(lineId)?.buses.find((one) => isSameTrip(one, trip));
  const open = instructionsOf(lineId, trip);
  // When the panel opens, or a card comes or goes, a button may appear under a finger.
  const cards = open.map(slotOf).join();
  if (cards !== panel.cards && !editing) unsettle();
  panel.cards = cards;
  const title = [html("span.badge", {}, routeOf(lineId).name), ` ${capital(busName(bus ?? trip))} `, html("small", {}, `to ${trip.destination}`)];
  const edited = editing?.id ? open.find((one) => slotOf(one) === slotOf(editing)) : editing;
  if (edited) return { title, body: editor(line, edited) };
  // A departure that is too far off for the ladder is still at the first stop.
  const [first] = line.patterns[trip.pattern];
  const known = bus ?? (trip.editable ? { ...trip, place: first, next_control_stop: first } : null);
  return {
    title,
    body: html("div.scroll", { key: tripKey(lineId, trip) },
      bus && facts(line, bus),
      open.filter(isInForce).map(inForceCard),
      open.filter((one) => !isInForce(one)).map(proposalCard),
      !open.length && html("p.soft", {}, "Nothing is in force or proposed for this bus."),
      canChange() && servingStops(line, known ?? trip, open),
      canChange() && known && moreActions(line, known, open)),
  };
}

function facts(line, bus) {
  const fact = (name, text) => html("div", {}, html("dt", {}, name), html("dd", {}, text));
  return html("section.facts", {},
    html("p", {},
      bus.states.map((name) => html("span.state", { class: name }, busSymbol(name), BUS_STATES[name][0])),
      html("span.soft", {}, bus.vehicle_label ? `The ${bus.scheduled} trip, ${whereIs(line, bus)}` : capital(whereIs(line, bus)))),
    html("dl", {},
      fact("Gap behind", duration(bus.gap_behind_s)),
      fact("Gap ahead", duration(bus.gap_ahead_s)),
      fact("Headway", duration(bus.headway_s)),
      fact("Timetable", lateness(bus.late_s))));
}

const editButton = (instruction, label) =>
  canChange() && button(".edit", draftOf(instruction) ? "Finish edit" : label, () => openBus(instruction.line, instruction, instruction));

function inForceCard(instruction) {
  const { id, who, radio } = instruction;
  const done = `Called off for ${busName(instruction)}. ${howToTell(instruction)}`;
  const answer = instruction.state === "acknowledged" ? "The driver has acknowledged it." : "The driver has not acknowledged it.";
  return html("article.card.standing", { key: id },
    html("header", {}, html("h3", {}, "In force"), countdownOf(instruction)),
    html("p.radio", {}, radio),
    html("p.soft", {}, `${who ? `Told by ${who}. ` : ""}${answer}`),
    html("div.actions", {},
      editButton(instruction, "Change"),
      changeButton(".call-off", "Call off", subjectOf(instruction), () => send(`instructions/${id}/cancel`, {}, done)),
      copyButton(radio)));
}

function proposalCard(instruction) {
  const earlier = canChange() && earlierVersion(instruction);
  return html("article.card.to-decide", { key: instruction.id },
    html("header", {}, html("h3", {}, instruction.replaces ? "Proposed in its place" : "Proposed"), countdownOf(instruction)),
    html("p.radio", {}, instruction.radio),
    earlier && changeNotice(instruction, earlier),
    html("div.actions", {},
      acceptButton(instruction, { disabled: Boolean(earlier || draftOf(instruction)) }),
      editButton(instruction, "Edit"),
      copyButton(instruction.radio)),
    instruction.reason && html("p", {}, html("b", {}, `Forecast at ${instruction.stop}: `), instruction.reason),
    html("p.soft", {}, html("b", {}, savingText(instruction)), ` ${instruction.who_pays}`),
    canChange() && declineForm(instruction));
}

// The dispatcher may already have radioed the earlier advice, so they can keep it as an edit.
function changeNotice(instruction, earlier) {
  function keep() {
    markRead(instruction);
    if (!draftOf(instruction)) edit(instruction, { hold_s: earlier.hold_s, skipped_positions: earlier.skipped_positions });
    openBus(instruction.line, instruction, instruction);
  }
  return html("div.changed", { role: "alert" },
    html("p", {}, `This has changed since you read it. It was: ${earlier.radio}`),
    html("div.actions", {},
      changeButton("", "Use the new", subjectOf(instruction), () => markRead(instruction)),
      button("", "Keep what I read", keep)));
}

function declineForm(instruction) {
  const { id, revision } = instruction;
  async function decline() {
    const fields = { revision, why: reasons.get(id) ?? "", whole_trip: byId(`whole-${id}`).checked };
    if (await send(`instructions/${id}/decline`, fields, `Declined for ${busName(instruction)}.`)) reasons.delete(id);
  }
  // Enter in the field presses the form's button.
  return html("form.decline", { onsubmit: (event) => event.preventDefault() },
    html("input", {
      value: reasons.get(id), oninput: (event) => reasons.set(id, event.target.value),
      list: `reasons-${id}`, maxlength: 500, placeholder: "Why decline?", "aria-label": "Why decline?",
    }),
    html("datalist", { id: `reasons-${id}` }, USUAL_REASONS.map((value) => html("option", { value }))),
    changeButton("", "Decline", subjectOf(instruction), decline, { type: "submit" }),
    html("label.tick", {}, html("input", { type: "checkbox", id: `whole-${id}` }), "No more advice for this trip"));
}

// Returns the controls for a rider who needs a stop. They list the stops that the driver was told
// to skip or, if there are none, every stop ahead.
function servingStops(line, bus, open) {
  const skips = open.filter(isInForce).flatMap((one) => one.skipped_positions);
  const ahead = bus.place == null ? [] : stopsAfter(line, bus, Math.floor(bus.place));
  const positions = skips.length ? skips : ahead;
  function serve() {
    const position = Number(byId("stop-to-serve").value);
    const done = `${capital(busName(bus))} will serve ${line.stops[position]}.${skips.length ? " Tell the driver." : ""}`;
    return send(`${linePath(line.id)}/serve`, { trip_id: bus.trip_id, date: bus.date, positions: [position] }, done);
  }
  const promised = (bus.must_serve ?? []).filter((position) => ahead.includes(position));
  return positions.length > 0 && html("section.serving", {},
    html("h3", {}, "A rider needs a stop"),
    html("div.actions", {},
      html("select", { id: "stop-to-serve", "aria-label": "Stop to serve" },
        positions.map((position) => html("option", { key: position, value: position }, line.stops[position]))),
      changeButton("", "Serve this stop", tripKey(line.id, bus), serve),
      skips.length > 0 && restoreAllButton(line.id, bus)),
    promised.length > 0 && html("p.soft", {}, `It will not be told to skip ${promised.map((position) => line.stops[position]).join(", ")}.`));
}

function moreActions(line, bus, open) {
  const { vehicle, next_control_stop: position } = bus;
  const own = { ...bus, line: line.id, position, hold_s: 0, skipped_positions: [] };
  const isFree = position != null && !open.some((one) => one.position === position);
  return html("section.actions", {},
    isFree && editButton(own, `Instruct at ${line.stops[position]}`),
    vehicle != null && button(".link", "Driver's link", () => openPanel({ kind: "links", vehicle })));
}
