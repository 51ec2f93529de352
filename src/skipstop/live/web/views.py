"""Builds the answers about all lines in brief, and about one line's departures in full."""

from skipstop.control import words
from skipstop.live.advising.questions import why_no_advice
from skipstop.live.boards import cards
from skipstop.live.boards.board import Board, notices
from skipstop.live.boards.shapes import Instruction, TripName
from skipstop.live.clock import local, wall_time
from skipstop.live.dispatch.served_line import ServedLine
from skipstop.live.dispatch.trip import Trip, trips_around_now
from skipstop.live.realtime.tracker import Departure
from skipstop.live.service import Service
from skipstop.live.web import shapes

# A line's view lists this many of the next departures.
_SHOWN_DEPARTURES = 5
_NO_ADVICE_NOTES = {
    "cancelled": "The agency has cancelled it.",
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
        "auto": service.room.is_auto,
        "troubles": service.troubles(),
        "feeds": [
            {"name": feed.name, "age_s": feed.age_s(now), "fresh": bool(feed.fresh(now))}
            for feed in service.feeds.values()
        ],
        "lines": [
            {
                "id": name,
                "name": service.lines[name].line.name,
                "paused": board.ladder["paused"],
                "to_decide": sum(one["state"] == "proposed" for one in board.instructions),
                "alerts": len(board.alerts),
            }
            for name, board in service.boards.items()
        ],
    }


def line_view(service: Service, served: ServedLine) -> shapes.Line:
    """Return one line's next departures, buses, notices and log. Hold the service's lock."""
    line, board = served.line, service.boards[served.name]
    trips = (pair for line_day in served.line_days for pair in trips_around_now(line_day))
    coming = [_departure(service, trip, leaving) for trip, leaving in trips if not leaving.is_gone]
    events = (event for line_day in served.line_days for event in line_day.log)
    return {
        "id": served.name,
        "name": line.name,
        "made_up": line.made_up,
        "mode": line.rules.mode,
        "paused": board.ladder["paused"],
        "time": f"{local(service.clock.now(), line.timezone):%a %Y-%m-%d %H:%M:%S}",
        "stops": line.stop_names,
        "notices": notices(served, service.has_fresh_feed),
        "alerts": [alert["text"] for alert in board.alerts],
        "departures": sorted(coming, key=lambda one: one["seconds_left"])[:_SHOWN_DEPARTURES],
        "buses": [
            {
                **bus,
                "told": _card(board, bus, "told", "acknowledged"),
                "known": bus["late_s"] is not None,
                "lateness": "no data" if bus["late_s"] is None else words.lateness(bus["late_s"]),
            }
            for bus in board.ladder["buses"]
            if bus["has_left"]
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
            for event in sorted(events, key=lambda event: event.at)[::-1]
        ],
    }


def routes(service: Service) -> shapes.Routes:
    """Return the served routes, each with its directions."""
    found: dict[str, shapes.Route] = {}
    for name, served in service.lines.items():
        line = served.line
        route: shapes.Route = {
            "id": line.route_id,
            "name": cards.route_name(line),
            "title": line.route_title,
            "made_up": line.made_up,
            "timezone": line.timezone,
            "lines": [],
        }
        found.setdefault(line.route_id, route)["lines"].append(
            {
                "id": name,
                "destination": line.destination,
                "stops": line.stop_names,
                "order": line.order.tolist(),
                "patterns": list(map(list, line.paths.values())),
                "usual_s": line.usual_s.round().tolist(),
                "control_stops": line.control_stops,
                "mode": line.rules.mode,
                "grave_warnings": served.grave_warnings,
            }
        )
    return {"policy_acts_en_route": service.room.acts_en_route, "routes": list(found.values())}


def _card(board: Board, trip: TripName, *states: str) -> Instruction | None:
    """Return the first of a trip's instructions that is in one of these states."""
    own = (card for card in board.instructions if card["trip_id"] == trip["trip_id"])
    return next((c for c in own if c["date"] == trip["date"] and c["state"] in states), None)


def _departure(service: Service, trip: Trip, departure: Departure) -> shapes.Departure:
    """Return a coming departure with its status."""
    line_day, own, name = trip.line_day, trip.instructions, cards.trip_name(trip)
    board, zone = service.boards[line_day.served.name], line_day.day.line.timezone
    why_idle = line_day.served.why_paused(line_day.day.date)
    why_idle = why_idle or "There is no fresh data." * service.lacks_fresh_data
    why_none, late_s = why_no_advice(trip, departure), departure.at_s - trip.bus.due_s
    status, note = _status(trip, why_none, why_idle)
    return {
        **name,
        "told": _card(board, name, "told", "acknowledged"),
        "advice": _card(board, name, "proposed"),
        "must_serve": list(own.must_serve),
        "status": status,
        "decided_by": own.decision.who if own.decision else None,
        "note": note,
        "expected": wall_time(line_day.tracker.day_start + departure.at_s, zone),
        "late_s": late_s,
        "lateness": "no data" if departure.source == "no data" else words.lateness(late_s),
        "source": departure.source,
        "seconds_left": max(departure.at_s - line_day.now_s, 0.0),
        "editable": not why_idle and why_none in (None, "declined", "later"),
    }


def _status(trip: Trip, why_none: str | None, why_idle: str | None) -> tuple[str, str]:
    """Return a departure's status and a note on it. What is in force comes before other news."""
    own = trip.instructions
    told = next(iter(own.in_force), None)
    if own.proposal:
        return "proposed", "This would replace what the driver was told." if told else ""
    if told:
        is_as_advised = told.told_by in ("accepted", "sent")
        return "accepted" if is_as_advised else "edited", f"By {told.who}."
    if why_none == "cancelled":
        return why_none, _NO_ADVICE_NOTES[why_none]
    if own.decision and own.decision.event == "declined":
        return "declined", _NO_ADVICE_NOTES["declined"]
    cancelled = [one.advice for one in own.by_id.values() if one.state == "cancelled"]
    if own.decision and cancelled:
        is_hold = any(one.hold_s for one in cancelled) and not any(one.skips for one in cancelled)
        return "called off" if is_hold else "restored", f"By {own.decision.who}."
    if why_idle:
        return "no advice", why_idle
    if why_none:
        return why_none, _NO_ADVICE_NOTES[why_none]
    if own.last_advice and not (own.last_advice.skips or own.last_advice.hold_s):
        return "skip nothing", own.last_advice.reason
    if trip.line_day.planned_skips.get(trip.key):
        return "waiting", "It may skip, once the bus ahead is decided."
    return "waiting", "So far it should skip nothing."
