// Follows the service's clock, and writes times and durations.
// The device's own clock is never read: it may be wrong, and a demo runs faster than it.

let anchor = { now: 0, speed: 0, atMs: 0 };

// Sets the clock from an answer that has `now` and `speed`.
export const setClock = ({ now, speed }) => (anchor = { now, speed, atMs: performance.now() });

// Returns the service's time, in seconds since 1970.
export const now = () => anchor.now + (anchor.speed * (performance.now() - anchor.atMs)) / 1000;

// Returns the real seconds since the service last gave its time.
export const silenceS = () => (performance.now() - anchor.atMs) / 1000;

const formats = new Map();

// Writes a moment as HH:MM:SS in a time zone.
export function clockTime(moment, timeZone) {
  if (!formats.has(timeZone)) {
    formats.set(timeZone, new Intl.DateTimeFormat("en-GB", { timeZone, timeStyle: "medium" }));
  }
  return formats.get(timeZone).format(1000 * moment);
}

export const hourAndMinute = (moment, timeZone) => clockTime(moment, timeZone).slice(0, 5);

// Writes seconds as M:SS. A countdown rounds up, so that it shows 0:00 only when the time has come.
export function countdown(seconds) {
  const whole = Math.max(Math.ceil(seconds), 0);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

export function duration(seconds) {
  if (seconds == null) return "not known";
  return seconds < 59.5 ? `${Math.round(seconds)} s` : `${Math.round(seconds / 60)} min`;
}

const ON_TIME_S = 30;

export function lateness(lateS) {
  if (lateS == null) return "not known";
  if (Math.abs(lateS) < ON_TIME_S) return "on time";
  return `${Math.round(Math.abs(lateS) / 60)} min ${lateS > 0 ? "late" : "early"}`;
}
