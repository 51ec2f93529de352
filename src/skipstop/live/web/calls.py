"""What the routes have in common: finding a line or an instruction, and changing one once."""

import hashlib
from collections.abc import Callable
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from skipstop.common.errors import InputError, quoted, suggestion
from skipstop.live.dispatch.decisions import Author, Refusal
from skipstop.live.dispatch.instructions import Instruction
from skipstop.live.dispatch.served_line import ServedLine
from skipstop.live.dispatch.store import Event
from skipstop.live.dispatch.trip import Trip
from skipstop.live.service import Service
from skipstop.live.tokens import Tokens
from skipstop.live.web import bodies
from skipstop.live.web.access import Identity


class Call:
    """One request: the service that it is for, and who makes it. A route asks for `ThisCall`."""

    def __init__(self, request: Request) -> None:
        self.service: Service = request.state.service
        self.tokens: Tokens = request.state.tokens
        self.caller: Identity = request.state.caller
        self._path = request.scope["path"]

    def line(self, line_id: str) -> ServedLine:
        """Return the line with this id, or answer 404 with the nearest id."""
        if line_id not in (lines := self.service.lines):
            cure = suggestion(line_id, lines)
            raise HTTPException(404, f"There is no line {quoted(line_id)}. {cure}")
        return lines[line_id]

    def trip(self, line_id: str, body: bodies.TripRequest) -> Trip:
        """Return the trip that a request names. With no date, it is the one nearest to now."""
        served = self.line(line_id)
        found = [
            Trip(line_day, line_day.day.index[body.trip_id])
            for line_day in served.line_days
            if body.trip_id in line_day.day.index and body.date in (None, line_day.day.date)
        ]
        if not found:
            raise InputError(
                f"trip {quoted(body.trip_id)} is not running on {served.line.name} now. Check its "
                "id and date."
            )
        return min(found, key=lambda trip: abs(trip.bus.due_s - trip.line_day.now_s))

    def instruction(self, instruction_id: str) -> tuple[Trip, Instruction]:
        """Return an instruction and its trip, or answer 404. Hold the service's lock."""
        for line_day in (day for line in self.service.lines.values() for day in line.line_days):
            if (trip_index := line_day.trip_of.get(instruction_id)) is not None:
                trip = Trip(line_day, trip_index)
                return trip, trip.instructions.by_id[instruction_id]
        raise HTTPException(404, f"There is no instruction {quoted(instruction_id)} today.")

    def vehicle(self, named: str | None) -> str:
        """Return the vehicle of the caller's link, or else the one that the request names."""
        own = self.caller.vehicle
        if own is not None and named not in (None, own):
            raise HTTPException(403, "This link is for another vehicle.")
        if not (chosen := own or named):
            raise HTTPException(422, "Name the vehicle, as in ?vehicle=12, or use a driver's link.")
        return chosen

    def logged_as(self, typed: str) -> str:
        """Return the name to log. The one that was `typed` counts only with the shared token."""
        if self.caller.name is not None:
            return self.caller.name
        return f"{typed} (shared token)" if self.tokens.is_users_name(typed) else typed

    def change_once(
        self, served: ServedLine, body: bodies.Change, change: Callable[[Author], None]
    ) -> Event | None:
        """Make a change to a line in the caller's name and publish it, unless this is a retry.

        For a retry, return the last event that the first request stored.
        """
        said = f"{self._path} {body.model_dump_json(exclude={'who'})}"
        digest, service = hashlib.sha256(said.encode()).hexdigest()[:16], self.service
        who = self.logged_as(getattr(body, "who", "dispatcher"))
        with service.lock:
            if body.request_id and (earlier := service.store.requested(body.request_id)):
                if earlier.details.get("request") != digest:
                    raise Refusal("That request_id was used for another change. Give a new one.")
                return earlier
            change(Author(who, body.request_id or "", digest))
            service.show_change(served)
        return None


async def _call(request: Request) -> Call:
    """FastAPI would spend a thread on a dependency that is not `async`."""
    return Call(request)


ThisCall = Annotated[Call, Depends(_call)]
