"""Makes a line's board: all that the queue, the ladder and its drivers' pages show at one moment.

A board is made under the service's lock and never changed, so any thread may read it.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, cast

from skipstop.common.errors import counted, listed
from skipstop.live.boards import shapes
from skipstop.live.boards.cards import card, line_name, route_name
from skipstop.live.boards.ladder import Street
from skipstop.live.boards.stranding import stranding_alerts
from skipstop.live.clock import Clock
from skipstop.live.dispatch.outcomes import RECENT_S
from skipstop.live.dispatch.served_line import DAY_OFF, LineDay, ServedLine
from skipstop.live.dispatch.trip import active_trips

# A driver is shown for this long that an instruction was called off, unless that awaits an answer.
_CALLED_OFF_SHOWN_S = 120

Duty = tuple[shapes.LineName, shapes.LadderBus, str]
"""One trip of a vehicle, with the name of its next stop."""


class Board(NamedTuple):
    """One line at one moment."""

    ladder: shapes.Ladder
    instructions: list[shapes.Instruction]
    """Those that are open or await an answer, and those that closed in the last few minutes."""
    alerts: list[shapes.Alert]
    duties: dict[str, list[Duty]]
    """By vehicle id, its trips on the ladder."""


def board_of(served: ServedLine, has_fresh_feed: bool) -> Board:
    """Return a line's board. A fresh feed, if there is one, should list the line's trips."""
    now, name = served.room.clock.now(), line_name(served)
    cards = [
        card(trip, one)
        for trip in active_trips(served.line_days)
        for one in trip.instructions.by_id.values()
        if one.is_in_force
        or one.state == "proposed"
        or trip.awaits_answer(one)
        or (now - one.changed_at <= RECENT_S and one.state not in ("expired", "replaced"))
    ]
    street = Street(served)
    buses, alerts = street.ladder_buses(), list(stranding_alerts(served))
    duties: dict[str, list[Duty]] = {}
    for (trip, place, *_), shown in buses.items():
        if shown["vehicle"]:
            next_stop = trip.line_day.stop_names[trip.path[math.ceil(place)]]
            duties.setdefault(shown["vehicle"], []).append((name, shown, next_stop))
    ladder: shapes.Ladder = {
        "id": served.name,
        "route": name["route"],
        "destination": served.line.destination,
        "paused": bool(served.why_paused(served.date)),
        "notices": notices(served, has_fresh_feed) + served.grave_warnings,
        "to_decide": sum(one["state"] == "proposed" and not one["automatic"] for one in cards),
        "alerts": len(alerts),
        "buses": list(buses.values()),
        "neighbours": list(street.neighbours()),
    }
    return Board(ladder, cards, alerts, duties)


def driver_view(boards: Iterable[Board], vehicle: str, clock: Clock) -> shapes.Driver:
    """Return what one vehicle's driver is shown, from the boards of all lines."""
    own, now = [board for board in boards if vehicle in board.duties], clock.now()
    duties = sorted((duty for board in own for duty in board.duties[vehicle]), key=_turn)
    cards = [one for board in own for one in board.instructions if one["vehicle"] == vehicle]
    cancelled = (
        one
        for one in cards
        if one["state"] == "cancelled"
        and one["kind"] != "call off"
        and (one["awaits_answer"] or now - one["changed_at"] <= _CALLED_OFF_SHOWN_S)
    )
    in_force = (one for one in cards if one["state"] in ("told", "acknowledged"))
    line, bus, next_stop = duties[0] if duties else (None, None, None)
    known: dict[str, Any] = {**line, **bus} if line and bus else {"states": []}
    is_lost = "unknown" in known["states"]
    view = {key: known.get(key) for key in shapes.Driver.__annotations__} | {
        "now": now,
        "speed": clock.speed,
        "vehicle": vehicle,
        "status": "no data" if is_lost else "in service" if bus else "not in service",
        "next_stop": next_stop,
        "instruction": min(in_force, key=lambda one: one["due_at"], default=None),
        "called_off": max(cancelled, key=prominence, default=None),
    }
    return cast(shapes.Driver, view)


def prominence(closed: shapes.Instruction) -> tuple[bool, float]:
    """Rank a closed instruction: a call-off that awaits an answer is highest, then the latest."""
    return closed["awaits_answer"], closed["changed_at"]


def notices(served: ServedLine, has_fresh_feed: bool) -> list[str]:
    """Return a sentence for each thing that limits the advice on a line."""
    found = [served.notice] if served.notice else []
    found += [DAY_OFF] * (served.date in served.room.days_off)
    for line_day in served.line_days[-1:]:
        if unmatched_trips := line_day.tracker.unmatched_trips:
            found.append(
                f"The feed has {counted(len(unmatched_trips), 'trip')} of this route that the "
                f"timetable lacks, and that the advice leaves out: {listed(unmatched_trips, 2)}."
            )
        if has_fresh_feed and _is_missing_from_feed(line_day):
            found.append(
                "The feed lists none of this line's trips. Check that the line was imported from "
                "the GTFS feed that goes with it."
            )
        unheard = filter(_is_missing_from_feed, line_day.overlaps if has_fresh_feed else ())
        for name in dict.fromkeys(route_name(one.day.line) for one in unheard):
            found.append(f"The feed lists no trips of route {name}, which is taken to run on time.")
        if not len(line_day.day.demand.riders):
            found.append("The line has no riders for this kind of day, so no skip is advised.")
    return found


def _is_missing_from_feed(line_day: LineDay) -> bool:
    """Return whether the timetable has buses out, and the feeds report none."""
    now_s, tracker = line_day.now_s, line_day.tracker
    if any(tracker.has_data(bus, now_s) for bus in tracker.buses):
        return False
    return any(bus.due_s < now_s < bus.scheduled_end_s for bus in tracker.buses)


def _turn(duty: Duty) -> tuple[bool, bool, float]:
    """Order a vehicle's trips: the one that it is seen to run, and then those that it will."""
    bus = duty[1]
    return "unknown" in bus["states"], not bus["has_left"], bus["leaves_at"] or bus["place"]
