// Draws the symbols for the states of a bus, and the pages' icons, each on a grid of 24 by 24.
// No two states share an outline, so that they can be told apart without their colours.

import { svg } from "./dom.js";

// For each state: its name, the filled outline, and the strokes drawn on it. Each points right.
export const BUS_STATES = {
  normal: ["Running", "M5 4 21 12 5 20z", ""],
  bunched: ["Bunched", "M1 12a7 7 0 0 1 11-5.7A7 7 0 1 1 12 17.7A7 7 0 0 1 1 12z", "M12 8.5v7"],
  gapped: ["Gapped", "M12 0 24 12 12 24 0 12z", "M6.5 12h11M9 9.5 6.5 12 9 14.5M15 9.5 17.5 12 15 14.5"],
  late: ["Late", "M12 2a10 10 0 1 0 0 20 10 10 0 0 0 0-20z", "M12 6.5V12l4 2.5"],
  held: ["Held", "M2.5 2.5h19v19h-19z", "M9.5 7.5v9M14.5 7.5v9"],
  skipping: ["Skipping", "M1 3 12 10.5V3l12 9-12 9v-7.5L1 21z", ""],
  unknown: ["No data", "M7 2.5h10l5.5 9.5-5.5 9.5H7L1.5 12z", "M9.3 9.6a2.7 2.7 0 1 1 4 2.4c-.9.5-1.3 1-1.3 1.8M12 17v.1"],
};

export function busSymbol(state) {
  const [, outline, strokes] = BUS_STATES[state];
  return svg("svg.symbol", { class: state, viewBox: "0 0 24 24", "aria-hidden": true },
    svg("path.outline", { d: outline }),
    strokes && svg("path.strokes", { d: strokes }));
}

const ICONS = {
  alert: "M12 3 22 20H2zM12 10v4.5M12 17.2v.1",
  check: "M4 12.5 9.5 18 20 6.5",
  close: "M6 6l12 12M18 6 6 18",
  lines: "M4 6h16M7 12h10M10 18h4",
  "sound-on": "M4 9v6h4l5 4V5L8 9zM16.5 9a4 4 0 0 1 0 6M19 6a8 8 0 0 1 0 12",
  "sound-off": "M4 9v6h4l5 4V5L8 9zM17 9.5l5 5M22 9.5l-5 5",
};

export const icon = (name) =>
  svg("svg.icon", { viewBox: "0 0 24 24", "aria-hidden": true }, svg("path", { d: ICONS[name] }));
