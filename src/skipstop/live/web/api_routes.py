"""The routes under `/api`, through which the console and other programs read and decide.

The docstring of each route is shown to users on the `/docs` page.
"""

import datetime as dt
import threading
from typing import Annotated, Any

from fastapi import APIRouter, Body, HTTPException, Response

from skipstop.common.clock import hm, parse_time
from skipstop.common.errors import InputError, quoted, suggestion
from skipstop.common.schema import parse
from skipstop.control import words
from skipstop.live.dispatch import pilot_log
from skipstop.live.dispatch.advice_workflow import AdviceWorkflow, Refusal
from skipstop.live.dispatch.line_day import LineDay
from skipstop.live.realtime.buses import MAX_EARLY_DEPARTURE_S
from skipstop.live.realtime.stop_updates import MAX_FEED_DELAY_S
from skipstop.live.service import Service
from skipstop.live.web import bodies, views
from skipstop.live.web.views import View
from skipstop.model.horizon.horizon import Horizon
from skipstop.report.sheets import csv_text
from skipstop.solvers.methods import solve

# One horizon is solved at a time. A second request waits this long before it is turned away.
_SOLVE_WAIT_S = 2


def workflow_of(service: Service, line: str) -> AdviceWorkflow:
    """Return the workflow of the line with this id, or answer 404 with the nearest id."""
    if line not in service.workflows:
        raise HTTPException(
            404, f"There is no line {quoted(line)}. {suggestion(line, service.workflows)}"
        )
    return service.workflows[line]


def _posted(workflow: AdviceWorkflow, posted: bodies.Posted) -> tuple[LineDay, int, float | None]:
    """Return the day, trip index and time of a posted departure, if that time is credible."""
    line_day, trip_index = workflow.find(posted.date, posted.trip_id)
    if posted.departure is None:
        return line_day, trip_index, None
    at_s, due_s = parse_time(posted.departure, "departure"), line_day.day.departure_s[trip_index]
    if not -MAX_EARLY_DEPARTURE_S <= at_s - due_s <= MAX_FEED_DELAY_S:
        raise InputError(
            f"departure: trip {quoted(posted.trip_id)} is due at {hm(due_s)}, and {hm(at_s)} is "
            f"over {MAX_EARLY_DEPARTURE_S // 60} min early or "
            f"{MAX_FEED_DELAY_S // 3600} hours late. Check both."
        )
    return line_day, trip_index, float(at_s)


def api_routes(service: Service) -> APIRouter:
    """Return the API's routes for this service."""
    router, solving = APIRouter(prefix="/api"), threading.Semaphore(1)

    @router.get("/lines")
    def lines() -> View:
        """Every line, the feeds' age, and what is wrong."""
        with service.lock:
            return views.overview(service)

    @router.get("/lines/{line}")
    def one_line(line: str) -> View:
        """A line's buses, its next departures with their advice, and the day's log."""
        with service.lock:
            return views.line_view(service, workflow_of(service, line))

    @router.post("/lines/{line}/accept")
    def accept(line: str, body: bodies.Accept) -> View:
        """Confirm that the driver was told. Only then is it published."""
        with service.dispatcher_change(workflow_of(service, line).name) as workflow:
            if service.lacks_fresh_data:
                raise Refusal("There is no fresh data, so no skip can be accepted.")
            skips = None if body.skipped_positions is None else tuple(body.skipped_positions)
            workflow.accept(*workflow.find(body.date, body.trip_id), body.revision, body.who, skips)
        return one_line(line)

    @router.post("/lines/{line}/decline")
    def decline(line: str, body: bodies.Decline) -> View:
        """The trip gets no more advice. What its driver was told before still stands."""
        with service.dispatcher_change(workflow_of(service, line).name) as workflow:
            workflow.decline(
                *workflow.find(body.date, body.trip_id), body.revision, body.who, body.why
            )
        return one_line(line)

    @router.post("/lines/{line}/price")
    def price(line: str, body: bodies.Price) -> View:
        """What other skips would save, and which rules they break. It changes nothing."""
        with service.lock:
            workflow = workflow_of(service, line)
            line_day, trip_index = workflow.find(body.date, body.trip_id)
            advice, violations, _ = workflow.price(
                line_day, trip_index, tuple(body.skipped_positions)
            )
            broken = [words.broken_rule(line_day.day, violation) for violation in violations]
            now_s = service.clock.now() - line_day.tracker.day_start
            return views.advice_view(line_day, trip_index, advice, now_s) | {"broken_rules": broken}

    @router.post("/lines/{line}/serve")
    def serve(line: str, body: bodies.Serve) -> View:
        """Have a trip serve these stops, before it leaves or on its way."""
        with service.dispatcher_change(workflow_of(service, line).name) as workflow:
            workflow.serve(*workflow.find(body.date, body.trip_id), tuple(body.positions), body.who)
        return one_line(line)

    @router.post("/lines/{line}/pause")
    def pause(line: str, body: bodies.Pause) -> View:
        """Stop or resume advice. Headways are logged either way, and accepted skips stand."""
        with service.dispatcher_change(workflow_of(service, line).name) as workflow:
            workflow.pause(body.paused, body.who)
        return one_line(line)

    @router.post("/lines/{line}/departures")
    def departures(line: str, body: bodies.Departures) -> View:
        """Post actual or forecast departures. They take priority over a feed's forecast."""
        with service.dispatcher_change(workflow_of(service, line).name) as workflow:
            for line_day, trip_index, at_s in [_posted(workflow, one) for one in body.departures]:
                workflow.post(line_day, trip_index, at_s, body.who)
        return one_line(line)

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
    def solve_horizon(data: Annotated[dict[str, Any], Body()]) -> View:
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
