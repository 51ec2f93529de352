"""Puts a trip's instructions into the words and times that a dispatcher or a driver is shown."""

from dataclasses import replace

from skipstop.common.clock import duration
from skipstop.control import words
from skipstop.control.advice import Advice
from skipstop.live.boards import shapes
from skipstop.live.clock import local
from skipstop.live.dispatch.advice_workflow import AdviceWorkflow
from skipstop.live.dispatch.edits import Trip, leaving_s, longest_hold_s
from skipstop.live.dispatch.instructions import Instruction
from skipstop.network.line import Line


def route_name(line: Line) -> str:
    """Return the short name by which dispatchers know a route."""
    return line.short_name or line.route_id


def line_name(workflow: AdviceWorkflow) -> shapes.LineName:
    line = workflow.line
    return {
        "line": workflow.name,
        "route": line.route_id,
        "route_name": route_name(line),
        "destination": workflow.destination,
        "timezone": line.timezone,
    }


def trip_name(trip: Trip) -> shapes.TripName:
    day, vehicle = trip.line_day.day, trip.line_day.tracker.vehicle(trip.number)
    return {
        "trip_id": day.keys[trip.number],
        "date": day.date.isoformat(),
        "scheduled": trip.line_day.due_time(trip.number),
        "vehicle": vehicle.id if vehicle else None,
        "vehicle_label": vehicle.label if vehicle else None,
    }


def card(trip: Trip, instruction: Instruction, automatic: bool = False) -> shapes.Instruction:
    """Return an instruction as it is shown. Of one in force, only what is still ahead is shown.

    Args:
        trip: its trip.
        instruction: the instruction, in any state.
        automatic: whether the trip's proposal will be sent without a dispatcher.
    """
    line_day, advice, position = trip.line_day, instruction.advice, instruction.position
    stop_index, day_start = line_day.stop_index(trip.number, position), line_day.tracker.day_start
    is_proposal, next_index, until_s = instruction.state == "proposed", stop_index, None
    if instruction.is_in_force:
        skips, hold = line_day.ahead_of(trip.number, instruction)
        advice = replace(advice, skips=skips, hold_s=hold.hold_s if hold else 0.0)
        next_index = skips[0] if skips and not hold else stop_index
        until_s = hold.until_s if hold else None
    elif is_proposal and advice.hold_s and not stop_index:
        until_s = leaving_s(trip, position, advice.hold_s)
    told = trip.instructions.told_at(position) if is_proposal else None
    is_there = trip.bus.place == stop_index and bool(trip.bus.trail)
    names, kind = line_day.stop_names, _kind(advice)
    return {
        **trip_name(trip),
        **line_name(trip.workflow),
        "id": instruction.id,
        "revision": instruction.revision,
        "state": instruction.state,
        "kind": kind,
        "position": position,
        "stop": names[position],
        "hold_s": advice.hold_s,
        "skipped_positions": list(advice.skips),
        "skipped_stops": [names[skip] for skip in advice.skips],
        "skipped": [line_day.day.line.stop_ids[skip] for skip in advice.skips],
        "drop_off_only": line_day.lets_off(instruction),
        "due_at": day_start + line_day.arrival_s(trip.number, next_index, trip.now_s),
        "is_standing": bool(advice.hold_s and (is_there or (stop_index and until_s))),
        "hold_until": None if until_s is None else day_start + until_s,
        "headline": _headline(names, position, advice, line_day.lets_off(instruction)),
        "instruction": words.instruction(line_day.day, advice, position),
        "radio": radio(trip, position, advice, until_s),
        "reason": words.why(line_day.day, instruction.advice, position),
        "saving": advice.effect.saving,
        "who_pays": who_pays(trip, instruction.advice),
        "replaces": told.id if told else None,
        "automatic": automatic and is_proposal,
        "driver_online": trip.is_driver_online,
        "awaits_answer": trip.awaits_answer(instruction),
        "who": instruction.who or None,
        "note": instruction.note,
        "changed_at": instruction.changed_at,
        "editable_positions": _editable(trip, instruction),
        "max_hold_s": longest_hold_s(line_day, position),
    }


def radio(trip: Trip, position: int, advice: Advice, until_s: float | None) -> str:
    """Return the sentence to say to the driver. `until_s` is when a hold ends, if that is known."""
    line_day, day = trip.line_day, trip.line_day.day
    is_timed = bool(advice.hold_s and until_s)
    rest = replace(advice, hold_s=0.0) if is_timed else advice
    spoken = words.instruction(day, rest, position).removesuffix(".")
    for opening in ("Pick up again", "No pick-ups", "Skip"):
        spoken = spoken.replace(f". {opening}", f"; {opening.lower()}")
    spoken = spoken[0].lower() + spoken[1:]
    if is_timed and until_s:
        until = local(line_day.tracker.day_start + until_s, day.line.timezone)
        place = f" at {line_day.stop_names[position]}" * bool(position)
        says_more = advice.skips or not (position or advice.drop_off_only)
        spoken = f"hold{place} until {until:%H:%M:%S}" + f"; {spoken}" * bool(says_more)
    elif not (advice.hold_s or advice.skips) and trip.instructions.in_force:
        spoken = "run as usual; skip nothing, and do not hold"
    vehicle = line_day.tracker.vehicle(trip.number)
    bus = (
        f"bus {vehicle.label}" if vehicle and position else f"the {line_day.due_time(trip.number)}"
    )
    return f"Route {route_name(day.line)}, {bus}: {spoken}."


def who_pays(trip: Trip, advice: Advice) -> str:
    """Say what the advice gains, and who waits longer for it."""
    if not (advice.skips or advice.hold_s):
        return ""
    leaves_s = trip.line_day.tracker.departure(trip.number, trip.now_s).at_s
    return f"{words.gain(advice)} {words.who_pays(trip.line_day.day, advice, leaves_s)}"


def _kind(advice: Advice) -> shapes.Kind:
    if advice.hold_s:
        return "hold and skip" if advice.skips else "hold"
    return "skip" if advice.skips else "call off"


def _headline(names: list[str], position: int, advice: Advice, lets_off: bool) -> str:
    """Return the advice in the few words that fit a driver's screen."""
    parts = [f"Hold {duration(advice.hold_s)} at {names[position]}"] if advice.hold_s else []
    if advice.skips:
        verb = "No pick-ups at" if lets_off else "Skip"
        parts.append(f"{verb} {words.stretches(names, advice.skips)}")
    return ". ".join(parts) or "Run as usual"


def _editable(trip: Trip, instruction: Instruction) -> list[int]:
    """Return the stops that an edit of an instruction may skip. The rules may still refuse it."""
    line_day, day = trip.line_day, trip.line_day.day
    is_open = instruction.state == "proposed" or instruction.is_in_force
    if not (is_open and day.is_main[trip.number]):
        return []
    if line_day.has_left_stop(trip.number, instruction.position):
        return list(line_day.ahead_of(trip.number, instruction)[0])
    barred = {*day.protected, *trip.instructions.must_serve}
    return [stop for stop in range(instruction.position + 1, day.stops - 1) if stop not in barred]
