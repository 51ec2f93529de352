// The dispatcher's console. It fetches the state of a line from the API, draws it, and posts decisions.
// Users' text reaches the page only as text nodes and attribute values, never as markup.
"use strict";

const POLL_MS = 1000; // often enough for the countdown to each departure
const REQUEST_TIMEOUT_MS = 10000; // after this, the page warns that what it shows may be old
const MESSAGE_SHOWN_MS = 20000; // long enough to read out over the radio
const ACCEPT_DELAY_MS = 700; // so that a click meant for something else cannot accept new advice
// The diagram of the line, in the units of its viewBox. Labels of buses that are closer than
// LABEL_WIDTH are stacked, and a gap narrower than GAP_LABEL_WIDTH is not labelled.
const LABEL_WIDTH = 78;
const GAP_LABEL_WIDTH = 62;
const NAMED_STOPS = 9; // more names than this would overlap

const byId = (id) => document.getElementById(id);
const SVG_TAGS = new Set(["svg", "line", "circle", "path", "text", "title", "g"]);
const drafts = new Map(); // by trip: the stops that a dispatcher has toggled, and their price
const adviceSeen = new Map(); // by trip: the advice that the dispatcher has had in front of them
let overview = null;
let line = null;
let chosenLineId = sessionStorage.getItem("line");
let connectionWarning = null; // the warning to show while the service does not answer
let refreshCount = 0; // counts refreshes, so that a slow answer cannot replace a newer one
let messageTimer = null;

// Returns a new element. Attributes and children that are null or false are left out.
function make(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "click") node.onclick = value;
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.flat().filter((child) => child != null && child !== false && child !== ""));
  return node;
}

// Changes the page in place, so that focus, open lists and typed text survive each update.
function patch(parent, wanted) {
  const keyOf = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;
  const keys = new Set(wanted.map(keyOf));
  for (const old of [...parent.childNodes]) if (!keys.has(keyOf(old))) old.remove();
  wanted.forEach((fresh, i) => {
    const old = [...parent.childNodes].slice(i).find((node) => keyOf(node) === keyOf(fresh));
    if ((old ?? fresh) !== parent.childNodes[i]) parent.insertBefore(old ?? fresh, parent.childNodes[i] ?? null);
    if (!old) return;
    if (old.nodeType === Node.TEXT_NODE) {
      if (old.data !== fresh.data) old.data = fresh.data;
      return;
    }
    for (const { name } of [...old.attributes]) if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
    for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    old.onclick = fresh.onclick;
    patch(old, [...fresh.childNodes]);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

const fill = (id, nodes) => patch(byId(id), nodes);
const button = (label, click, more = {}) => make("button", { type: "button", click, ...more }, label);
const banner = (text, bad) => make("p", { class: bad ? "banner bad" : "banner" }, `${bad ? "⚠ " : ""}${text}`);
const durationText = (seconds) => (seconds < 90 ? `${Math.round(seconds)} s` : `${Math.round(seconds / 60)} min`);
const savingText = ({ saving, hold_s }) =>
  saving < 0 && hold_s ? "It pays only with the next trips' advice." : `${saving < 0 ? "Costs" : "Saves"} $${Math.abs(saving).toFixed(0)}.`;

// Calls the API: a POST if there is a body, or else a GET. A refusal is thrown with its message.
async function callApi(path, body) {
  const response = await fetch(`api/${path}`, {
    method: body ? "POST" : "GET",
    headers: { authorization: `Bearer ${sessionStorage.getItem("token") ?? ""}`, "content-type": "application/json" },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
  });
  if (response.status === 401) byId("sign-in").hidden = false;
  if (!response.ok) throw new Error((await response.json()).detail);
  return path.endsWith(".csv") ? response.blob() : response.json();
}

function showMessage(text, bad) {
  byId("message").className = text ? `banner${bad ? " bad" : ""}` : "";
  byId("message").textContent = text;
  clearTimeout(messageTimer);
  if (text) messageTimer = setTimeout(() => showMessage(""), MESSAGE_SHOWN_MS);
  if (bad) byId("message").scrollIntoView({ block: "nearest" });
}

// Posts a dispatcher's decision, and shows `done` or why it was refused.
async function postDecision(action, trip, more, done) {
  try {
    const tripFields = trip ? { trip_id: trip.trip_id, date: trip.date } : {};
    await callApi(`lines/${line.id}/${action}`, { ...tripFields, ...more, who: byId("who").value || "dispatcher" });
    drafts.clear();
    adviceSeen.clear();
    showMessage(done);
    if (trip) byId("message").focus({ preventScroll: true });
  } catch (error) {
    showMessage(`Not done. ${error.message}`, true);
  }
  await refresh();
}

function toggle(trip, skipped, position) {
  const rest = skipped.filter((s) => s !== position);
  edit(trip, rest.length < skipped.length ? rest : [...rest, position]);
}

// Keeps the dispatcher's own choice of stops as a draft, and asks the service for its price.
async function edit(trip, skipped) {
  const draft = { skipped, price: null };
  drafts.set(trip.trip_id, draft);
  render();
  try {
    const body = { trip_id: trip.trip_id, date: trip.date, skipped_positions: draft.skipped };
    draft.price = await callApi(`lines/${line.id}/price`, body);
  } catch (error) {
    showMessage(error.message, true);
  }
  render();
}

// Returns the controls that make a trip serve one of these positions, or all of them.
function serveControls(trip, positions) {
  const id = `serve-${trip.trip_id}`;
  const serve = (served) => postDecision("serve", trip, { positions: served }, `The ${trip.scheduled} now serves ${served.map((s) => line.stops[s]).join(", ")}. Tell the driver.`);
  return make("div", { class: "row", "data-key": "serve" },
    make("select", { id, "aria-label": `Stop for the ${trip.scheduled} to serve` },
      positions.map((s) => make("option", { value: s, "data-key": s }, line.stops[s]))),
    button("Serve this stop", () => serve([Number(byId(id).value)])),
    trip.told && button("Restore all", () => serve(positions)));
}

const instructionKey = (trip) => JSON.stringify([trip.advice, trip.told].map((one) => [one?.skipped_positions, one?.hold_s]));

// A radio call outlasts many updates. So advice that changes under a dispatcher's eyes cannot be
// accepted until they have said that they saw the change. Nor can a button that has only just appeared.
// Returns the advice that the dispatcher first saw for this trip, and when.
function firstSeen(trip, draft) {
  const before = adviceSeen.get(trip.trip_id);
  if (!(trip.advice || draft)) {
    if (trip.decided_by || !before?.advice) adviceSeen.delete(trip.trip_id);
    return null;
  }
  if (!before) adviceSeen.set(trip.trip_id, { key: instructionKey(trip), advice: trip.advice, since: Date.now() });
  return adviceSeen.get(trip.trip_id);
}

// Returns the warning that advice has changed, with the choice between the new and the old stops.
function changeNotice(trip, draft, before) {
  const earlier = draft?.skipped ?? before.advice?.skipped_positions ?? [];
  const goOn = (skipped) => () => {
    adviceSeen.set(trip.trip_id, { key: instructionKey(trip), advice: trip.advice, since: 0 });
    drafts.delete(trip.trip_id);
    skipped ? edit(trip, skipped) : render();
  };
  return make("div", { class: "banner bad", role: "alert", "data-key": "changed" },
    make("p", {}, `⚠ This has changed since you read it.${before.advice ? ` It was: ${before.advice.radio}` : ""}`),
    make("div", { class: "row" }, button("Use the new", goOn(null)), button("Keep my stops", goOn(earlier))));
}

// Returns the panel for a coming departure: its advice, and the buttons that decide it.
function departureCard(trip) {
  const draft = trip.editable ? drafts.get(trip.trip_id) : null;
  const before = firstSeen(trip, draft);
  const hasChanged = before && before.key !== instructionKey(trip);
  const mayAccept = before && !hasChanged && Date.now() - before.since > ACCEPT_DELAY_MS;
  const standing = trip.advice ?? trip.told;
  const shown = draft?.price ?? standing;
  const skipped = draft?.skipped ?? standing?.skipped_positions ?? [];
  const broken = draft?.price?.broken_rules ?? [];
  const { revision } = trip;
  const why = `why-${trip.trip_id}`;
  const accept = () => postDecision("accept", trip, { revision, ...(draft && { skipped_positions: skipped }) }, `Published: ${shown.radio}`);
  return make("article", { class: trip.advice ? "card proposed" : "card", "data-key": trip.trip_id },
    make("div", { class: "row", "data-key": "head" },
      make("h3", {}, trip.scheduled),
      make("span", { class: "end" }, trip.source === "no data" ? "no data" : `${trip.lateness}, leaves ${trip.expected}`),
      make("span", {}, `${durationText(trip.seconds_left)} ${trip.advice ? "to decide" : "to go"}`),
      make("span", { class: "status" }, draft ? "editing" : trip.status)),
    hasChanged && changeNotice(trip, draft, before),
    trip.told && shown !== trip.told && make("p", { "data-key": "told" }, `${trip.decided_by} told the driver: ${trip.told.instruction}`),
    shown && make("p", { class: "radio", "data-key": "radio" }, shown.radio),
    shown?.who_pays && make("p", { "data-key": "pays" }, make("strong", {}, savingText(shown)), ` ${shown.who_pays}`),
    make("p", { class: "soft", "data-key": "note" }, draft ? "" : [trip.advice?.reason, trip.note].filter(Boolean).join(" ")),
    make("div", { role: "alert", "data-key": "rules" }, broken.map((text) => banner(`Breaks a rule: ${text}`, true))),
    (trip.advice || draft) && make("div", { class: "row", "data-key": "decide" },
      button("Accept: driver told", accept, { class: "main", disabled: !mayAccept || Boolean(draft && (!draft.price || broken.length)) }),
      button("Copy", () => navigator.clipboard?.writeText(shown.radio).then(() => showMessage("Copied."))),
      draft && button("Undo changes", () => { drafts.delete(trip.trip_id); render(); }, { "data-key": "undo" }),
      trip.advice && make("input", { id: why, placeholder: "Why decline?", "aria-label": "Why decline?", size: 13, maxlength: 500 }),
      trip.advice && button("Decline", () => postDecision("decline", trip, { revision, why: byId(why).value }, `Declined for the ${trip.scheduled}.`), { "data-key": "decline" })),
    (trip.editable || trip.told) && make("details", {},
      make("summary", {}, "Change or serve stops"),
      trip.editable && make("div", { class: "toggles", "data-key": "toggles" }, line.stops.slice(1, -1).map((name, i) =>
        button(`${skipped.includes(i + 1) ? "✕ " : ""}${name}`, () => toggle(trip, skipped, i + 1), { "aria-pressed": String(skipped.includes(i + 1)), disabled: trip.must_serve.includes(i + 1) }))),
      serveControls(trip, standing?.skipped_positions.length ? standing.skipped_positions : [...line.stops.keys()].slice(1, -1))));
}

// Returns the panel for a bus on the road that still has skips ahead of it.
function busCard(bus) {
  return make("article", { class: "card", "data-key": bus.trip_id },
    make("p", {}, make("strong", {}, bus.scheduled), ` ${bus.lateness}. ${bus.told.instruction}`),
    serveControls(bus, bus.skips_ahead));
}

// Returns the diagram of the line, with its stops, its buses and the gaps between them.
function lineDiagram() {
  const x = (place) => 40 + (place / (line.stops.length - 1)) * 1120;
  const skipped = new Set([...line.buses.flatMap((bus) => bus.skips_ahead), ...line.departures.flatMap((trip) => trip.told?.skipped_positions ?? [])]);
  const every = Math.ceil(line.stops.length / NAMED_STOPS);
  const label = (attributes, text) => make("text", { "text-anchor": "middle", ...attributes }, text);
  let level = 0;
  const buses = line.buses.map((bus, i) => {
    const ahead = line.buses[i - 1];
    const spacing = ahead ? x(ahead.place) - x(bus.place) : Infinity;
    level = spacing < LABEL_WIDTH ? (level + 1) % 3 : 0;
    return make("g", {},
      make("path", { class: bus.known ? "bus" : "bus unknown", d: `M${x(bus.place) - 8} 88 l16 8 l-16 8 z` }),
      label({ x: x(bus.place), y: 68 - 27 * level, "font-weight": 700 }, bus.scheduled),
      label({ x: x(bus.place), y: 81 - 27 * level }, bus.lateness),
      ahead && bus.gap_ahead_s != null && spacing > GAP_LABEL_WIDTH && label({ class: "gap", x: x(bus.place) + spacing / 2, y: 101 }, `← ${durationText(bus.gap_ahead_s)} →`));
  });
  const summary = line.buses.map((bus) => `the ${bus.scheduled} near ${line.stops[Math.round(bus.place)]}, ${bus.lateness}`);
  return make("svg", { viewBox: "0 0 1200 150", role: "img", "aria-label": `Buses: ${summary.join("; ") || "none"}` },
    make("line", { class: "road", x1: 40, x2: 1160, y1: 116, y2: 116 }),
    line.stops.map((name, s) => make("g", {}, make("title", {}, name),
      skipped.has(s) ? label({ class: "skip", x: x(s), y: 123 }, "✕") : make("circle", { class: "stop", cx: x(s), cy: 116, r: 4 }),
      ((s % every === 0 && s < line.stops.length - every) || s === line.stops.length - 1) &&
        label({ x: x(s), y: 142, "text-anchor": s ? (s % every || s === line.stops.length - 1 ? "end" : "middle") : "start" }, name.slice(0, 18)))),
    buses);
}

function render() {
  fill("troubles", (connectionWarning ? [connectionWarning] : [...(overview?.troubles ?? []), ...(line?.alerts ?? [])]).map((text) => banner(text, true)));
  if (!line) return;
  const waiting = overview.lines.reduce((sum, one) => sum + one.to_decide, 0);
  document.title = `${waiting ? `(${waiting}) ` : ""}skipstop console`;
  fill("lines", overview.lines.map((one) => button(
    [one.name, one.paused && "paused", one.to_decide && `${one.to_decide} to decide`, one.alerts && "⚠ alert"].filter(Boolean).join(" · "),
    () => { sessionStorage.setItem("line", (chosenLineId = one.id)); drafts.clear(); refresh(); },
    { "aria-current": String(one.id === line.id) })));
  const ages = overview.feeds.map((feed) => `${feed.name}: ${feed.age_s == null ? "none yet" : `${durationText(feed.age_s)} old`}${feed.fresh ? "" : " (stale)"}`);
  byId("feeds").textContent = ages.join(" · ") || "No feed: posted departures only";
  byId("name").textContent = line.name + (line.made_up ? " (made up)" : "");
  byId("time").textContent = line.time;
  Object.assign(byId("pause"), { hidden: false, textContent: line.paused ? "Resume advice" : "Pause the line" });
  const notices = [line.paused && "Paused: there is no new advice.", overview.auto && "Advice is accepted automatically.", ...line.notices];
  fill("notices", notices.filter(Boolean).map((text) => banner(text)));
  fill("strip", [lineDiagram()]);
  const none = (text) => [make("p", { class: "soft" }, text)];
  fill("departures", line.departures.length ? line.departures.map(departureCard) : none("No bus is about to leave."));
  const skipping = line.buses.filter((bus) => bus.skips_ahead.length);
  fill("buses", skipping.length ? skipping.map(busCard) : none("No bus on the road has skips ahead of it."));
  fill("log", line.log.map((entry) => make("tr", {},
    [entry.time, entry.trip_id, entry.event, [entry.text, entry.who && `(${entry.who})`].join(" ")].map((text) => make("td", {}, text)))));
  fill("stops", line.stops.map((name, s) => make("li", {}, make("a", { href: `stops/${line.id}/${s}` }, name))));
}

async function refresh() {
  const turn = ++refreshCount;
  try {
    const all = await callApi("lines");
    const view = await callApi(`lines/${(all.lines.find((one) => one.id === chosenLineId) ?? all.lines[0]).id}`);
    if (turn === refreshCount) [overview, line, connectionWarning] = [all, view, null];
  } catch (error) {
    connectionWarning = byId("sign-in").hidden ? `The service does not answer, so what is shown may be old. ${error.message}` : null;
  }
  render();
}

function signIn(token) {
  sessionStorage.setItem("token", token);
  byId("sign-in").hidden = true;
}

if (location.hash.startsWith("#token=")) {
  signIn(location.hash.slice("#token=".length));
  history.replaceState(null, "", location.pathname);
}
byId("sign-in").onsubmit = (event) => { event.preventDefault(); signIn(byId("token").value.trim()); refresh(); };
byId("departures").onkeydown = ({ key, target }) => {
  if (key === "Enter" && target.id.startsWith("why-")) target.nextElementSibling.click();
};
byId("who").value = localStorage.getItem("who") ?? "";
byId("who").oninput = () => localStorage.setItem("who", byId("who").value);
byId("pause").onclick = () => postDecision("pause", null, { paused: !line.paused }, "");
byId("download").onclick = () => callApi("log.csv").then(
  (log) => make("a", { href: URL.createObjectURL(log), download: "skipstop-log.csv" }).click(),
  (error) => showMessage(error.message, true));
(async function poll() {
  await refresh();
  setTimeout(poll, POLL_MS);
})();
