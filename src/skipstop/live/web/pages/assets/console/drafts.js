// Keeps what a dispatcher has read and has begun to edit, whichever line or bus is on the screen.
//
// A radio call outlasts many updates. So advice that changes after it was shown cannot be accepted
// until the dispatcher has said that they saw the change.

import { Refused, call, sleep } from "../shared/api.js";
import { say } from "./changes.js";
import { busName, isChosen, isInForce, linePath, page, tripKey } from "./state.js";

const ASK_AGAIN_MS = 1000;

const drafts = new Map(); // by slot: { of, hold_s, skipped_positions, price, fault, isSending }
const read = new Map(); // by slot: the instruction as the dispatcher last read it

// Names an instruction by its trip and stop, so that an edit outlives advice that is made anew.
// A dispatcher's own instruction has no state until it is sent.
export const slotOf = (one) =>
  `${tripKey(one.line, one)} ${one.position} ${isInForce(one) ? one.id : (one.state ?? "own")}`;

const actionOf = (one) => JSON.stringify([one.hold_s, one.skipped_positions]);

export const draftOf = (instruction) => drafts.get(slotOf(instruction));
export const dropDraft = (instruction) => drafts.delete(slotOf(instruction));
export const markRead = (instruction) => read.set(slotOf(instruction), instruction);

// Returns the proposal that the dispatcher read, if this one has since taken its place.
export function earlierVersion(instruction) {
  const earlier = read.get(slotOf(instruction));
  return instruction.state === "proposed" && earlier && actionOf(earlier) !== actionOf(instruction) ? earlier : null;
}

// Takes note of the open instructions in a new answer, and lets go of those that have ended.
export function followQueue(instructions) {
  const slots = new Set(instructions.map(slotOf));
  for (const slot of read.keys()) if (!slots.has(slot)) read.delete(slot);
  for (const one of instructions) if (!read.has(slotOf(one)) && isChosen(one.line)) markRead(one);
  for (const [slot, draft] of drafts) {
    if (slots.has(slot) || !draft.of.id || draft.isSending) continue;
    drafts.delete(slot);
    say(`Your edit for ${busName(draft.of)} was not sent: what you were editing has ended.`, "bad");
  }
}

// Changes the hold or the skips in an instruction's draft, and asks the service for the price.
// An edit cannot be sent without one, so it asks again for as long as no reply comes.
export async function edit(instruction, change) {
  const { hold_s, skipped_positions } = { ...(draftOf(instruction) ?? instruction), ...change };
  const draft = { of: instruction, hold_s, skipped_positions, price: null, fault: null, isSending: false };
  drafts.set(slotOf(instruction), draft);
  page.redraw();
  while (draftOf(instruction) === draft) {
    try {
      [draft.price, draft.fault] = [await priceOf(instruction, { hold_s, skipped_positions }), null];
      break;
    } catch (error) {
      draft.fault = `There is no price. ${error instanceof Refused ? error.message : "No reply came. Asking again…"}`;
      if (error instanceof Refused) break;
    }
    page.redraw();
    await sleep(ASK_AGAIN_MS);
  }
  page.redraw();
}

async function priceOf({ id, line, trip_id, date, position }, action) {
  if (id) return call(`instructions/${id}/price`, action);
  return call(`${linePath(line)}/instruct/price`, { trip_id, date, position, ...action });
}
