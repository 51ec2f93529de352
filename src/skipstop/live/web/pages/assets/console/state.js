// Holds what the console knows and what its user has chosen. Every view is drawn from this alone.

const ANSWER_WITHIN_S = 20;

export const state = {
  // The service's answers. Each is null until it has come.
  me: null,
  routes: null,
  queue: null,
  ladders: new Map(), // by line id
  feeds: null,
  details: new Map(), // by line id: the next departures and the log, for the open route
  diagrams: new Map(), // by line id, for the open route
  // Why the sign-in form is shown: "" if no token was tried yet. Null when it is not shown.
  signInFault: null,
  contactFault: null, // the warning to show while the service does not answer
  // The ids of the lines that this dispatcher has chosen. Null stands for all.
  chosenLines: JSON.parse(localStorage.getItem("lines")),
  open: { route: null, tab: "diagram" }, // the route whose details are shown below its ladder
  panel: null, // what the side panel shows: { kind: "bus" | "lines" | "links" | "account", ... }
  message: null, // the outcome of the last change: { text, tone }
};

// The entry point sets these, so that no view has to import it.
export const page = { redraw: () => {}, refresh: async () => {} };

export const canChange = () => Boolean(state.me?.can_change);
export const allLines = () => state.routes.flatMap((route) => route.lines);
export const lineOf = (id) => allLines().find((line) => line.id === id);
export const routeOf = (id) => state.routes.find((route) => route.lines.some((line) => line.id === id));
export const isChosen = (id) => !state.chosenLines || state.chosenLines.includes(id);

export const chosenRoutes = () =>
  state.routes
    .map((route) => ({ ...route, lines: route.lines.filter((line) => isChosen(line.id)) }))
    .filter((route) => route.lines.length);

export const openRoute = () => chosenRoutes().find((route) => route.id === state.open.route);

// Keeps a choice of lines on this device. Lines that the service no longer has are forgotten, and
// a choice of none or of every line becomes "all", so that nobody watches an empty queue.
export function chooseLines(ids) {
  const known = allLines().map((line) => line.id).filter((id) => ids?.includes(id));
  state.chosenLines = known.length && known.length < allLines().length ? known : null;
  localStorage.setItem("lines", JSON.stringify(state.chosenLines));
}

// Returns the positions that a trip calls at after one of its stops, without its last.
export function stopsAfter(line, trip, position) {
  const path = line.patterns[trip.pattern];
  return path.slice(path.indexOf(position) + 1, -1);
}

export const isInForce = (instruction) => ["told", "acknowledged"].includes(instruction.state);
export const needsDecision = (instruction) => instruction.state === "proposed" && !instruction.automatic;
export const isSameTrip = (one, other) => one.trip_id === other.trip_id && one.date === other.date;
export const tripKey = (line, trip) => `${line} ${trip.date} ${trip.trip_id}`;

// Returns the open instructions of one trip of a line.
export const instructionsOf = (line, trip) =>
  state.queue.instructions.filter((one) => one.line === line && isSameTrip(one, trip));

// Returns the instructions and call-offs on the chosen lines that went to a driver's page, were not
// acknowledged, and should now be radioed: riders were told what the driver may never have seen. It
// goes by the time of the last answer, since no acknowledgement is heard while the service is silent.
export const unanswered = () =>
  [...state.queue.instructions, ...state.queue.recent].filter((one) =>
    isChosen(one.line) && one.awaits_answer && state.queue.now - one.changed_at >= ANSWER_WITHIN_S);

// A bus goes by its vehicle number, or by its timetabled departure if the feed gives none.
export const busNumber = (bus) => bus.vehicle_label ?? bus.scheduled ?? bus.trip_id;
export const busName = (bus) => (bus.vehicle_label ? `bus ${bus.vehicle_label}` : `the ${busNumber(bus)}`);
export const mainState = (bus) => bus.states[0] ?? "normal";
export const capital = (text) => text[0].toUpperCase() + text.slice(1);
export const linePath = (id) => `lines/${encodeURIComponent(id)}`;
