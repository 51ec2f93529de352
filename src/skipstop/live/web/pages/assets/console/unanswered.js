// Notices instructions that went to a driver's page and were not acknowledged. Nobody radioed those,
// so riders have been told of something that the driver may never have seen.

import { isChosen, state } from "./state.js";

const ANSWER_WITHIN_S = 20;

// By version of an instruction that was sent to a page: whether it has since been radioed.
let radioed = new Map();

export const versionOf = ({ id, revision }) => `${id} ${revision}`;
export const markRadioed = (instruction) => radioed.set(versionOf(instruction), true);

// Takes note of what is waiting on a driver's page. It stays noted if that page loses contact.
export function followAnswers(instructions) {
  const waiting = instructions.filter((one) => one.state === "told" && (one.driver_online || radioed.has(versionOf(one))));
  radioed = new Map(waiting.map((one) => [versionOf(one), radioed.get(versionOf(one)) ?? false]));
}

// Returns the instructions on the chosen lines that the dispatcher should now radio. It goes by the
// time of the last answer, since an acknowledgement cannot be heard of while the service is silent.
export const unanswered = () =>
  state.queue.instructions.filter((one) =>
    isChosen(one.line) && radioed.get(versionOf(one)) === false && state.queue.now - one.changed_at >= ANSWER_WITHIN_S);
