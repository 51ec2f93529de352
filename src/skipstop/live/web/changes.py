"""What the API's routes have in common: finding a line or an instruction, and changing one once."""

import hashlib
from collections.abc import Callable

from fastapi import HTTPException

from skipstop.common.errors import InputError, quoted, suggestion
from skipstop.live.dispatch.decisions import Author, Refusal
from skipstop.live.dispatch.instructions import Instruction
from skipstop.live.dispatch.served_line import ServedLine
from skipstop.live.dispatch.store import Event
from skipstop.live.dispatch.trip import Trip
from skipstop.live.service import Service
from skipstop.live.web import bodies
from skipstop.live.web.callers import Identity


def line_of(service: Service, line: str) -> ServedLine:
    """Return the line with this id, or answer 404 with the nearest id."""
    if line not in service.lines:
        raise HTTPException(
            404, f"There is no line {quoted(line)}. {suggestion(line, service.lines)}"
        )
    return service.lines[line]


def trip_of(served: ServedLine, body: bodies.TripRequest) -> Trip:
    """Return the trip that a request names. With no date, take the day on which it is nearest."""
    found = [
        Trip(line_day, line_day.day.index[body.trip_id])
        for line_day in served.line_days
        if body.trip_id in line_day.day.index and body.date in (None, line_day.day.date)
    ]
    if not found:
        raise InputError(
            f"trip {quoted(body.trip_id)} is not running on {served.line.name} now. Check its id "
            "and date."
        )
    return min(found, key=lambda trip: abs(trip.bus.due_s - trip.line_day.now_s))


def instruction_of(service: Service, instruction_id: str) -> tuple[Trip, Instruction]:
    """Return an instruction and its trip, or answer 404. Hold the service's lock."""
    for served in service.lines.values():
        for line_day in served.line_days:
            if (trip_index := line_day.trip_of.get(instruction_id)) is not None:
                trip = Trip(line_day, trip_index)
                return trip, trip.instructions.by_id[instruction_id]
    raise HTTPException(404, f"There is no instruction {quoted(instruction_id)} today.")


def change_once(
    service: Service,
    served: ServedLine,
    target: str,
    body: bodies.Change,
    caller: Identity,
    change: Callable[[Author], None],
) -> Event | None:
    """Make a change and publish it, unless its request has made it before.

    Args:
        service: the service, whose lock this takes.
        served: the line that is changed.
        target: names the action and what it is done to.
        body: the request.
        caller: who sent it.
        change: makes the change in the name of an author.

    Returns:
        For a retry, the last event that the first request stored. Otherwise None.
    """
    said = body.model_dump_json(exclude={"who"})
    digest = hashlib.sha256(f"{served.name} {target} {said}".encode()).hexdigest()[:16]
    who = caller.logged_as(getattr(body, "who", "dispatcher"))
    with service.lock:
        if body.request_id and (earlier := service.store.requested(body.request_id)):
            if earlier.details.get("request") != digest:
                raise Refusal("That request_id was used for another change. Give a new one.")
            return earlier
        change(Author(who, body.request_id or "", digest))
        service.show_change(served)
    return None
