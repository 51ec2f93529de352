"""The routes of the control room: the queue, the ladders, each instruction, and the drivers' pages.

The docstring of each route is shown to users on the `/docs` page. The routes that pages poll read
ready-made boards, so they take neither the service's lock nor a thread.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic_core import to_json

from skipstop.common.errors import quoted
from skipstop.live.boards.board import Board, driver_view, prominence
from skipstop.live.boards.diagram import diagram_of
from skipstop.live.boards.shapes import Driver, Instruction
from skipstop.live.dispatch import decisions, edits, instructions
from skipstop.live.dispatch.advice_workflow import Refusal
from skipstop.live.dispatch.decisions import Author
from skipstop.live.dispatch.edits import Trip
from skipstop.live.service import Service
from skipstop.live.web import bodies, shapes, views
from skipstop.live.web.callers import Caller, DriversVehicle, Identity
from skipstop.live.web.changes import change_once, check_fresh, instruction_of, trip_of, workflow_of

# The queue lists this many of the instructions that have just closed.
_SHOWN_RECENT = 20

_Lines = Annotated[str | None, Query(description="Line ids, with commas. All by default.")]


def reading_routes(service: Service) -> APIRouter:
    """Return the routes that the console polls."""
    router, routes = APIRouter(prefix="/api", tags=["The control room"]), views.routes(service)

    def boards_of(lines: str | None) -> Iterable[Board]:
        if lines is None:
            return list(service.boards.values())
        names = dict.fromkeys(filter(None, lines.split(",")))
        return [service.boards[workflow_of(service, name).name] for name in names]

    @router.get("/routes", response_model=shapes.Routes)
    async def served_routes() -> Response:
        """The routes with their directions and stops."""
        return _json(routes)

    @router.get("/queue", response_model=shapes.Queue)
    async def queue(lines: _Lines = None) -> Response:
        """Alerts, and the open instructions with the most urgent first."""
        cards = [one for board in boards_of(lines) for one in board.instructions]
        is_open = ("proposed", "told", "acknowledged")
        closed = [one for one in cards if one["state"] not in is_open]
        answer: shapes.Queue = {
            "now": service.clock.now(),
            "speed": service.clock.speed,
            "auto": service.is_auto,
            "holds_to_drivers": service.options.holds_to_drivers,
            "troubles": service.troubles(),
            "alerts": [alert for board in boards_of(None) for alert in board.alerts],
            "instructions": sorted(
                (one for one in cards if one["state"] in is_open),
                key=lambda one: (one["state"] != "proposed", one["automatic"], one["due_at"]),
            ),
            "recent": sorted(closed, key=prominence, reverse=True)[:_SHOWN_RECENT],
        }
        return _json(answer)

    @router.get("/ladders", response_model=shapes.Ladders)
    async def ladders(lines: _Lines = None) -> Response:
        """Each line's buses, with their gaps and states."""
        return _json(
            {"now": service.clock.now(), "lines": [one.ladder for one in boards_of(lines)]}
        )

    @router.get("/lines/{line}/diagram", response_model=shapes.Diagram)
    def diagram(line: str) -> Response:
        """Where a line's buses have been in the last 40 minutes, and where they will be."""
        with service.lock:
            now, predict = service.clock.now(), diagram_of(workflow_of(service, line))
        return _json({"now": now, "line": line, "buses": predict()})

    @router.get("/requests/{request_id:path}")
    def request(request_id: str) -> shapes.Request:
        """Whether a change whose answer was lost has been made."""
        with service.lock:
            return {"request_id": request_id, "applied": bool(service.store.requested(request_id))}

    return router


def driver_routes(service: Service) -> APIRouter:
    """Return the two routes of a driver's page."""
    router = APIRouter(prefix="/api/driver", tags=["Drivers"])

    def view(vehicle: str) -> Driver:
        clock = service.clock
        return driver_view(list(service.boards.values()), vehicle, clock.now(), clock.speed)

    @router.get("", response_model=Driver)
    async def driver(vehicle: DriversVehicle, caller: Caller) -> Response:
        """One vehicle's gaps, and its one current instruction."""
        if caller.role == "driver":
            service.driver_pages.note(vehicle)
        return _json(view(vehicle))

    @router.post("/acknowledge")
    def acknowledge(body: bodies.Acknowledge, vehicle: DriversVehicle, caller: Caller) -> Driver:
        """Confirm that the driver has seen an instruction, or that it is called off."""
        with service.lock:
            trip, instruction = instruction_of(service, body.id)
            own = trip.line_day.tracker.vehicle(trip.number)
            if own is None or own.id != vehicle or instruction.told_at is None:
                raise HTTPException(404, f"There is no instruction {quoted(body.id)} today.")
            change_once(
                *(service, trip.workflow, "acknowledge", body, caller),
                lambda author: decisions.acknowledge(trip, instruction, body.revision, author),
            )
        return view(vehicle)

    return router


def instruction_routes(service: Service) -> APIRouter:
    """Return the routes by which a dispatcher decides on one instruction."""
    router = APIRouter(prefix="/api", tags=["Instructions"])

    def card_after(
        action: str,
        id: str,
        body: bodies.Change,
        caller: Identity,
        change: Callable[[Trip, instructions.Instruction, Author], None],
    ) -> Instruction:
        """Make a request's change to an instruction once, and return it as it is then shown."""
        with service.lock:
            trip, instruction = instruction_of(service, id)
            change_it = partial(change, trip, instruction)
            change_once(service, trip.workflow, f"{action} {id}", body, caller, change_it)
            return service.card(trip, instruction)

    @router.get("/instructions/{id}")
    def one_instruction(id: str) -> Instruction:
        """An instruction of today, in any state."""
        with service.lock:
            return service.card(*instruction_of(service, id))

    @router.post("/instructions/{id}/accept")
    def accept(id: str, body: bodies.Edit, caller: Caller) -> Instruction:
        """Put a proposal in force, as it is or edited. It goes to the driver and is published."""

        def change(trip: Trip, proposal: instructions.Instruction, author: Author) -> None:
            _check_seen(proposal, body, "proposed")
            check_fresh(service)
            advice = edits.edited(trip, proposal.position, proposal.advice, *body.choice)
            decisions.instruct(trip, proposal.position, advice, author)

        return card_after("accept", id, body, caller, change)

    @router.post("/instructions/{id}/decline")
    def decline(id: str, body: bodies.DeclineInstruction, caller: Caller) -> Instruction:
        """Turn a proposal down. What the driver was told before still stands."""

        def change(trip: Trip, proposal: instructions.Instruction, author: Author) -> None:
            _check_seen(proposal, body, "proposed")
            decisions.decline(trip, author, body.why, body.whole_trip)

        return card_after("decline", id, body, caller, change)

    @router.post("/instructions/{id}/change")
    def change_instruction(id: str, body: bodies.Edit, caller: Caller) -> Instruction:
        """Change the hold or the skips of an instruction in force. Its driver is told anew."""

        def change(trip: Trip, told: instructions.Instruction, author: Author) -> None:
            _check_seen(told, body, "told", "acknowledged")
            advice = edits.edited(trip, told.position, told.advice, *body.choice)
            if not decisions.is_milder(advice, told.advice):
                check_fresh(service)
            decisions.change(trip, told, advice, author)

        return card_after("change", id, body, caller, change)

    @router.post("/instructions/{id}/cancel")
    def cancel(id: str, body: bodies.Cancel, caller: Caller) -> Instruction:
        """Call off an instruction in force. That is allowed at any time."""
        return card_after("cancel", id, body, caller, partial(decisions.call_off, why=body.why))

    @router.post("/instructions/{id}/radioed")
    def radioed(id: str, body: bodies.Radioed, caller: Caller) -> Instruction:
        """Record that an instruction or a call-off that awaits an answer was passed on by radio."""

        def change(trip: Trip, told: instructions.Instruction, author: Author) -> None:
            _check_seen(told, body, "told", "acknowledged", "cancelled")
            decisions.note_radioed(trip, told, author)

        return card_after("radioed", id, body, caller, change)

    @router.post("/instructions/{id}/price")
    def price(id: str, body: bodies.Choice) -> shapes.Price:
        """What an edit would save, and which rules it would break. It changes nothing."""
        with service.lock:
            trip, instruction = instruction_of(service, id)
            advice = edits.edited(trip, instruction.position, instruction.advice, *body.choice)
            return views.price_view(trip, instruction.position, advice)

    @router.post("/lines/{line}/instruct")
    def instruct(line: str, body: bodies.Instruct, caller: Caller) -> Instruction:
        """Give a trip a hold or skips of your own, for a control stop that is ahead of it."""
        with service.lock:
            trip = trip_of(workflow_of(service, line), body)
            given = []

            def change(author: Author) -> None:
                advice = edits.edited(trip, body.position, None, *body.choice)
                if not (advice.hold_s or advice.skips):
                    raise HTTPException(422, "Give hold_s, skipped_positions or both.")
                check_fresh(service)
                given.append(decisions.instruct(trip, body.position, advice, author).id)

            earlier = change_once(service, trip.workflow, "instruct", body, caller, change)
            return one_instruction(earlier.instruction_id if earlier else given[0])

    @router.post("/lines/{line}/instruct/price")
    def price_instruct(line: str, body: bodies.Instruct) -> shapes.Price:
        """What the same request to `instruct` would save and break. It changes nothing."""
        with service.lock:
            trip = trip_of(workflow_of(service, line), body)
            advice = edits.edited(trip, body.position, None, *body.choice)
            return views.price_view(trip, body.position, advice)

    return router


def _check_seen(
    instruction: instructions.Instruction,
    body: bodies.Revised,
    *open_states: instructions.InstructionState,
) -> None:
    """Refuse a decision on an instruction that is not open to it, or has changed unseen."""
    if instruction.state not in open_states:
        raise Refusal(f"That comes too late: the instruction is {instruction.state}.")
    if body.revision != instruction.revision:
        raise Refusal(decisions.CHANGED)


def _json(answer: object) -> Response:
    """Answer with data that is already in its shape, and so needs no second check."""
    return Response(to_json(answer), media_type="application/json")
