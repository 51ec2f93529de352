// Notices instructions and call-offs that went to a driver's page and were not acknowledged. Nobody
// radioed those, so riders have been told of something that the driver may never have seen.

import { isChosen, state } from "./state.js";

const ANSWER_WITHIN_S = 20;

export const versionOf = ({ id, revision }) => `${id} ${revision}`;

// Returns the instructions on the chosen lines that the dispatcher should now radio. It goes by the
// time of the last answer, since an acknowledgement cannot be heard of while the service is silent.
export const unanswered = () =>
  [...state.queue.instructions, ...state.queue.recent].filter((one) =>
    isChosen(one.line) && one.awaits_answer && state.queue.now - one.changed_at >= ANSWER_WITHIN_S);
