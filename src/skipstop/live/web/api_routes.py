"""The routes under `/api` that name a line, and those for the log and for solving a horizon.

The docstring of each route is shown to users on the `/docs` page.
"""

import datetime as dt
import threading
from typing import Annotated, Any

from fastapi import APIRouter, Body, HTTPException, Response

from skipstop.common.clock import hm, parse_time
from skipstop.common.errors import InputError, quoted
from skipstop.common.schema import parse
from skipstop.control.advice import Advice
from skipstop.control.state import Skips
from skipstop.live.dispatch import decisions, edits, pilot_log
from skipstop.live.dispatch.advice_workflow import Refusal
from skipstop.live.dispatch.decisions import Author
from skipstop.live.dispatch.edits import Trip
from skipstop.live.realtime.buses import MAX_EARLY_DEPARTURE_S
from skipstop.live.realtime.stop_updates import MAX_FEED_DELAY_S
from skipstop.live.service import Service
from skipstop.live.web import bodies, shapes, views
from skipstop.live.web.callers import Caller
from skipstop.live.web.changes import change_once, check_fresh, trip_of, workflow_of
from skipstop.live.web.control_routes import driver_routes, instruction_routes, reading_routes
from skipstop.live.web.examples import answering
from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.solvers.methods import solve
from skipstop.report.sheets import csv_text

# One horizon is solved at a time. A second request waits this long before it is turned away.
_SOLVE_WAIT_S = 2


__all__ = ["api_routes", "workflow_of"]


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


def _edit_of(trip: Trip, position: int, hold_s: float | None, skips: Skips | None) -> Advice:
    """Return a trip's advice for a stop, as proposed or else as told, with these changes."""
    proposal = trip.instructions.proposal
    is_here = proposal and proposal.position == position
    standing = proposal if is_here else trip.instructions.told_at(position)
    return edits.edited(trip, position, standing.advice if standing else None, hold_s, skips)


def _check_decidable(trip: Trip, revision: str) -> None:
    """Refuse a decision on a departure that has gone, or whose advice has changed unseen."""
    decisions.check_open(trip, 0)
    if revision != trip.instructions.revision:
        raise Refusal(decisions.CHANGED)


def api_routes(service: Service) -> APIRouter:
    """Return all of the API's routes for this service."""
    router = APIRouter()
    for routes in (reading_routes, instruction_routes, driver_routes, _line_routes, _other_routes):
        router.include_router(routes(service))
    return router


def _line_routes(service: Service) -> APIRouter:
    router = APIRouter(prefix="/api")

    @router.get("/lines", **answering(shapes.Overview))
    async def lines() -> shapes.Overview:
        """Every line, the feeds' age, and what is wrong."""
        return views.overview(service)

    @router.get("/lines/{line}", **answering(shapes.Line))
    def one_line(line: str) -> shapes.Line:
        """A line's buses, its next departures with their advice, and the day's log."""
        with service.lock:
            return views.line_view(service, workflow_of(service, line))

    @router.post("/lines/{line}/accept", **answering(shapes.Line))
    def accept(line: str, body: bodies.Accept, caller: Caller) -> shapes.Line:
        """Confirm that the driver was told a departure's advice. Only then is it published."""
        workflow = workflow_of(service, line)

        def change(author: Author) -> None:
            check_fresh(service)
            _check_decidable(trip := trip_of(workflow, body), body.revision)
            if body.skipped_positions is None:
                decisions.accept(trip, author)
            else:
                advice = _edit_of(trip, 0, None, tuple(body.skipped_positions))
                decisions.instruct(trip, 0, advice, author)

        change_once(service, workflow, "accept", body, caller, change)
        return one_line(line)

    @router.post("/lines/{line}/decline", **answering(shapes.Line))
    def decline(line: str, body: bodies.Decline, caller: Caller) -> shapes.Line:
        """The trip gets no more advice. What its driver was told before still stands."""
        workflow = workflow_of(service, line)

        def change(author: Author) -> None:
            _check_decidable(trip := trip_of(workflow, body), body.revision)
            decisions.decline(trip, author, body.why, whole_trip=True)

        change_once(service, workflow, "decline", body, caller, change)
        return one_line(line)

    @router.post("/lines/{line}/price", **answering(shapes.Price))
    def price(line: str, body: bodies.Price) -> shapes.Price:
        """What a hold or skips would save, and which rules they break. It changes nothing."""
        with service.lock:
            trip = trip_of(workflow_of(service, line), body)
            return views.price_view(
                trip, body.position, _edit_of(trip, body.position, *body.choice)
            )

    @router.post("/lines/{line}/serve", **answering(shapes.Line))
    def serve(line: str, body: bodies.Serve, caller: Caller) -> shapes.Line:
        """Have a trip serve some stops or all, before it leaves or on its way."""
        workflow = workflow_of(service, line)
        positions = None if body.positions is None else tuple(body.positions)
        change_once(
            *(service, workflow, "serve", body, caller),
            lambda author: decisions.serve(trip_of(workflow, body), positions, author),
        )
        return one_line(line)

    @router.post("/lines/{line}/pause", **answering(shapes.Line))
    def pause(line: str, body: bodies.Pause, caller: Caller) -> shapes.Line:
        """Stop or resume advice. Headways are logged either way, and what is in force stands."""
        workflow = workflow_of(service, line)
        change_once(
            *(service, workflow, "pause", body, caller),
            lambda author: decisions.pause(workflow, body.paused, author),
        )
        return one_line(line)

    @router.post("/lines/{line}/departures", **answering(shapes.Line))
    def departures(line: str, body: bodies.Departures, caller: Caller) -> shapes.Line:
        """Post actual or forecast departures. They take priority over a feed's forecast."""
        workflow = workflow_of(service, line)

        def change(author: Author) -> None:
            trips = [(trip_of(workflow, one), one) for one in body.departures]
            decisions.post({trip: _posted_s(trip, one) for trip, one in trips}, author)

        change_once(service, workflow, "departures", body, caller, change)
        return one_line(line)

    return router


def _other_routes(service: Service) -> APIRouter:
    router, solving = APIRouter(prefix="/api"), threading.Semaphore(1)

    @router.get("/log.csv", response_class=Response)
    def log(first: dt.date = dt.date.min, last: dt.date = dt.date.max) -> Response:
        """Advice, decisions and observed headways, for the service days from `first` to `last`."""
        service.store.flush()
        zones = {name: workflow.line.timezone for name, workflow in service.workflows.items()}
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
