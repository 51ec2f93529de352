// Sends a dispatcher's changes, each exactly once, and reports what really became of them.

import { Refused, call, sleep } from "../shared/api.js";
import { byId, button } from "../shared/dom.js";
import { canChange, page, state } from "./state.js";

// A button ignores taps for this long after any change, and after it has moved. So the second half
// of a double tap, or a tap meant for what was there before, does nothing.
export const SETTLE_MS = 700;
const MESSAGE_SHOWN_MS = 30000; // long enough to read out over the radio
const ASK_AGAIN_MS = 1000;
// A change that never arrived is sent again only this soon. Later, the street has moved on.
const RESEND_WITHIN_MS = 20000;
const TOO_MANY_REQUESTS = 429;

const busySubjects = new Set();
let settledAtMs = 0;
let messageTimer = null;

// Shows a message in the status bar. `tone` is "good", "bad", or "unsure", which stays until replaced.
export function say(text, tone = "good") {
  state.message = text ? { text, tone } : null;
  clearTimeout(messageTimer);
  if (text && tone !== "unsure") messageTimer = setTimeout(() => say(null), MESSAGE_SHOWN_MS);
  page.redraw();
}

// Has every button that changes something ignore taps for a moment.
export function unsettle() {
  settledAtMs = performance.now() + SETTLE_MS;
  setTimeout(page.redraw, SETTLE_MS + 1);
}

// Returns a button that changes something, or nothing for a viewer. While its `job` runs, every
// button with the same `subject` waits. `isSettled` is false while the button is new to its place.
export function changeButton(classes, label, subject, job, { isSettled = () => true, ...more } = {}) {
  const isReady = () => !busySubjects.has(subject) && performance.now() >= settledAtMs && isSettled();
  async function run() {
    if (!isReady()) return;
    busySubjects.add(subject);
    unsettle();
    page.redraw();
    try {
      await job();
    } finally {
      busySubjects.delete(subject);
      unsettle();
      page.redraw();
      // The button may have gone, and taken the keyboard's place with it.
      if (document.activeElement === document.body) byId(state.panel ? "panel" : "queue").focus();
    }
  }
  // Unlike `disabled`, `aria-disabled` lets the button keep the focus.
  const waiting = { "aria-disabled": !isReady(), "aria-busy": busySubjects.has(subject) };
  return canChange() && button(classes, label, run, { ...waiting, ...more });
}

export const loggedName = () => localStorage.getItem("who")?.trim() || "dispatcher";

// Posts a change, says `done` or why it was refused, and returns whether it was made. `done` may be
// a function of the service's answer, which is null if that was lost.
export async function send(path, fields, done) {
  const requestId = crypto.getRandomValues(new Uint32Array(4)).join("-");
  const { fault, answer = null } = await deliver(path, { ...fields, who: loggedName(), request_id: requestId });
  await page.refresh();
  say(fault ?? (typeof done === "function" ? done(answer) : done), fault ? "bad" : "good");
  return !fault;
}

// Returns the `answer` to a change, or the `fault` that kept it from being made. If the reply is lost,
// the change may have been made all the same, so the service is asked until it can tell.
async function deliver(path, body) {
  const startMs = performance.now();
  while (performance.now() - startMs < RESEND_WITHIN_MS) {
    try {
      return { answer: await call(path, body) };
    } catch (error) {
      if (error instanceof Refused) return { fault: `Not done. ${error.message}` };
    }
    say("No reply came. Checking whether the change was made…", "unsure");
    const isApplied = await wasApplied(body.request_id);
    if (isApplied == null) return { fault: "It is not known whether the change was made. Check the log." };
    if (isApplied) return {};
  }
  return { fault: "Not done. The change did not reach the service." };
}

// Returns whether a request was carried out, or null if the service will not say.
async function wasApplied(requestId) {
  for (;;) {
    await sleep(ASK_AGAIN_MS);
    try {
      return (await call(`requests/${requestId}`)).applied;
    } catch (error) {
      if (error instanceof Refused && error.status !== TOO_MANY_REQUESTS) return null;
    }
  }
}

// Returns a button that copies text, where the browser allows it: over HTTPS, or on this machine.
export const copyButton = (text) =>
  navigator.clipboard &&
  button(".copy", "Copy", () =>
    navigator.clipboard.writeText(text).then(() => say("Copied."), () => say("The browser would not copy it.", "bad")));
