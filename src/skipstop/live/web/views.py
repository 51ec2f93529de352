"""What the console shows, as plain data. Callers hold the service's lock."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from skipstop.common.errors import counted, listed
from skipstop.control import words
from skipstop.control.advice import Advice
from skipstop.live.clock import local, wall_time
from skipstop.live.dispatch.advice_workflow import Desk
from skipstop.live.dispatch.instructions import Card
from skipstop.live.dispatch.line_day import Shift
from skipstop.live.realtime.tracker import Departure
from skipstop.live.service import Service
from skipstop.live.stranding import stranding_alerts

View = dict[str, Any]

_SHOWN_DEPARTURES = 5
_CLOSED = {
    "cancelled": "The agency has cancelled it.",
    "other pattern": "It follows another stop pattern, and gets no advice.",
    "agency skips": "The agency has published skips for it, so it gets no advice.",
    "no data": "Nothing is known of this bus, so there is no advice.",
    "later": "Advice comes nearer its time.",
    "declined": "The advice was declined.",
}


def overview(service: Service) -> View:
    now = service.clock.now()
    return {
        "now": now,
        "auto": service.is_auto,
        "troubles": service.troubles(),
        "feeds": [
            {"name": c.name, "age_s": c.age_s(now), "fresh": bool(c.fresh(now))}
            for c in service.channels.values()
        ],
        "lines": [
            {
                "id": desk.name,
                "name": desk.line.name,
                "paused": desk.is_paused,
                "to_decide": sum(
                    card.is_pending for shift in desk.shifts for card in shift.cards.values()
                ),
                "alerts": len(list(stranding_alerts(desk, now))),
            }
            for desk in service.desks.values()
        ],
    }


def line_view(service: Service, desk: Desk) -> View:
    now, line = service.clock.now(), desk.line
    idle = (
        "The line is paused."
        if desk.is_paused
        else "There is no fresh data."
        if service.is_blind
        else None
    )
    departures = [
        _departure(shift, n, one, now - shift.tracker.start, idle)
        for shift in desk.shifts
        for n, one in list(shift.coming(now - shift.tracker.start))[:_SHOWN_DEPARTURES]
    ]
    notices = [desk.notice] if desk.notice else []
    for shift in desk.shifts[-1:]:
        if strangers := shift.tracker.strangers:
            notices.append(
                f"The feed has {counted(len(strangers), 'trip')} of this route that the timetable "
                f"lacks, and that the advice leaves out: {listed(strangers, 2)}."
            )
        if service.channels and not idle and _is_unheard(shift, now - shift.tracker.start):
            notices.append(
                "The feed lists none of this line's trips. Check that the line was imported from "
                "the GTFS feed that goes with it."
            )
        if not len(shift.day.demand.riders):
            notices.append("The line has no riders for this kind of day, so no skip is advised.")
    events = sorted((event for shift in desk.shifts for event in shift.log), key=lambda e: e.at)
    return {
        "id": desk.name,
        "name": line.name,
        "made_up": line.made_up,
        "mode": line.rules.mode,
        "paused": desk.is_paused,
        "time": f"{local(now, line.timezone):%a %Y-%m-%d %H:%M:%S}",
        "stops": line.stop_names,
        "notices": notices,
        "alerts": list(stranding_alerts(desk, now)),
        "departures": sorted(departures, key=lambda one: one["seconds_left"])[:_SHOWN_DEPARTURES],
        "buses": [bus for shift in desk.shifts for bus in _buses(shift, now - shift.tracker.start)],
        "log": [
            {
                "time": wall_time(e.at, line.timezone),
                "trip_id": e.trip,
                "event": e.event,
                "who": e.who,
            }
            | {"text": " ".join(filter(None, (e.details.get("instruction"), e.note)))}
            for e in reversed(events)
        ],
    }


def advice_view(shift: Shift, n: int, advice: Advice, now_s: float) -> View:
    day, effect = shift.day, advice.effect
    instruction, acts = words.instruction(day, advice), bool(advice.skips or advice.hold_s)
    route = day.line.short_name or day.line.route_id
    leaving_s = shift.tracker.departure(n, now_s).at_s
    spoken = words.instruction(day, replace(advice, hold_s=0.0)).removesuffix(".")
    spoken = spoken[0].lower() + spoken[1:].replace(". Pick up again", "; pick up again")
    if advice.hold_s:
        until = shift.tracker.start + shift.cards[n].leaving_s(advice, leaving_s)
        spoken = f"hold until {local(until, day.line.timezone):%H:%M:%S}; {spoken}"
    return {
        "skipped_positions": list(advice.skips),
        "skipped": [day.line.stop_ids[s] for s in advice.skips],
        "hold_s": advice.hold_s,
        "instruction": instruction,
        "radio": f"Route {route}, the {shift.due_time(n)}: {spoken}.",
        "reason": advice.reason,
        "saving": effect.saving,
        "who_pays": f"{words.gain(advice)} {words.who_pays(day, advice, leaving_s)}"
        if acts
        else "",
    }


def _is_unheard(shift: Shift, now_s: float) -> bool:
    times_s, tracker = shift.day.timetable_s, shift.tracker
    is_out = ((times_s[:, 0] < now_s) & (now_s < times_s[:, -1])).any()
    return bool(is_out) and not any(tracker.has_data(bus, now_s) for bus in tracker.buses)


def _trip(shift: Shift, n: int, now_s: float) -> View:
    card = shift.cards.get(n) or Card()
    return {
        "trip_id": shift.day.keys[n],
        "date": shift.day.date.isoformat(),
        "scheduled": shift.due_time(n),
        "told": card.told and advice_view(shift, n, card.told, now_s),
        "must_serve": list(card.must_serve),
    }


def _departure(shift: Shift, n: int, departure: Departure, now_s: float, idle: str | None) -> View:
    card, closed = shift.cards[n], shift.why_closed(n, departure, now_s)
    late_s = departure.at_s - shift.tracker.buses[n].due_s
    status, note = closed or "waiting", _CLOSED.get(closed or "", "")
    if card.is_pending:
        status, note = (
            "proposed",
            "This would replace what the driver was told." if card.told else "",
        )
    elif (
        card.decision and card.decision.event != "declined" and card.told and closed != "cancelled"
    ):
        status, note = card.decision.event, f"By {card.decision.who}."
    elif idle and closed != "cancelled":
        status, note = "no advice", idle
    elif card.proposal:
        status, note = "skip nothing", card.proposal.reason
    elif not closed:
        likely = shift.pencilled.get(shift.day.keys[n])
        note = (
            "It may skip, once the bus ahead is decided."
            if likely
            else "So far it should skip nothing."
        )
    leaving_s = max(departure.at_s, card.held_until_s or 0.0)
    return _trip(shift, n, now_s) | {
        "status": status,
        "decided_by": card.decision and card.decision.who,
        "note": note,
        "expected": wall_time(shift.tracker.start + leaving_s, shift.day.line.timezone),
        "late_s": late_s,
        "lateness": "no data" if departure.source == "no data" else words.lateness(late_s),
        "source": departure.source,
        "seconds_left": departure.at_s - now_s,
        "revision": card.revision,
        "editable": not idle and closed in (None, "declined", "later"),
        "advice": advice_view(shift, n, card.proposal, now_s)
        if card.proposal and card.is_pending
        else None,
    }


def _buses(shift: Shift, now_s: float) -> Iterator[View]:
    """Those on the road. A bus with no data is shown where the timetable would have it."""
    day, tracker, found = shift.day, shift.tracker, []
    for n, departure in shift.departures(now_s).items():
        bus = tracker.buses[n]
        if bus.is_cancelled or bus.has_ended or not tracker.has_left(n, now_s):
            continue
        is_known = bus.left_s is not None and tracker.has_data(bus, now_s)
        late_s = departure.at_s - bus.due_s if bus.left_s is None else bus.late_s
        at_s = bus.due_at(bus.place) if is_known else now_s - late_s
        if at_s < day.timetable_s[n, -1] and at_s < bus.due_at(1e9):
            place = float(np.interp(at_s, day.timetable_s[n], range(day.stops)))
            found.append((place, n, is_known, late_s))
    ahead_s = None
    for place, n, is_known, late_s in sorted(found, reverse=True):
        along_s = float(np.interp(place, range(day.stops), day.usual_s))
        yield _trip(shift, n, now_s) | {
            "place": place,
            "known": is_known,
            "lateness": words.lateness(late_s) if is_known else "no data",
            "gap_ahead_s": None if ahead_s is None else ahead_s - along_s,
            "skips_ahead": list(shift.stops_ahead(n)),
        }
        ahead_s = along_s
