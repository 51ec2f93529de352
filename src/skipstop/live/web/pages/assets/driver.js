// The driver's page: the gaps ahead and behind, the one instruction in force, and one button.
// Its token stays in the address, so that a bookmark opens it again.

import { Refused, call, inOrder, repeat, tokenInAddress, useToken, versionOf } from "./shared/api.js";
import { button, byId, fill, html, setText } from "./shared/dom.js";
import { play, soundButton } from "./shared/sound.js";
import { icon } from "./shared/symbols.js";
import { clockTime, countdown, duration, hourAndMinute, now, setClock, silenceS } from "./shared/time.js";

const POLL_MS = 2000;
const TICK_MS = 250;
// A few answers may be lost under a bridge. After this long, the driver is told.
const LOST_AFTER_S = 8;
// A new instruction or call-off cannot be acknowledged this soon, by a tap that was meant for the last one.
const SETTLE_MS = 700;
const LINK_FAULTS = {
  401: "This link does not work. Ask the control room for a new one.",
  422: "This page needs a driver's link. Ask the control room for one.",
};

let view = null; // the service's last answer
let linkFault = null;
let shown = { key: null, sinceMs: 0 }; // what the driver was last told, and since when
let lastCalledOff = null; // the id of the call-off that the driver was last shown
let tappedFor = []; // the ids of what the driver last acknowledged on this page
let tone = "calm"; // of the large message
let sending = null; // "now" while an acknowledgement is on its way, and "failed" if it did not arrive

const isLost = () => silenceS() > LOST_AFTER_S;

function draw() {
  const lost = view ? `No contact for ${duration(silenceS())}. Use the radio.` : "No contact. Use the radio.";
  setText("contact", linkFault ?? (isLost() ? lost : ""));
  document.body.classList.toggle("lost", isLost());
  fill("top",
    view?.route_name && html("span.badge", {}, view.route_name),
    html("h1", {}, view && (view.destination ? `to ${view.destination}` : ""), html("small", {}, view && `Bus ${view.vehicle_label ?? view.vehicle}`)),
    soundButton(draw),
    view?.timezone && html("span.clock", {}, hourAndMinute(now(), view.timezone)));
  fill("gaps", view && view.status !== "not in service" && gaps());
  const [newTone, ...lines] = view ? message() : ["calm"];
  // A driver who waits at a stop watches the doors, and not the screen.
  if (tone === "hold" && newTone === "go" && view.instruction) play("go");
  tone = newTone;
  byId("instruction").className = tone;
  fill("instruction", lines, view && otherCallOff());
  fill("answer", view && answerButton());
}

// Returns the two gaps, over a bar that shows where this bus is between its neighbours.
// Old gaps would mislead, so without contact they are not known.
function gaps() {
  const [behindS, aheadS] = isLost() ? [null, null] : [view.gap_behind_s, view.gap_ahead_s];
  const gap = (name, seconds) => html("p.gap", { key: name, class: name },
    html("small", {}, `Bus ${name}`), " ",
    html("b", {}, seconds == null ? "–" : seconds < 59.5 ? "<1" : Math.round(seconds / 60)), " ",
    html("span", {}, seconds == null ? "not known" : "min"));
  const isBetween = behindS != null && aheadS != null && behindS + aheadS > 0;
  return [
    gap("behind", behindS),
    gap("ahead", aheadS),
    html("div.balance", { "aria-hidden": true }, isBetween && html("i", { vars: { at: behindS / (behindS + aheadS) } })),
  ];
}

// A line may break between words, but not at the hyphen of "Drop-off".
const verb = (text) => html("p.verb", {}, text.split(" ").map((word, index) => [index > 0 && " ", html("span", {}, word)]));
const place = (text) => html("p.place", {}, text);
const aside = (text) => html("p.aside", {}, text);

// Returns the tone and the lines of the large message.
function message() {
  const { instruction, called_off: calledOff, status, next_stop: nextStop } = view;
  if (instruction && instruction.trip_id !== view.trip_id) return nextTripMessage(instruction);
  if (instruction) return instruction.hold_s > 0 ? holdMessage(instruction) : skipMessage(instruction);
  if (calledOff) return ["go", verb("Called off"), place("Carry on as usual"), html("p.aside", {}, html("s", {}, calledOff.headline))];
  if (status === "not in service") return ["calm", place("Not in service")];
  if (status === "no data") return ["calm", place("No instruction"), aside("The control room cannot see this bus.")];
  return ["calm", place("No instruction"), nextStop && !isLost() && aside(`Next stop: ${nextStop}`)];
}

// A driver who has two instructions must learn that one is called off, though the other fills the screen.
function otherCallOff() {
  const { instruction, called_off: calledOff } = view;
  if (!instruction || !calledOff) return null;
  const isElsewhere = calledOff.trip_id !== instruction.trip_id || calledOff.position !== instruction.position;
  const endsSkips = calledOff.skipped_positions.length > 0 && !instruction.skipped_positions.length;
  return (isElsewhere || endsSkips) && html("p.called-off", {}, "Called off: ", html("s", {}, calledOff.headline));
}

// An instruction for the next trip comes while the bus is still on its way in. It has no countdown
// and no colour, so that nobody takes it for an order to wait or to pass stops now.
function nextTripMessage(instruction) {
  const { hold_s: holdS, hold_until: until, stop, destination } = instruction;
  const hold = until == null ? `Hold ${countdown(holdS)} at ${stop}` : `Leave ${stop} at ${clockTime(until, view.timezone)}`;
  const lines = holdS > 0 ? [place(hold), thenSkip(instruction)] : [place(`${skipVerb(instruction)}: ${skippedStops(instruction)}`)];
  return ["later", verb("Next trip"), aside(`to ${destination}`), ...lines];
}

const thenSkip = (instruction) =>
  instruction.skipped_positions.length > 0 && aside(`Then ${skipVerb(instruction).toLowerCase()}: ${skippedStops(instruction)}`);

function holdMessage(instruction) {
  const { hold_s: holdS, hold_until: until, stop } = instruction;
  const then = thenSkip(instruction);
  const leftS = until == null ? holdS : until - now();
  if (leftS <= 0) return ["go", html("p.figure", {}, "Go"), place("The hold is over"), then];
  return [
    "hold",
    verb("Hold"),
    html("p.figure", { role: until != null && "timer" }, countdown(leftS)),
    until != null && html("div.progress", { vars: { left: Math.min(leftS / holdS, 1) } }),
    place(`at ${stop}`),
    then || aside(until == null ? "The countdown starts at the stop." : `Leave at ${clockTime(until, view.timezone)}`),
  ];
}

const skipVerb = (instruction) => (instruction.drop_off_only ? "Drop-off only" : "Skip");

// Names the skipped stops run by run, as in "Oak St to Mill Rd, Park Ave".
const skippedStops = ({ skipped_runs: runs }) => runs.map((ends) => ends.join(" to ")).join(", ");

function skipMessage(instruction) {
  const count = instruction.skipped_positions.length;
  if (!count) return ["go", place("Carry on as usual")];
  const resume = instruction.instruction.match(/Pick up again at .*/)?.[0] ?? "";
  return ["skip", verb(skipVerb(instruction)), place(skippedStops(instruction)), aside(`${count} stop${count > 1 ? "s" : ""}. ${resume}`)];
}

// Returns all that the screen shows and the driver has not acknowledged. One tap answers for both.
function unacknowledged() {
  const { instruction, called_off: calledOff } = view ?? {};
  return [instruction?.state === "told" && instruction, calledOff?.awaits_answer && calledOff].filter(Boolean);
}

function answerButton() {
  const waiting = unacknowledged();
  const isAnswered = view.instruction || tappedFor.includes(view.called_off?.id);
  if (!waiting.length) return isAnswered && html("p.acknowledged", { role: "status" }, icon("check"), "Acknowledged");
  const isReady = () => sending !== "now" && performance.now() - shown.sinceMs >= SETTLE_MS;
  async function acknowledge() {
    if (!isReady()) return;
    [sending, tappedFor] = ["now", waiting.map(({ id }) => id)];
    draw();
    // If a reply is lost or an instruction has changed, the next answer shows what is true.
    const replies = await Promise.allSettled(waiting.map(({ id, revision }) => call("driver/acknowledge", { id, revision })));
    const lost = waiting.filter((_, index) => replies[index].status === "rejected").map(versionOf);
    await refresh();
    sending = unacknowledged().some((one) => lost.includes(versionOf(one))) ? "failed" : null;
    draw();
  }
  const label = { now: "Sending…", failed: "Not sent. Tap again" }[sending] ?? "Acknowledge";
  return button(".acknowledge", label, acknowledge, { "aria-disabled": !isReady() });
}

function use(answer) {
  [view, linkFault] = [answer, null];
  setClock(view);
  const { instruction, called_off: calledOff } = view;
  const key = instruction && versionOf(instruction);
  const [isNew, isNewCallOff] = [key !== shown.key, calledOff && calledOff.id !== lastCalledOff];
  const news = [
    isNewCallOff && (!instruction || otherCallOff()) && `Called off: ${calledOff.headline}.`,
    isNew && instruction?.state === "told" && instruction.instruction,
  ].filter(Boolean).join(" ");
  lastCalledOff = calledOff?.id;
  if (isNew || isNewCallOff) {
    shown = { key, sinceMs: performance.now() };
    if (sending === "failed") sending = null;
  }
  if (news) play("advice");
  if (news || isNew) setText("announcer", news);
  draw();
}

function failed(error) {
  if (error instanceof Refused && error.status in LINK_FAULTS) {
    [view, linkFault] = [null, LINK_FAULTS[error.status]];
    setText("announcer", "");
  }
  draw();
}

const refresh = inOrder(() => call("driver"), use, failed);

// A mounted phone must not go to sleep. The browser ends the lock whenever the page is hidden, and
// may refuse it to save its battery.
const stayAwake = () => document.hidden || navigator.wakeLock?.request().catch(() => {});

useToken(tokenInAddress() ?? "");
addEventListener("hashchange", () => location.reload());
document.addEventListener("visibilitychange", stayAwake);
stayAwake();
setInterval(draw, TICK_MS);
repeat(refresh, POLL_MS);
