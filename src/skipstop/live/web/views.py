"""Builds what the API returns and the console shows, as plain data for JSON.

Callers hold the service's lock.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from skipstop.common.errors import counted, listed
from skipstop.control import words
from skipstop.control.advice import Advice
from skipstop.live.clock import local, wall_time
from skipstop.live.dispatch.advice_workflow import AdviceWorkflow
from skipstop.live.dispatch.instructions import Instruction
from skipstop.live.dispatch.line_day import LineDay
from skipstop.live.realtime.tracker import Departure
from skipstop.live.service import Service
from skipstop.live.stranding import stranding_alerts

View = dict[str, Any]

# The console lists this many of the next departures, which is about one screen.
_SHOWN_DEPARTURES = 5
_NO_ADVICE_NOTES = {
    "cancelled": "The agency has cancelled it.",
    "other pattern": "It follows another stop pattern, and gets no advice.",
    "agency skips": "The agency has published skips for it, so it gets no advice.",
    "no data": "Nothing is known of this bus, so there is no advice.",
    "later": "Advice comes nearer its time.",
    "declined": "The advice was declined.",
}


def overview(service: Service) -> View:
    """Return the state of the feeds, and a summary of each line."""
    now = service.clock.now()
    return {
        "now": now,
        "auto": service.is_auto,
        "troubles": service.troubles(),
        "feeds": [
            {"name": feed.name, "age_s": feed.age_s(now), "fresh": bool(feed.fresh(now))}
            for feed in service.feeds.values()
        ],
        "lines": [
            {
                "id": workflow.name,
                "name": workflow.line.name,
                "paused": workflow.is_paused,
                "to_decide": sum(
                    instruction.is_pending
                    for line_day in workflow.line_days
                    for instruction in line_day.instructions.values()
                ),
                "alerts": len(list(stranding_alerts(workflow, now))),
            }
            for workflow in service.workflows.values()
        ],
    }


def line_view(service: Service, workflow: AdviceWorkflow) -> View:
    """Return one line's next departures, its buses on the road, its notices and its log."""
    now, line = service.clock.now(), workflow.line
    why_idle = (
        "The line is paused."
        if workflow.is_paused
        else "There is no fresh data."
        if service.lacks_fresh_data
        else None
    )
    departures = [
        _departure(line_day, trip_index, one, now - line_day.tracker.day_start, why_idle)
        for line_day in workflow.line_days
        for trip_index, one in list(line_day.coming(now - line_day.tracker.day_start))[
            :_SHOWN_DEPARTURES
        ]
    ]
    notices = [workflow.notice] if workflow.notice else []
    for line_day in workflow.line_days[-1:]:
        if unmatched_trips := line_day.tracker.unmatched_trips:
            notices.append(
                f"The feed has {counted(len(unmatched_trips), 'trip')} of this route that the "
                f"timetable lacks, and that the advice leaves out: {listed(unmatched_trips, 2)}."
            )
        if (
            service.feeds
            and not why_idle
            and _is_missing_from_feed(line_day, now - line_day.tracker.day_start)
        ):
            notices.append(
                "The feed lists none of this line's trips. Check that the line was imported from "
                "the GTFS feed that goes with it."
            )
        if not len(line_day.day.demand.riders):
            notices.append("The line has no riders for this kind of day, so no skip is advised.")
    events = sorted(
        (event for line_day in workflow.line_days for event in line_day.log),
        key=lambda event: event.at,
    )
    return {
        "id": workflow.name,
        "name": line.name,
        "made_up": line.made_up,
        "mode": line.rules.mode,
        "paused": workflow.is_paused,
        "time": f"{local(now, line.timezone):%a %Y-%m-%d %H:%M:%S}",
        "stops": line.stop_names,
        "notices": notices,
        "alerts": list(stranding_alerts(workflow, now)),
        "departures": sorted(departures, key=lambda one: one["seconds_left"])[:_SHOWN_DEPARTURES],
        "buses": [
            bus
            for line_day in workflow.line_days
            for bus in _buses(line_day, now - line_day.tracker.day_start)
        ],
        "log": [
            {
                "time": wall_time(event.at, line.timezone),
                "trip_id": event.trip,
                "event": event.event,
                "who": event.who,
            }
            | {"text": " ".join(filter(None, (event.details.get("instruction"), event.note)))}
            for event in reversed(events)
        ],
    }


def advice_view(line_day: LineDay, trip_index: int, advice: Advice, now_s: float) -> View:
    """Return advice for a trip, with the sentence to radio and who gains and loses by it."""
    day, effect = line_day.day, advice.effect
    sentence, changes_anything = words.instruction(day, advice), bool(advice.skips or advice.hold_s)
    route = day.line.short_name or day.line.route_id
    leaving_s = line_day.tracker.departure(trip_index, now_s).at_s
    spoken = words.instruction(day, replace(advice, hold_s=0.0)).removesuffix(".")
    spoken = spoken[0].lower() + spoken[1:].replace(". Pick up again", "; pick up again")
    if advice.hold_s:
        until = line_day.tracker.day_start + line_day.instructions[trip_index].leaving_s(
            advice, leaving_s
        )
        spoken = f"hold until {local(until, day.line.timezone):%H:%M:%S}; {spoken}"
    return {
        "skipped_positions": list(advice.skips),
        "skipped": [day.line.stop_ids[position] for position in advice.skips],
        "hold_s": advice.hold_s,
        "instruction": sentence,
        "radio": f"Route {route}, the {line_day.due_time(trip_index)}: {spoken}.",
        "reason": advice.reason,
        "saving": effect.saving,
        "who_pays": f"{words.gain(advice)} {words.who_pays(day, advice, leaving_s)}"
        if changes_anything
        else "",
    }


def _is_missing_from_feed(line_day: LineDay, now_s: float) -> bool:
    """Return whether the timetable has buses out, and the feeds report none."""
    times_s, tracker = line_day.day.timetable_s, line_day.tracker
    is_out = ((times_s[:, 0] < now_s) & (now_s < times_s[:, -1])).any()
    return bool(is_out) and not any(tracker.has_data(bus, now_s) for bus in tracker.buses)


def _trip(line_day: LineDay, trip_index: int, now_s: float) -> View:
    """Return the fields that a departure and a bus on the road have in common."""
    instruction = line_day.instructions.get(trip_index) or Instruction()
    return {
        "trip_id": line_day.day.keys[trip_index],
        "date": line_day.day.date.isoformat(),
        "scheduled": line_day.due_time(trip_index),
        "told": instruction.told and advice_view(line_day, trip_index, instruction.told, now_s),
        "must_serve": list(instruction.must_serve),
    }


def _departure(
    line_day: LineDay, trip_index: int, departure: Departure, now_s: float, why_idle: str | None
) -> View:
    """Return a coming departure with its status. `why_idle` is why the line has no advice."""
    instruction = line_day.instructions[trip_index]
    why_no_advice = line_day.why_no_advice(trip_index, departure, now_s)
    late_s = departure.at_s - line_day.tracker.buses[trip_index].due_s
    status, note = why_no_advice or "waiting", _NO_ADVICE_NOTES.get(why_no_advice or "", "")
    if instruction.is_pending:
        status, note = (
            "proposed",
            "This would replace what the driver was told." if instruction.told else "",
        )
    elif (
        instruction.decision
        and instruction.decision.event != "declined"
        and instruction.told
        and why_no_advice != "cancelled"
    ):
        status, note = instruction.decision.event, f"By {instruction.decision.who}."
    elif why_idle and why_no_advice != "cancelled":
        status, note = "no advice", why_idle
    elif instruction.proposal:
        status, note = "skip nothing", instruction.proposal.reason
    elif not why_no_advice:
        likely = line_day.planned_skips.get(line_day.day.keys[trip_index])
        note = (
            "It may skip, once the bus ahead is decided."
            if likely
            else "So far it should skip nothing."
        )
    leaving_s = max(departure.at_s, instruction.held_until_s or 0.0)
    return _trip(line_day, trip_index, now_s) | {
        "status": status,
        "decided_by": instruction.decision and instruction.decision.who,
        "note": note,
        "expected": wall_time(line_day.tracker.day_start + leaving_s, line_day.day.line.timezone),
        "late_s": late_s,
        "lateness": "no data" if departure.source == "no data" else words.lateness(late_s),
        "source": departure.source,
        "seconds_left": departure.at_s - now_s,
        "revision": instruction.revision,
        "editable": not why_idle and why_no_advice in (None, "declined", "later"),
        "advice": advice_view(line_day, trip_index, instruction.proposal, now_s)
        if instruction.proposal and instruction.is_pending
        else None,
    }


def _buses(line_day: LineDay, now_s: float) -> Iterator[View]:
    """Yield the buses on the road, the foremost first.

    A bus with no data is shown where the timetable would have it.
    """
    day, tracker, found = line_day.day, line_day.tracker, []
    for trip_index, departure in line_day.departures(now_s).items():
        bus = tracker.buses[trip_index]
        if bus.is_cancelled or bus.has_ended or not tracker.has_left(trip_index, now_s):
            continue
        is_known = bus.left_s is not None and tracker.has_data(bus, now_s)
        late_s = departure.at_s - bus.due_s if bus.left_s is None else bus.late_s
        at_s = bus.due_at(bus.place) if is_known else now_s - late_s
        if at_s < day.timetable_s[trip_index, -1] and at_s < bus.scheduled_end_s:
            place = float(np.interp(at_s, day.timetable_s[trip_index], range(day.stops)))
            found.append((place, trip_index, is_known, late_s))
    ahead_s = None
    for place, trip_index, is_known, late_s in sorted(found, reverse=True):
        along_s = float(np.interp(place, range(day.stops), day.usual_s))
        yield _trip(line_day, trip_index, now_s) | {
            "place": place,
            "known": is_known,
            "lateness": words.lateness(late_s) if is_known else "no data",
            "gap_ahead_s": None if ahead_s is None else ahead_s - along_s,
            "skips_ahead": list(line_day.stops_ahead(trip_index)),
        }
        ahead_s = along_s
