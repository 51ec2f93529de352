"""Follows each instruction in force to its end, and logs whether the feeds showed it done."""

from typing import NamedTuple

from skipstop.live.dispatch.decisions import ending
from skipstop.live.dispatch.instructions import Instruction
from skipstop.live.dispatch.served_line import ServedLine
from skipstop.live.dispatch.trip import Trip, active_trips
from skipstop.live.realtime.buses import LONG_SILENCE_S
from skipstop.live.realtime.tracker import LINGER_S

# The console lists a closed instruction for this long.
RECENT_S = 300
# Times from a feed are rough, so a hold counts as done if this share of it shows.
_DONE_SHARE = 0.5
# A bus that is seen this long at a skipped stop has taken riders there. Letting some off, where
# that is allowed, takes less.
_STOOD_S, _STOOD_WITH_DROP_OFFS_S = 10, 45


class _Outcome(NamedTuple):
    event: str
    note: str = ""
    held_s: float | None = None


def close_finished(served: ServedLine) -> None:
    """Close the instructions that are over, and stop following trips that have none left."""
    now = served.room.clock.now()
    for trip in active_trips(served.line_days):
        line_day = trip.line_day
        for told in trip.instructions.in_force:
            if trip.bus.is_cancelled:
                line_day.note(ending(trip, told, "called off", "The agency cancelled the trip."))
            elif outcome := _outcome(trip, told):
                held = {} if outcome.held_s is None else {"held_s": round(outcome.held_s)}
                line_day.note(trip.event_of(outcome.event, told, outcome.note, **held))
            else:
                _follow(trip, told)
        if not trip.instructions.proposal and all(
            not (one.is_in_force or trip.awaits_answer(one)) and now - one.changed_at > RECENT_S
            for one in trip.instructions.by_id.values()
        ):
            line_day.active.remove(trip.number)


def _follow(trip: Trip, instruction: Instruction) -> None:
    """Log what has changed for an instruction that stays in force: its vehicle, or its bus's place.

    By that place, a restarted service keeps a hold's countdown, and publishes no stop again that
    the bus has passed.
    """
    line_day, bus, vehicle = trip.line_day, trip.bus, trip.vehicle
    is_seen = instruction.state == "acknowledged"
    if is_seen and vehicle and vehicle.id != instruction.acknowledged_in:
        note = f"Bus {vehicle.label} now runs the trip."
        line_day.note(trip.event_of("reassigned", instruction, note))
    ahead, stop_index = trip.ahead_of(instruction), int(bus.place)
    if bus.left_s is not None and ahead != instruction.logged_ahead:
        instruction.logged_ahead = ahead
        details = {
            "position": trip.path[stop_index],
            "stop_ids": [bus.geometry.stop_ids[stop_index]],
            "left_s": bus.left_s,
            "reached_s": bus.passed_s[stop_index],
            "beyond": bus.place - stop_index,
            "is_located": bus.is_located,
        }
        line_day.note(trip.event("reached", details))


def _outcome(trip: Trip, instruction: Instruction) -> _Outcome | None:
    """Return how an instruction ended, or None while a part of it is still ahead of the bus."""
    skips, hold = trip.ahead_of(instruction)
    if skips or hold:
        if trip.has_data:
            return None
        last = skips[-1] if skips else instruction.position
        over_s = trip.arrival_s(last) if trip.stop_index(last) else instruction.until_s or 0
        is_lost = trip.line_day.now_s > over_s + LINGER_S
        return _Outcome("unconfirmed", "No feed showed the bus.") if is_lost else None
    found = _hold_outcome(trip, instruction) if instruction.advice.hold_s else _Outcome("done")
    longest_s = _STOOD_WITH_DROP_OFFS_S if trip.lets_off(instruction) else _STOOD_S
    skipped = {trip.stop_index(s): trip.line_day.stop_names[s] for s in instruction.advice.skips}
    for stop_index, name in skipped.items():
        if _seen_standing_s(trip, stop_index) >= longest_s:
            return found._replace(event="not done", note=f"It stood at {name}.")
    if found.event == "done" and skipped.keys() & trip.bus.estimated:
        return found._replace(event="unconfirmed", note="No feed showed it at those stops.")
    return found


def _hold_outcome(trip: Trip, instruction: Instruction) -> _Outcome:
    """Judge a hold at a stop that the bus has left."""
    line_day, bus, hold_s = trip.line_day, trip.bus, instruction.advice.hold_s
    stop_index = trip.stop_index(instruction.position)
    unseen = _Outcome("unconfirmed", "The feed does not show how long it stood.")
    if stop_index == 0:
        left_s = line_day.tracker.seen_leaving_s(trip.number)
        if left_s is None or instruction.until_s is None or 0 in bus.estimated:
            return unseen
        held_s = hold_s + left_s - instruction.until_s
    else:
        before = [report for report in bus.trail if report.place < stop_index][-1:]
        after = [report for report in bus.trail if report.place > stop_index]
        after = after[:1] if bus.is_located else after[-1:]
        dwell_s = trip.usual_dwell_s(instruction.position)
        held_s = _seen_standing_s(trip, stop_index) - dwell_s
        if held_s < _DONE_SHARE * hold_s:
            if not (before and after) or after[0].at_s - before[0].at_s > hold_s + LONG_SILENCE_S:
                return unseen
            took_s = after[0].at_s - before[0].at_s
            held_s = max(held_s, took_s - bus.usual_between_s(before[0].place, after[0].place))
            # With no coordinates, only reports that are closer together than the hold rule it out.
            is_rough = before[0].is_rough or after[0].is_rough
            if is_rough and held_s < _DONE_SHARE * hold_s and took_s >= hold_s + dwell_s:
                return unseen
    if held_s >= _DONE_SHARE * hold_s:
        return _Outcome("done", held_s=held_s)
    return _Outcome("not done", "It left early.", max(held_s, 0.0))


def _seen_standing_s(trip: Trip, stop_index: int) -> float:
    """Return the time from the first report of a bus at a stop to the last one there."""
    times_s = [report.at_s for report in trip.bus.trail if report.place == stop_index]
    return times_s[-1] - times_s[0] if times_s else 0.0
