"""Puts a trip's instructions into the words and times that a dispatcher or a driver is shown."""

from dataclasses import replace

from skipstop.common.clock import duration
from skipstop.control import words
from skipstop.control.advice import Advice
from skipstop.control.prediction.tables import tables_of
from skipstop.live.advising.sending import goes_to_driver
from skipstop.live.boards import shapes
from skipstop.live.clock import local
from skipstop.live.dispatch.edits import leaving_s
from skipstop.live.dispatch.instructions import Instruction
from skipstop.live.dispatch.served_line import ServedLine
from skipstop.live.dispatch.trip import Trip
from skipstop.network.line import Line


def route_name(line: Line) -> str:
    """Return the short name by which dispatchers know a route."""
    return line.short_name or line.route_id


def line_name(served: ServedLine) -> shapes.LineName:
    return {
        "line": served.name,
        "route": served.line.route_id,
        "route_name": route_name(served.line),
        "timezone": served.line.timezone,
    }


def trip_name(trip: Trip) -> shapes.TripName:
    day, vehicle = trip.line_day.day, trip.vehicle
    return {
        "trip_id": trip.key,
        "date": day.date.isoformat(),
        "scheduled": trip.due_time,
        "pattern": trip.pattern,
        "destination": trip.destination,
        "vehicle": vehicle.id if vehicle else None,
        "vehicle_label": vehicle.label if vehicle else None,
    }


def card(trip: Trip, instruction: Instruction) -> shapes.Instruction:
    """Return an instruction as it is shown. Of one in force, only what is still ahead is shown."""
    line_day, advice, position = trip.line_day, instruction.advice, instruction.position
    stop_index, day_start = trip.stop_index(position), line_day.tracker.day_start
    is_proposal, next_position, until_s = instruction.state == "proposed", position, None
    if instruction.is_in_force:
        skips, hold = trip.ahead_of(instruction)
        advice = replace(advice, skips=skips, hold_s=hold.hold_s if hold else 0.0)
        next_position = skips[0] if skips and not hold else position
        until_s = hold.until_s if hold else None
    elif is_proposal and advice.hold_s and not stop_index:
        until_s = leaving_s(trip, advice.hold_s)
    told = trip.instructions.told_at(position) if is_proposal else None
    is_there = trip.bus.place == stop_index and bool(trip.bus.trail)
    street = tables_of(line_day.network_day, line_day.number).street
    return {
        **trip_name(trip),
        **line_name(line_day.served),
        **advice_in_words(trip, position, advice, until_s, instruction.advice),
        "id": instruction.id,
        "revision": instruction.revision,
        "state": instruction.state,
        "kind": _kind(advice),
        "position": position,
        "stop": line_day.stop_names[position],
        "skipped_stops": [line_day.stop_names[skip] for skip in advice.skips],
        "skipped_runs": trip.named_runs(advice.skips),
        "drop_off_only": trip.lets_off(instruction),
        "is_first_stop": not stop_index,
        "due_at": day_start + trip.arrival_s(next_position),
        "is_standing": bool(advice.hold_s and (is_there or (stop_index and until_s))),
        "hold_until": None if until_s is None else day_start + until_s,
        "headline": _headline(trip, position, advice, trip.lets_off(instruction)),
        "replaces": told.id if told else None,
        "automatic": is_proposal and (line_day.room.is_auto or goes_to_driver(trip)),
        "driver_online": trip.is_driver_online,
        "awaits_answer": trip.awaits_answer(instruction),
        "who": instruction.who or None,
        "note": instruction.note,
        "changed_at": instruction.changed_at,
        "editable_positions": _editable(trip, instruction),
        "max_hold_s": float(street.longest_hold_s[trip.number, position]),
    }


def advice_in_words(
    trip: Trip, position: int, advice: Advice, until_s: float | None, whole: Advice
) -> shapes.Advice:
    """Return advice for a stop, with the sentence to radio and who gains and loses by it.

    Args:
        trip: its trip.
        position: its stop.
        advice: the part that is still ahead of the bus.
        until_s: when its hold ends, if that is known.
        whole: the advice as it was given.
    """
    day = trip.line_day.day
    pays = words.who_pays(day, whole, trip.departure.at_s)
    if whole.effect.saving >= 0 or not whole.hold_s:
        pays = f"{words.gain(whole)} {pays}"
    elif not whole.skips:
        pays = "The hold loses more time than it saves. Nobody is passed."
    return {
        "hold_s": advice.hold_s,
        "skipped_positions": list(advice.skips),
        "skipped": [trip.line_day.stop_ids[skip] for skip in advice.skips],
        "instruction": words.instruction(day, trip.number, advice, position),
        "radio": _radio(trip, position, advice, until_s),
        "reason": words.why(day, trip.number, whole, position),
        "saving": whole.effect.saving,
        "who_pays": pays if whole.skips or whole.hold_s else "",
    }


def _radio(trip: Trip, position: int, advice: Advice, until_s: float | None) -> str:
    line_day, day, is_on_the_way = trip.line_day, trip.line_day.day, trip.stop_index(position) > 0
    rest = replace(advice, hold_s=0.0) if until_s else advice
    spoken = words.instruction(day, trip.number, rest, position).removesuffix(".")
    for opening in ("Pick up again", "No pick-ups", "Skip"):
        spoken = spoken.replace(f". {opening}", f"; {opening.lower()}")
    spoken = spoken[0].lower() + spoken[1:]
    if advice.hold_s and until_s:
        until = local(line_day.tracker.day_start + until_s, day.line.timezone)
        place = f" at {line_day.stop_names[position]}" * is_on_the_way
        says_more = advice.skips or not (is_on_the_way or advice.drop_off_only)
        spoken = f"hold{place} until {until:%H:%M:%S}" + f"; {spoken}" * bool(says_more)
    elif not (advice.hold_s or advice.skips) and trip.instructions.in_force:
        spoken = "run as usual; skip nothing, and do not hold"
    bus = f"the {trip.due_time}"
    if is_on_the_way and trip.vehicle:
        bus = f"bus {trip.vehicle.label}"
    elif first := trip.path[0]:  # Another trip may leave position 0 in the same minute.
        bus += f" from {line_day.stop_names[first]}"
    return f"Route {route_name(day.line)}, {bus}: {spoken}."


def _kind(advice: Advice) -> shapes.Kind:
    if advice.hold_s:
        return "hold and skip" if advice.skips else "hold"
    return "skip" if advice.skips else "call off"


def _headline(trip: Trip, position: int, advice: Advice, lets_off: bool) -> str:
    """Return the advice in the few words that fit a driver's screen."""
    stop = trip.line_day.stop_names[position]
    parts = [f"Hold {duration(advice.hold_s)} at {stop}"] if advice.hold_s else []
    if advice.skips:
        verb = "No pick-ups at" if lets_off else "Skip"
        parts.append(f"{verb} {words.stretches(trip.line_day.day, trip.number, advice.skips)}")
    return ". ".join(parts) or "Run as usual"


def _editable(trip: Trip, instruction: Instruction) -> list[int]:
    """Return the stops that an edit of an instruction may skip. The rules may still refuse it."""
    if not (instruction.state == "proposed" or instruction.is_in_force):
        return []
    if trip.has_left(instruction.position):
        return list(trip.ahead_of(instruction)[0])
    barred = {*trip.line_day.day.protected, *trip.instructions.must_serve}
    return [s for s in trip.path[trip.stop_index(instruction.position) + 1 : -1] if s not in barred]
