// The buttons for decisions that more than one view offers, and the words for an instruction's life.

import { html } from "../shared/dom.js";
import { countdown, now } from "../shared/time.js";
import { changeButton, send } from "./changes.js";
import { busName, capital, isInForce, linePath, routeOf, state, tripKey } from "./state.js";

// With this little time left, a proposal is shown as urgent.
const URGENT_S = 45;

export const subjectOf = (instruction) => tripKey(instruction.line, instruction);

// Says what the dispatcher must still do so that the driver learns of a change.
export const howToTell = (instruction) =>
  instruction?.driver_online ? "The driver's page shows it." : "Tell the driver by radio.";

export function acceptButton(instruction, more) {
  const { id, revision, radio, driver_online: isOnline } = instruction;
  // The driver's page may have lost contact since this button promised to send to it.
  const done = (told) => `Published: ${told?.radio ?? radio}${isOnline && told && !told.driver_online ? ` ${howToTell(told)}` : ""}`;
  const accept = () => send(`instructions/${id}/accept`, { revision }, done);
  const label = ["Accept", html("small", {}, isOnline ? "sends to driver" : "radio it first")];
  return changeButton(".accept.main", label, subjectOf(instruction), accept, {
    "aria-label": `Accept for ${busName(instruction)}: ${instruction.headline}`,
    ...more,
  });
}

export function radioedButton(instruction, more) {
  const { id, revision } = instruction;
  const note = () => send(`instructions/${id}/radioed`, { revision }, `Logged as radioed to ${busName(instruction)}.`);
  return changeButton(".radioed", "Radioed", subjectOf(instruction), note, more);
}

// The service works out which skips are in force, so that no list on this page can be out of date.
export function restoreAllButton(line, trip, more) {
  const { trip_id, date } = trip;
  const done = `${capital(busName(trip))} serves every stop again. Tell the driver.`;
  const restore = () => send(`${linePath(line)}/serve`, { trip_id, date, all: true }, done);
  return changeButton(".restore", "Restore all", tripKey(line, trip), restore, more);
}

// Returns the button that pauses these lines of one route, or resumes them if any is paused.
export function pauseButton(lines) {
  const paused = !lines.some((line) => state.ladders.get(line.id)?.paused);
  const what = `route ${routeOf(lines[0].id).name}${lines.length > 1 ? "" : ` to ${lines[0].destination}`}`;
  const done = paused ? `Advice is paused on ${what}. What drivers were told stands.` : `Advice is on again for ${what}.`;
  async function pause() {
    for (const line of lines) if (!(await send(`${linePath(line.id)}/pause`, { paused }, done))) return;
  }
  const verb = paused ? "Pause" : "Resume";
  return changeButton(".pause.quiet", verb, `pause ${routeOf(lines[0].id).id}`, pause, { "aria-label": `${verb} ${what}` });
}

// Returns an open instruction's countdown. A hold in force counts to its end, once that is known.
// Anything else counts to when the bus reaches the stop.
export function countdownOf(instruction) {
  const isHolding = isInForce(instruction) && instruction.hold_s > 0 && instruction.hold_until != null;
  const leftS = (isHolding ? instruction.hold_until : instruction.due_at) - now();
  const isLeaving = isHolding || (instruction.is_first_stop && !isInForce(instruction));
  const [time, label] =
    leftS > 0 ? [countdown(leftS), isLeaving ? "to leave" : "to stop"] : ["now", isLeaving ? "leaving" : "at stop"];
  const isUrgent = !isInForce(instruction) && !instruction.automatic && leftS < URGENT_S;
  return html("span.countdown", { class: isUrgent && "urgent" }, html("b", {}, time), " ", html("small", {}, label));
}

// Returns the state of a bus that an instruction would bring about, for its symbol.
export const symbolStateOf = ({ hold_s, skipped_positions, kind }) =>
  skipped_positions.length || kind === "skip" ? "skipping" : hold_s || kind.startsWith("hold") ? "held" : "normal";

export const savingText = ({ saving }) =>
  saving == null ? "" : `${saving < 0 ? "Costs" : "Saves"} $${Math.abs(saving).toFixed(Math.abs(saving) < 10 ? 2 : 0)}.`;
