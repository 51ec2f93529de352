"""The routes under `/api` that name a line, and those for the log and for solving a horizon.

The docstring of each route is shown to users on the `/docs` page.
"""

import datetime as dt
import threading
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Body, HTTPException, Response

from skipstop.common.clock import hm, parse_time
from skipstop.common.errors import InputError, quoted
from skipstop.common.schema import parse
from skipstop.live.dispatch import decisions, pilot_log
from skipstop.live.dispatch.decisions import Author
from skipstop.live.dispatch.served_line import ServedLine
from skipstop.live.dispatch.trip import Trip
from skipstop.live.realtime.buses import MAX_EARLY_DEPARTURE_S
from skipstop.live.realtime.stop_updates import MAX_FEED_DELAY_S
from skipstop.live.service import Service
from skipstop.live.tokens import Tokens
from skipstop.live.web import bodies, shapes, views
from skipstop.live.web.access_routes import access_routes
from skipstop.live.web.callers import Caller, Identity
from skipstop.live.web.changes import change_once, line_of, trip_of
from skipstop.live.web.control_routes import driver_routes, instruction_routes, reading_routes
from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.solvers.methods import solve
from skipstop.report.sheets import csv_text

# One horizon is solved at a time. A second request waits this long before it is turned away.
_SOLVE_WAIT_S = 2


def _posted_s(trip: Trip, posted: bodies.Posted) -> float | None:
    """Return the time of a posted departure, if that time is credible."""
    if posted.departure is None:
        return None
    at_s, due_s = parse_time(posted.departure, "departure"), trip.bus.due_s
    if not -MAX_EARLY_DEPARTURE_S <= at_s - due_s <= MAX_FEED_DELAY_S:
        raise InputError(
            f"departure: trip {quoted(posted.trip_id)} is due at {hm(due_s)}, and {hm(at_s)} is "
            f"over {MAX_EARLY_DEPARTURE_S // 60} min early or "
            f"{MAX_FEED_DELAY_S // 3600} hours late. Check both."
        )
    return float(at_s)


def api_routes(service: Service, tokens: Tokens) -> APIRouter:
    """Return all of the API's routes for this service."""
    router = APIRouter()
    for routes in (reading_routes, instruction_routes, driver_routes, _line_routes, _other_routes):
        router.include_router(routes(service))
    router.include_router(access_routes(service, tokens))
    return router


def _line_routes(service: Service) -> APIRouter:
    router = APIRouter(prefix="/api", tags=["Lines"])

    @router.get("/lines")
    async def lines() -> shapes.Overview:
        """Every line, the feeds' age, and what is wrong."""
        return views.overview(service)

    @router.get("/lines/{line}")
    def one_line(line: str) -> shapes.Line:
        """A line's buses, its next departures with their advice, and the day's log."""
        with service.lock:
            return views.line_view(service, line_of(service, line))

    def line_after(
        line: str,
        body: bodies.Change,
        caller: Identity,
        change: Callable[[ServedLine, Author], None],
    ) -> shapes.Line:
        """Make a request's change to a line once, and return the line as it then is."""
        served = line_of(service, line)
        change_once(
            service, served, type(body).__name__.lower(), body, caller, partial(change, served)
        )
        return one_line(line)

    @router.post("/lines/{line}/serve")
    def serve(line: str, body: bodies.Serve, caller: Caller) -> shapes.Line:
        """Have a trip serve some stops or all, before it leaves or on its way."""

        def change(served: ServedLine, author: Author) -> None:
            decisions.serve(trip_of(served, body), body.positions, author)

        return line_after(line, body, caller, change)

    @router.post("/lines/{line}/pause")
    def pause(line: str, body: bodies.Pause, caller: Caller) -> shapes.Line:
        """Stop or resume advice. Headways are logged either way, and what is in force stands."""
        return line_after(line, body, caller, partial(decisions.pause, is_paused=body.paused))

    @router.post("/lines/{line}/departures")
    def departures(line: str, body: bodies.Departures, caller: Caller) -> shapes.Line:
        """Post actual or forecast departures. They take priority over a feed's forecast."""

        def change(served: ServedLine, author: Author) -> None:
            trips = [(trip_of(served, one), one) for one in body.departures]
            decisions.post({trip: _posted_s(trip, one) for trip, one in trips}, author)

        return line_after(line, body, caller, change)

    return router


def _other_routes(service: Service) -> APIRouter:
    router, solving = (
        APIRouter(prefix="/api", tags=["The log, and horizons"]),
        threading.Semaphore(1),
    )

    @router.get("/log.csv", response_class=Response)
    def log(first: dt.date = dt.date.min, last: dt.date = dt.date.max) -> Response:
        """Advice, decisions and observed headways, for the service days from `first` to `last`."""
        service.store.flush()
        zones = {name: served.line.timezone for name, served in service.lines.items()}
        text = csv_text(
            pilot_log.rows(service.store.between(first, last), zones), pilot_log.COLUMNS
        )
        return Response(text, media_type="text/csv")

    @router.post(
        "/solve",
        openapi_extra={
            "requestBody": {
                "content": {"application/json": {"schema": bodies.Solve.model_json_schema()}}
            }
        },
    )
    def solve_horizon(data: Annotated[dict[str, Any], Body()]) -> dict[str, Any]:
        """Solve one horizon. Nothing is kept."""
        body = parse(bodies.Solve, data if "horizon" in data else {"horizon": data}, "request")
        horizon = Horizon.from_dict(body.horizon)
        if (
            len(horizon.stops) > bodies.MOST_SOLVE_STOPS
            or len(horizon.dispatch_s) > bodies.MOST_SOLVE_TRIPS
        ):
            raise InputError(
                f"horizon: the limit here is {bodies.MOST_SOLVE_STOPS} stops and "
                f"{bodies.MOST_SOLVE_TRIPS} trips. Use `skipstop solve` for a larger one."
            )
        if not solving.acquire(timeout=_SOLVE_WAIT_S):
            raise HTTPException(429, "Another horizon is being solved. Try again shortly.")
        try:
            alone: dict[str, Any] = {"threads": 1} if body.method == "exact" else {}
            result = solve(
                horizon, body.method, seed=body.seed, time_limit=body.time_limit, **alone
            )
        finally:
            solving.release()
        return {"method": body.method, **result.to_dict()}

    return router
