// Draws the one queue for all lines: alerts, then advice to decide, then what is in force.

import { button, byId, fill, html, setText } from "../shared/dom.js";
import { busSymbol, icon } from "../shared/symbols.js";
import { SETTLE_MS, changeButton } from "./changes.js";
import { acceptButton, countdownOf, radioedButton, restoreAllButton, subjectOf, symbolStateOf } from "./decisions.js";
import { draftOf, earlierVersion, markRead } from "./drafts.js";
import { openBus } from "./navigation.js";
import {
  busName, busNumber, canChange, capital, chosenRoutes, isChosen, isInForce, isSameTrip, needsDecision, state, tripKey, unanswered,
} from "./state.js";

let places = new Map(); // by a row's key: { top, sinceMs }, where it is and since when

export function drawQueue() {
  const { alerts, instructions, recent, troubles } = state.queue;
  const own = instructions.filter((one) => isChosen(one.line));
  const toDecide = own.filter(needsDecision);
  const automatic = own.filter((one) => !isInForce(one) && !needsDecision(one));
  const ended = recent.filter((one) => isChosen(one.line));
  const elsewhere = instructions.filter(needsDecision).length - toDecide.length;
  const warnings = state.contactFault ? [state.contactFault] : troubles;
  fill("troubles", warnings.map((text) => html("p.trouble", { key: text }, icon("alert"), text)));
  const toRadio = unanswered();
  fill("alerts", alerts.map(alertRow), toRadio.map(unansweredRow));
  fill("queue-rows",
    group("To decide", toDecide.map(openRow), html("p.empty", {}, whyEmpty())),
    elsewhere > 0 && html("p.elsewhere", {}, `${elsewhere} more to decide on lines that you have not chosen.`),
    html("div.decided", {},
      group("Going to drivers by itself", automatic.map(openRow)),
      group("In force", own.filter(isInForce).map(openRow)),
      group("Just ended", ended.map(endedRow))));
  notePlaces();
  const count = toDecide.length + alerts.length + toRadio.length;
  document.title = `${count ? `(${count}) ` : ""}skipstop console`;
}

// An empty queue is good news only while advice could have come.
function whyEmpty() {
  if (state.contactFault) return "New advice cannot reach this screen.";
  if (state.feeds?.length && !state.feeds.some((feed) => feed.fresh)) return "There is no advice without a fresh feed.";
  if (chosenRoutes().every((route) => route.lines.every((line) => state.ladders.get(line.id)?.paused))) return "Advice is paused.";
  return [icon("check"), "Nothing to decide."];
}

const group = (title, rows, empty) =>
  (rows.length > 0 || empty) &&
  html("section.group", { key: title, "aria-label": title },
    html("h2", {}, title, " ", html("span.count", {}, rows.length)),
    rows.length ? html("ol", {}, rows) : empty);

// Records which rows have moved, and says how much advice is scrolled out of sight.
function notePlaces() {
  const [before, frame] = [places, byId("queue").getBoundingClientRect()];
  let unseen = 0;
  places = new Map();
  for (const row of byId("queue").querySelectorAll(".row")) {
    const [top, place] = [row.offsetTop, before.get(row.dataset.key)];
    places.set(row.dataset.key, place?.top === top ? place : { top, sinceMs: performance.now() });
    const box = row.getBoundingClientRect();
    const middle = box.top + box.height / 2;
    unseen += row.matches(".to-decide, .alert") && (middle > frame.bottom || middle < frame.top);
  }
  setText("unseen", unseen ? `Scroll for ${unseen} more to decide` : "");
}

const settled = (key) => ({ isSettled: () => performance.now() - places.get(key)?.sinceMs >= SETTLE_MS });

const whichBus = (one) =>
  html("span.which", {},
    html("span.badge", {}, one.route_name), " ", html("b", {}, busNumber(one)), " ",
    html("span.soft", {}, `to ${one.destination}`));

function row(key, classes, one, lead, what, end) {
  const isShown = state.panel?.line === one.line && isSameTrip(state.panel.trip, one);
  return html("li.row", { key, class: [...classes, isShown && "shown"] },
    button(".open", [lead, " ", whichBus(one), " ", what], () => openBus(one.line, one)),
    end);
}

const alertSign = () => html("span.countdown", {}, icon("alert"), html("small", {}, "alert"));

function alertRow(alert) {
  const key = `alert ${tripKey(alert.line, alert)}`;
  return row(key, ["alert"], alert,
    alertSign(),
    html("span.what", {}, alert.text),
    restoreAllButton(alert.line, alert, settled(key)));
}

function unansweredRow(instruction) {
  const key = `unanswered ${instruction.id}`;
  const isCallOff = !isInForce(instruction);
  return row(key, ["alert", "unanswered"], instruction,
    isCallOff ? alertSign() : countdownOf(instruction),
    html("span.what", {}, `No answer from the driver. Radio it: ${isCallOff ? `“${instruction.headline}” is called off` : instruction.headline}.`),
    radioedButton(instruction, settled(key)));
}

function openRow(instruction) {
  const [earlier, draft] = [canChange() && earlierVersion(instruction), draftOf(instruction)];
  const remark = earlier ? `Changed. It was: ${earlier.headline}`
    : draft ? "Your edit has not been sent."
    : instruction.replaces && !isInForce(instruction) ? "It would replace what the driver was told."
    : null;
  const what = html("span.what", {},
    busSymbol(symbolStateOf(instruction)),
    html("span", {}, instruction.headline, remark && html("small.remark", {}, ` ${remark}`)));
  const classes = [needsDecision(instruction) ? "to-decide" : "standing"];
  return row(instruction.id, classes, instruction, countdownOf(instruction), what, rowEnd(instruction, earlier, draft));
}

// Returns the one thing to do next with an open instruction, or else its state.
function rowEnd(instruction, earlier, draft) {
  if (draft) return button(".finish", "Finish edit", () => openBus(instruction.line, instruction, instruction));
  if (isInForce(instruction) || !canChange()) return status(instruction);
  if (!earlier) return acceptButton(instruction, settled(instruction.id));
  return changeButton(".seen", "Seen", subjectOf(instruction), () => markRead(instruction), {
    "aria-label": `Seen: the advice for ${busName(instruction)} has changed`,
    ...settled(instruction.id),
  });
}

// Beside a bus, "cancelled" would be read as said of its trip.
const status = ({ state: name }) =>
  html("span.status", { class: name.replace(" ", "-") },
    ["acknowledged", "done"].includes(name) && icon("check"),
    name === "cancelled" ? "Called off" : capital(name));

const endedRow = (instruction) =>
  row(instruction.id, ["ended"], instruction,
    html("span.countdown", {}, busSymbol(symbolStateOf(instruction))),
    html("span.what", {}, instruction.headline),
    status(instruction));
