"""The routes under `/api` that change nothing.

The docstring of each route is shown to users on the `/docs` page. The routes that pages poll read
ready-made boards, so they take neither the service's lock nor a thread.
"""

import datetime as dt
import threading
import time
from typing import Annotated, Any

from fastapi import APIRouter, Body, HTTPException, Query, Response
from pydantic_core import to_json

from skipstop.common.errors import InputError
from skipstop.common.schema import parse
from skipstop.live.boards.board import Board, driver_view, prominence
from skipstop.live.boards.diagram import diagram_of
from skipstop.live.boards.shapes import Driver
from skipstop.live.dispatch import pilot_log
from skipstop.live.web import bodies, shapes, views
from skipstop.live.web.calls import Call, ThisCall
from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.solvers.methods import solve
from skipstop.report.sheets import csv_text

# The queue lists this many of the instructions that have just closed.
_SHOWN_RECENT = 20
# One horizon is solved at a time. A second request waits this long before it is turned away.
_SOLVE_WAIT_S = 2
# That shares the machine with live advice, so its size is capped.
_MOST_STOPS, _MOST_TRIPS = 200, 24

_Lines = Annotated[str | None, Query(description="Line ids, with commas. All by default.")]
_solving = threading.Semaphore(1)
router = APIRouter(tags=["Reading"])


@router.get("/routes")
async def served_routes(call: ThisCall) -> shapes.Routes:
    """The routes with their directions and stops."""
    return views.routes(call.service)


@router.get("/lines")
async def served_lines(call: ThisCall) -> shapes.Overview:
    """Every line, the feeds' age, and what is wrong."""
    return views.overview(call.service)


@router.get("/lines/{line}")
def one_line(call: ThisCall, line: str) -> shapes.Line:
    """A line's buses, its next departures with their advice, and the day's log."""
    with call.service.lock:
        return views.line_view(call.service, call.line(line))


@router.get("/queue", response_model=shapes.Queue)
async def queue(call: ThisCall, lines: _Lines = None) -> Response:
    """Alerts, and the open instructions with the most urgent first."""
    service, is_open = call.service, ("proposed", "told", "acknowledged")
    cards = [one for board in _boards(call, lines) for one in board.instructions]
    closed = [one for one in cards if one["state"] not in is_open]
    answer: shapes.Queue = {
        "now": service.clock.now(),
        "speed": service.clock.speed,
        "auto": service.room.is_auto,
        "holds_to_drivers": service.room.options.holds_to_drivers,
        "troubles": service.troubles(),
        "alerts": [alert for board in _boards(call, None) for alert in board.alerts],
        "instructions": sorted(
            (one for one in cards if one["state"] in is_open),
            key=lambda one: (one["state"] != "proposed", one["automatic"], one["due_at"]),
        ),
        "recent": sorted(closed, key=prominence, reverse=True)[:_SHOWN_RECENT],
    }
    return _json(answer)


@router.get("/ladders", response_model=shapes.Ladders)
async def ladders(call: ThisCall, lines: _Lines = None) -> Response:
    """Each line's buses, with their gaps and states."""
    shown = [board.ladder for board in _boards(call, lines)]
    return _json({"now": call.service.clock.now(), "lines": shown})


@router.get("/lines/{line}/diagram", response_model=shapes.Diagram)
def diagram(call: ThisCall, line: str) -> Response:
    """Where a line's buses have been in the last 40 minutes, and where they will be."""
    with call.service.lock:
        now, predict = call.service.clock.now(), diagram_of(call.line(line))
    return _json({"now": now, "line": line, "buses": predict()})


@router.get("/driver", response_model=Driver)
async def driver(call: ThisCall, vehicle: str | None = None) -> Response:
    """One vehicle's gaps, and its one current instruction. A driver's link names its own."""
    vehicle = call.vehicle(vehicle)
    if call.caller.role == "driver":
        call.service.room.page_seen_at[vehicle] = time.monotonic()
    return _json(driver_view(_boards(call, None), vehicle, call.service.clock))


@router.get("/requests/{request_id:path}")
def request(call: ThisCall, request_id: str) -> shapes.Request:
    """Whether a change whose answer was lost has been made."""
    with call.service.lock:
        return {"request_id": request_id, "applied": bool(call.service.store.requested(request_id))}


@router.get("/log.csv", response_class=Response)
def log(call: ThisCall, first: dt.date = dt.date.min, last: dt.date = dt.date.max) -> Response:
    """Advice, decisions and observed headways, for the service days from `first` to `last`."""
    call.service.store.flush()
    zones = {name: served.line.timezone for name, served in call.service.lines.items()}
    rows = pilot_log.rows(call.service.store.between(first, last), zones)
    return Response(csv_text(rows, pilot_log.COLUMNS), media_type="text/csv")


_SOLVE_BODY = {"content": {"application/json": {"schema": bodies.Solve.model_json_schema()}}}


@router.post("/solve", openapi_extra={"requestBody": _SOLVE_BODY})
def solve_horizon(data: Annotated[dict[str, Any], Body()]) -> dict[str, Any]:
    """Solve one horizon. Nothing is kept."""
    body = parse(bodies.Solve, data if "horizon" in data else {"horizon": data}, "request")
    horizon = Horizon.from_dict(body.horizon)
    if len(horizon.stops) > _MOST_STOPS or len(horizon.dispatch_s) > _MOST_TRIPS:
        raise InputError(
            f"horizon: the limit here is {_MOST_STOPS} stops and {_MOST_TRIPS} trips. Use "
            "`skipstop solve` for a larger one."
        )
    if not _solving.acquire(timeout=_SOLVE_WAIT_S):
        raise HTTPException(429, "Another horizon is being solved. Try again shortly.")
    try:
        alone: dict[str, Any] = {"threads": 1} if body.method == "exact" else {}
        result = solve(horizon, body.method, seed=body.seed, time_limit=body.time_limit, **alone)
    finally:
        _solving.release()
    return {"method": body.method, **result.to_dict()}


def _boards(call: Call, lines: str | None) -> list[Board]:
    if lines is None:
        return list(call.service.boards.values())
    names = dict.fromkeys(filter(None, lines.split(",")))
    return [call.service.boards[call.line(name).name] for name in names]


def _json(answer: object) -> Response:
    """Answer with data that is already in its shape, and so needs no second check."""
    return Response(to_json(answer), media_type="application/json")
