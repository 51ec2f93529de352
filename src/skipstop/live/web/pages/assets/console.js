// The dispatcher's console. This file keeps its state up to date from the API, and has it drawn.

import { announce, announceTrouble } from "./console/attention.js";
import { followQueue } from "./console/drafts.js";
import { drawFrame, drawLegend } from "./console/frame.js";
import { onKey } from "./console/navigation.js";
import { drawPanel } from "./console/panel.js";
import { drawQueue } from "./console/queue.js";
import { drawRoutes } from "./console/routes.js";
import { askForToken, drawSignIn, startSession, tokenRefused } from "./console/session.js";
import { chooseLines, chosenRoutes, lineOf, linePath, openRoute, page, state } from "./console/state.js";
import { call, inOrder, repeat } from "./shared/api.js";
import { byId, setText } from "./shared/dom.js";
import { setClock } from "./shared/time.js";

const QUEUE_EVERY_MS = 1000;
const LADDERS_EVERY_MS = 2000;
const DETAILS_EVERY_MS = 4000;
const TICK_MS = 250; // often enough that no countdown skips a second
const UNAUTHORIZED = 401;

const isReady = () => Boolean(state.signInFault == null && state.me && state.routes && state.queue);

// Draws what changes by the second.
function tick() {
  drawSignIn();
  byId("console").hidden = !isReady();
  setText("starting", isReady() || state.signInFault != null ? "" : (state.contactFault ?? "Connecting…"));
  if (!isReady()) return;
  byId("console").classList.toggle("out-of-date", Boolean(state.contactFault));
  drawFrame();
  drawPanel();
  drawQueue();
}

function redraw() {
  tick();
  if (isReady()) drawRoutes();
}

// Returns the queue. At the start, and after a silence in which the service may have been restarted
// with other lines, it also returns the user and the routes.
async function askForQueue() {
  if (state.signInFault != null) return null;
  if (state.me && !state.contactFault) return { queue: await call("queue") };
  const me = await call("me");
  if (me.role === "driver") return { me };
  const [{ routes }, queue] = await Promise.all([call("routes"), call("queue")]);
  return { me, routes, queue };
}

function useQueue(answers) {
  if (!answers) return;
  if (!answers.queue) return askForToken("That is a driver's token. It opens only the driver's page.");
  Object.assign(state, answers, { contactFault: null });
  if (answers.routes) chooseLines(state.chosenLines);
  if (answers.routes && state.open.tab && !openRoute()) state.open.route = chosenRoutes()[0].id;
  if (state.panel?.line && !lineOf(state.panel.line)) state.panel = null;
  setClock(state.queue);
  followQueue(state.queue.instructions);
  announce(state.queue);
  tick();
  if (answers.routes) Promise.all([refreshLadders(), refreshDetails()]);
}

function failed(error) {
  if (error.status === UNAUTHORIZED) return tokenRefused();
  state.contactFault = `The service does not answer, so what is shown may be old. ${error.status ? error.message : ""}`;
  announceTrouble();
  tick();
}

async function askForLadders() {
  if (!isReady()) return [];
  const ids = state.chosenLines && [...state.chosenLines, state.panel?.line].filter(Boolean);
  return (await call(ids ? `ladders?lines=${encodeURIComponent([...new Set(ids)])}` : "ladders")).lines;
}

function useLadders(lines) {
  state.ladders = new Map(lines.map((line) => [line.id, line]));
  redraw();
}

// Returns the age of the feeds, and what the open tab of the open route shows.
async function askForDetails() {
  if (!isReady()) return {};
  const [kept, suffix] = state.open.tab === "diagram" ? ["diagrams", "/diagram"] : ["details", ""];
  const ask = async ({ id }) => [id, await call(linePath(id) + suffix)];
  const [{ feeds }, ...answers] = await Promise.all([call("lines"), ...(openRoute()?.lines ?? []).map(ask)]);
  return { feeds, [kept]: new Map(answers) };
}

function useDetails(answers) {
  Object.assign(state, answers);
  redraw();
}

const refreshQueue = inOrder(askForQueue, useQueue, failed);
const refreshLadders = inOrder(askForLadders, useLadders, (error) => state.contactFault || failed(error));
// Details that could not be fetched are taken off the screen, where they would pass for the present.
const refreshDetails = inOrder(askForDetails, useDetails, () => useDetails({ diagrams: new Map(), details: new Map() }));

page.redraw = redraw;
page.refresh = async () => {
  refreshDetails();
  await Promise.all([refreshQueue(), refreshLadders()]);
};
startSession();
drawLegend();
addEventListener("keydown", onKey);
new ResizeObserver(() => requestAnimationFrame(redraw)).observe(byId("workspace"));
setInterval(tick, TICK_MS);
repeat(refreshQueue, QUEUE_EVERY_MS);
repeat(refreshLadders, LADDERS_EVERY_MS);
repeat(refreshDetails, DETAILS_EVERY_MS);
