// Fills the side panel with the editor of one instruction: a proposal, one in force, or a new one.
// All text that changes with an edit is below the toggles, so that none moves when it is tapped.

import { button, html } from "../shared/dom.js";
import { busSymbol, icon } from "../shared/symbols.js";
import { countdown } from "../shared/time.js";
import { changeButton, send } from "./changes.js";
import { countdownOf, howToTell, savingText, subjectOf } from "./decisions.js";
import { draftOf, dropDraft, earlierVersion, edit } from "./drafts.js";
import { openBus } from "./navigation.js";
import { isInForce, linePath, state, stopsAfter } from "./state.js";

const HOLD_STEP_S = 15;

export function editor(line, instruction) {
  const draft = draftOf(instruction);
  const action = draft ?? instruction;
  const stopsAhead = stopsAfter(line, instruction, instruction.position);
  const heading = line.mode === "drop-off-only" ? "Stops with no pick-ups" : "Stops to skip";
  return [
    html("div.scroll", { key: "editor" },
      holdStepper(line, instruction, action.hold_s),
      html("h3", {}, busSymbol("skipping"), heading),
      html("div.toggles", { role: "group", "aria-label": heading },
        stopsAhead.map((position) => toggle(line, instruction, action.skipped_positions, position)))),
    footer(instruction, draft),
  ];
}

function holdStepper(line, instruction, holdS) {
  const mostS = instruction.max_hold_s ?? Infinity;
  const step = (label, name, toS) =>
    button("", label, () => edit(instruction, { hold_s: Math.min(Math.max(toS, 0), mostS) }), {
      "aria-label": `${HOLD_STEP_S} seconds ${name}`,
      disabled: toS > holdS ? holdS >= mostS : holdS <= 0,
    });
  return html("div.stepper", {},
    html("h3", {}, busSymbol("held"), `Hold at ${line.stops[instruction.position]}`),
    step("−", "shorter", holdS - HOLD_STEP_S),
    html("output", { "aria-label": "Length of the hold" }, countdown(holdS)),
    step("+", "longer", holdS + HOLD_STEP_S));
}

function toggle(line, instruction, skipped, position) {
  const isSkipped = skipped.includes(position);
  const others = isSkipped ? skipped.filter((one) => one !== position) : [...skipped, position];
  // The toggles wrap in rows, so their numbers give the order of the stops.
  const label = [html("small", { "aria-hidden": true }, line.patterns[instruction.pattern].indexOf(position) + 1), html("span", {}, line.stops[position])];
  return button("", label, () => edit(instruction, { skipped_positions: others }), {
    key: position,
    title: line.stops[position],
    "aria-pressed": isSkipped,
    disabled: !isSkipped && instruction.editable_positions?.includes(position) === false,
  });
}

function footer(instruction, draft) {
  const [earlier, price] = [earlierVersion(instruction), draft?.price];
  const faults = [draft?.fault, ...(price?.broken_rules ?? []).map((text) => `Breaks a rule: ${text}`)].filter(Boolean);
  const shown = draft ? price : instruction;
  function leave() {
    dropDraft(instruction);
    openBus(instruction.line, instruction);
  }
  return html("footer", {},
    html("div.outcome", { role: "status" },
      html("p.radio", {}, shown?.radio ?? (draft ? "…" : "Choose a hold, or stops to skip.")),
      shown?.who_pays && html("p.soft", {}, html("b", {}, savingText(shown)), ` ${shown.who_pays}`),
      faults.map((text) => html("p.trouble", {}, icon("alert"), text)),
      earlier && html("p.remark", {}, `The advice has changed since you read it. It is now: ${instruction.headline}.`)),
    html("div.actions", {},
      changeButton(".main", instruction.state === "proposed" ? "Accept my edit" : "Tell the driver", subjectOf(instruction),
        () => submit(instruction, draft), { disabled: !price || faults.length > 0 }),
      button("", draft ? "Undo changes" : "Back", leave),
      instruction.id && countdownOf(instruction)));
}

async function submit(instruction, draft) {
  const { id, revision, line, trip_id, date, position } = instruction;
  const action = { hold_s: draft.hold_s, skipped_positions: draft.skipped_positions };
  const [path, fields] = id
    ? [`instructions/${id}/${isInForce(instruction) ? "change" : "accept"}`, { revision }]
    : [`${linePath(line)}/instruct`, { trip_id, date, position }];
  // The end of a hold is fixed only now, so the service's sentence may differ from the priced one.
  const done = (told) => `Published: ${(told && isInForce(told) ? told : draft.price).radio} ${howToTell(told ?? instruction)}`;
  draft.isSending = true;
  const isDone = await send(path, { ...fields, ...action }, done);
  draft.isSending = false;
  if (!isDone) return;
  dropDraft(instruction);
  if (state.panel?.editing && subjectOf(state.panel.editing) === subjectOf(instruction)) state.panel.editing = null;
}
