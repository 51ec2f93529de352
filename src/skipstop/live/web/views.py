"""Builds the answers about all lines in brief, and about one line's departures in full."""

from skipstop.control import words
from skipstop.control.advice import Advice
from skipstop.control.en_route.control_stops import control_stops
from skipstop.live.boards import cards
from skipstop.live.boards.board import notices
from skipstop.live.boards.ladder import ladder_buses, placed_buses
from skipstop.live.boards.stranding import stranding_alerts
from skipstop.live.clock import local, wall_time
from skipstop.live.dispatch.advice_workflow import AdviceWorkflow
from skipstop.live.dispatch.edits import Trip, leaving_s, price
from skipstop.live.realtime.tracker import Departure
from skipstop.live.service import Service
from skipstop.live.web import shapes
from skipstop.network.day.network_day import network_day
from skipstop.network.line import route_title

# A line's view lists this many of the next departures.
_SHOWN_DEPARTURES = 5
_NO_ADVICE_NOTES = {
    "cancelled": "The agency has cancelled it.",
    "other pattern": "It follows another stop pattern, and gets no advice.",
    "agency skips": "The agency has published skips for it, so it gets no advice.",
    "no data": "Nothing is known of this bus, so there is no advice.",
    "later": "Advice comes nearer its time.",
    "declined": "The advice was declined.",
}


def overview(service: Service) -> shapes.Overview:
    """Return the state of the feeds, and a summary of each line. It needs no lock."""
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
                "id": name,
                "name": service.workflows[name].line.name,
                "paused": board.ladder["paused"],
                "to_decide": sum(one["state"] == "proposed" for one in board.instructions),
                "alerts": len(board.alerts),
            }
            for name, board in service.boards.items()
        ],
    }


def line_view(service: Service, workflow: AdviceWorkflow) -> shapes.Line:
    """Return one line's next departures, buses, notices and log. Hold the service's lock."""
    now, line = service.clock.now(), workflow.line
    departures = [
        _departure(service, Trip(workflow, line_day, trip_index), departure)
        for line_day in workflow.line_days
        for trip_index, departure in list(line_day.coming(workflow.now_s(line_day)))[
            :_SHOWN_DEPARTURES
        ]
    ]
    placed = placed_buses(workflow)
    events = sorted(
        (event for line_day in workflow.line_days for event in line_day.log),
        key=lambda event: event.at,
    )
    return {
        "id": workflow.name,
        "name": line.name,
        "made_up": line.made_up,
        "mode": line.rules.mode,
        "paused": bool(workflow.why_paused(workflow.date)),
        "time": f"{local(now, line.timezone):%a %Y-%m-%d %H:%M:%S}",
        "stops": line.stop_names,
        "notices": notices(workflow, service.has_fresh_feed),
        "alerts": [alert["text"] for alert in stranding_alerts(workflow)],
        "departures": sorted(departures, key=lambda one: one["seconds_left"])[:_SHOWN_DEPARTURES],
        "buses": [
            {
                **_told_trip(bus.trip),
                "place": bus.place,
                "known": bus.late_s is not None,
                "lateness": "no data" if bus.late_s is None else words.lateness(bus.late_s),
                "gap_ahead_s": shown["gap_ahead_s"],
                "skips_ahead": shown["skips_ahead"],
            }
            for bus, shown in zip(placed, ladder_buses(placed), strict=True)
            if shown["has_left"]
        ],
        "log": [
            {
                "time": wall_time(event.at, line.timezone),
                "at": event.at,
                "vehicle": event.details.get("vehicle_label"),
                "trip_id": event.trip,
                "event": event.event,
                "who": event.who,
                "text": " ".join(filter(None, (event.details.get("instruction"), event.note))),
            }
            for event in reversed(events)
        ],
    }


def routes(service: Service) -> shapes.Routes:
    """Return the served routes, each with its directions."""
    found: dict[str, shapes.Route] = {}
    for name, workflow in service.workflows.items():
        line, day = workflow.line, network_day(workflow.source)
        route: shapes.Route = {
            "id": line.route_id,
            "name": cards.route_name(line),
            "title": route_title(line.route_id, line.short_name, line.long_name),
            "made_up": line.made_up,
            "timezone": line.timezone,
            "lines": [],
        }
        found.setdefault(line.route_id, route)["lines"].append(
            {
                "id": name,
                "destination": workflow.destination,
                "stops": line.stop_names,
                "usual_s": day.days[workflow.direction].line.usual_s.round().tolist(),
                "control_stops": list(control_stops(day, workflow.direction)),
                "mode": line.rules.mode,
                "grave_warnings": workflow.grave_warnings,
            }
        )
    return {"policy_acts_en_route": service.acts_en_route, "routes": list(found.values())}


def price_view(trip: Trip, position: int, advice: Advice) -> shapes.Price:
    """Return what a dispatcher's own advice would do. Hold the service's lock."""
    advice, broken_rules, _ = price(trip, position, advice)
    day, is_first = trip.line_day.day, not trip.line_day.stop_index(trip.number, position)
    until_s = leaving_s(trip, position, advice.hold_s) if is_first else None
    return {
        "skipped_positions": list(advice.skips),
        "skipped": [day.line.stop_ids[skip] for skip in advice.skips],
        "hold_s": advice.hold_s,
        "instruction": words.instruction(day, advice, position),
        "radio": cards.radio(trip, position, advice, until_s),
        "reason": advice.reason,
        "saving": advice.effect.saving,
        "who_pays": cards.who_pays(trip, advice),
        "broken_rules": list(broken_rules),
    }


def _told_trip(trip: Trip) -> shapes.ToldTrip:
    """Return the fields that a departure and a bus on the road have in common."""
    own, name = trip.instructions, cards.trip_name(trip)
    return {
        "trip_id": name["trip_id"],
        "date": name["date"],
        "scheduled": name["scheduled"],
        "told": cards.card(trip, own.in_force[0]) if own.in_force else None,
        "must_serve": list(own.must_serve),
    }


def _departure(service: Service, trip: Trip, departure: Departure) -> shapes.Departure:
    """Return a coming departure with its status."""
    workflow, line_day, trip_index = trip
    own, now_s, day = trip.instructions, trip.now_s, line_day.day
    is_stale = service.lacks_fresh_data
    why_idle = workflow.why_paused(day.date) or ("There is no fresh data." if is_stale else None)
    why_no_advice = line_day.why_no_advice(trip_index, departure, now_s)
    if not (workflow.en_route or day.is_main[trip_index] or trip.bus.is_cancelled):
        why_no_advice = "other pattern"
    status, note = _status(trip, why_no_advice, why_idle)
    late_s = departure.at_s - trip.bus.due_s
    return {
        **_told_trip(trip),
        "status": status,
        "decided_by": own.decision.who if own.decision else None,
        "note": note,
        "expected": wall_time(line_day.tracker.day_start + departure.at_s, day.line.timezone),
        "late_s": late_s,
        "lateness": "no data" if departure.source == "no data" else words.lateness(late_s),
        "source": departure.source,
        "seconds_left": max(departure.at_s - now_s, 0.0),
        "editable": not why_idle and why_no_advice in (None, "declined", "later"),
        "advice": service.card(trip, own.proposal) if own.proposal else None,
    }


def _status(trip: Trip, why_no_advice: str | None, why_idle: str | None) -> tuple[str, str]:
    """Return a departure's status and a note on it. What is in force comes before other news."""
    own = trip.instructions
    told = next(iter(own.in_force), None)
    if own.proposal:
        return "proposed", "This would replace what the driver was told." if told else ""
    if told:
        is_as_advised = told.told_by in ("accepted", "sent")
        return "accepted" if is_as_advised else "edited", f"By {told.who}."
    if why_no_advice == "cancelled":
        return why_no_advice, _NO_ADVICE_NOTES[why_no_advice]
    if own.decision and own.decision.event == "declined":
        return "declined", _NO_ADVICE_NOTES["declined"]
    cancelled = [one.advice for one in own.by_id.values() if one.state == "cancelled"]
    if own.decision and cancelled:
        is_hold = any(one.hold_s for one in cancelled) and not any(one.skips for one in cancelled)
        return "called off" if is_hold else "restored", f"By {own.decision.who}."
    if why_idle:
        return "no advice", why_idle
    if why_no_advice:
        return why_no_advice, _NO_ADVICE_NOTES[why_no_advice]
    if own.last_advice and not (own.last_advice.skips or own.last_advice.hold_s):
        return "skip nothing", own.last_advice.reason
    if trip.line_day.planned_skips.get(trip.line_day.day.keys[trip.number]):
        return "waiting", "It may skip, once the bus ahead is decided."
    return "waiting", "So far it should skip nothing."
