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
from skipstop.control.advice import Advice
from skipstop.live.boards.board import Board, driver_view, prominence
from skipstop.live.boards.cards import advice_in_words, card
from skipstop.live.boards.diagram import diagram_of
from skipstop.live.boards.shapes import Driver, Instruction
from skipstop.live.dispatch import decisions, edits
from skipstop.live.dispatch.decisions import Author, Refusal
from skipstop.live.dispatch.instructions import Instruction as _Stored
from skipstop.live.dispatch.trip import Trip
from skipstop.live.service import Service
from skipstop.live.web import bodies, shapes, views
from skipstop.live.web.callers import Caller, DriversVehicle, Identity
from skipstop.live.web.changes import change_once, instruction_of, line_of, trip_of

# The queue lists this many of the instructions that have just closed.
_SHOWN_RECENT = 20
# The states in which an instruction is open to each decision that must name its revision.
_IN_FORCE = ("told", "acknowledged")
_OPEN_STATES = {
    "accept": ("proposed",),
    "decline": ("proposed",),
    "change": _IN_FORCE,
    "radioed": (*_IN_FORCE, "cancelled"),
}

_Change = Callable[[Trip, _Stored, Author], None]
_Lines = Annotated[str | None, Query(description="Line ids, with commas. All by default.")]


def reading_routes(service: Service) -> APIRouter:
    """Return the routes that the console polls."""
    router, routes = APIRouter(prefix="/api", tags=["The control room"]), views.routes(service)

    def boards_of(lines: str | None) -> Iterable[Board]:
        if lines is None:
            return list(service.boards.values())
        names = dict.fromkeys(filter(None, lines.split(",")))
        return [service.boards[line_of(service, name).name] for name in names]

    @router.get("/routes", response_model=shapes.Routes)
    async def served_routes() -> Response:
        """The routes with their directions and stops."""
        return _json(routes)

    @router.get("/queue", response_model=shapes.Queue)
    async def queue(lines: _Lines = None) -> Response:
        """Alerts, and the open instructions with the most urgent first."""
        cards = [one for board in boards_of(lines) for one in board.instructions]
        is_open = ("proposed", *_IN_FORCE)
        closed = [one for one in cards if one["state"] not in is_open]
        answer: shapes.Queue = {
            "now": service.clock.now(),
            "speed": service.clock.speed,
            "auto": service.room.is_auto,
            "holds_to_drivers": service.room.options.holds_to_drivers,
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
            now, predict = service.clock.now(), diagram_of(line_of(service, line))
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
            service.room.driver_pages.note(vehicle)
        return _json(view(vehicle))

    @router.post("/acknowledge")
    def acknowledge(body: bodies.Acknowledge, vehicle: DriversVehicle, caller: Caller) -> Driver:
        """Confirm that the driver has seen an instruction, or that it is called off."""
        with service.lock:
            trip, instruction = instruction_of(service, body.id)
            if not (trip.vehicle and trip.vehicle.id == vehicle and instruction.told_at):
                raise HTTPException(404, f"There is no instruction {quoted(body.id)} today.")
            change = partial(decisions.acknowledge, trip, instruction, body.revision)
            change_once(service, trip.line_day.served, "acknowledge", body, caller, change)
        return view(vehicle)

    return router


def instruction_routes(service: Service) -> APIRouter:
    """Return the routes by which a dispatcher decides on one instruction."""
    router = APIRouter(prefix="/api", tags=["Instructions"])

    def card_after(
        action: str, id: str, body: bodies.Change, caller: Identity, change: _Change
    ) -> Instruction:
        """Make a request's change to an instruction once, and return it as it is then shown."""

        def checked(author: Author) -> None:
            if isinstance(body, bodies.Revised):
                if instruction.state not in _OPEN_STATES[action]:
                    raise Refusal(f"That comes too late: the instruction is {instruction.state}.")
                if body.revision != instruction.revision:
                    raise Refusal(
                        "The advice has changed, or somebody else has decided. Look again."
                    )
            change(trip, instruction, author)

        with service.lock:
            trip, instruction = instruction_of(service, id)
            change_once(service, trip.line_day.served, f"{action} {id}", body, caller, checked)
            return card(trip, instruction)

    def edit(body: bodies.Choice, trip: Trip, base: _Stored, author: Author) -> None:
        """Put an edit of an instruction in force. Without fresh data, it may only ask less."""
        advice = edits.edited(trip, base.position, base.advice, body.hold_s, body.skipped_positions)
        is_milder = base.is_in_force and decisions.is_milder(advice, base.advice)
        if service.lacks_fresh_data and not is_milder:
            raise Refusal("There is no fresh data, so no hold or skip can be accepted.")
        if base.is_in_force:
            decisions.change(trip, base, advice, author)
        else:
            decisions.instruct(trip, base.position, advice, author)

    @router.get("/instructions/{id}")
    def one_instruction(id: str) -> Instruction:
        """An instruction of today, in any state."""
        with service.lock:
            return card(*instruction_of(service, id))

    @router.post("/instructions/{id}/accept")
    def accept(id: str, body: bodies.Edit, caller: Caller) -> Instruction:
        """Put a proposal in force, as it is or edited. It goes to the driver and is published."""
        return card_after("accept", id, body, caller, partial(edit, body))

    @router.post("/instructions/{id}/decline")
    def decline(id: str, body: bodies.DeclineInstruction, caller: Caller) -> Instruction:
        """Turn a proposal down. What the driver was told before still stands."""
        change = partial(decisions.decline, why=body.why, whole_trip=body.whole_trip)
        return card_after("decline", id, body, caller, change)

    @router.post("/instructions/{id}/change")
    def change(id: str, body: bodies.Edit, caller: Caller) -> Instruction:
        """Change the hold or the skips of an instruction in force. Its driver is told anew."""
        return card_after("change", id, body, caller, partial(edit, body))

    @router.post("/instructions/{id}/cancel")
    def cancel(id: str, body: bodies.Cancel, caller: Caller) -> Instruction:
        """Call off an instruction in force. That is allowed at any time."""
        return card_after("cancel", id, body, caller, partial(decisions.call_off, why=body.why))

    @router.post("/instructions/{id}/radioed")
    def radioed(id: str, body: bodies.Radioed, caller: Caller) -> Instruction:
        """Record that an instruction or a call-off that awaits an answer was passed on by radio."""
        return card_after("radioed", id, body, caller, decisions.note_radioed)

    @router.post("/instructions/{id}/price")
    def price(id: str, body: bodies.Choice) -> shapes.Price:
        """What an edit would save, and which rules it would break. It changes nothing."""
        with service.lock:
            trip, instruction = instruction_of(service, id)
            return _price(trip, instruction.position, instruction.advice, body)

    @router.post("/lines/{line}/instruct")
    def instruct(line: str, body: bodies.Instruct, caller: Caller) -> Instruction:
        """Give a trip a hold or skips of your own, for a control stop that is ahead of it."""
        if not (body.hold_s or body.skipped_positions):
            raise HTTPException(422, "Give hold_s, skipped_positions or both.")
        with service.lock:
            trip = trip_of(line_of(service, line), body)
            change = partial(edit, body, trip, _Stored(body.position, Advice(), 0.0))
            earlier = change_once(service, trip.line_day.served, "instruct", body, caller, change)
            if not earlier and (told := trip.instructions.told_at(body.position)):
                return card(trip, told)
            event = earlier or trip.instructions.decision
            return one_instruction(event.instruction_id if event else "")

    @router.post("/lines/{line}/instruct/price")
    def price_instruct(line: str, body: bodies.Instruct) -> shapes.Price:
        """What the same request to `instruct` would save and break. It changes nothing."""
        with service.lock:
            return _price(trip_of(line_of(service, line), body), body.position, Advice(), body)

    return router


def _price(trip: Trip, position: int, base: Advice, body: bodies.Choice) -> shapes.Price:
    advice = edits.edited(trip, position, base, body.hold_s, body.skipped_positions)
    advice, broken_rules, _ = edits.price(trip, position, advice)
    until_s = None if trip.stop_index(position) else edits.leaving_s(trip, advice.hold_s)
    shown = advice_in_words(trip, position, advice, until_s, advice)
    return {**shown, "broken_rules": list(broken_rules)}


def _json(answer: object) -> Response:
    """Answer with data that is already in its shape, and so needs no second check."""
    return Response(to_json(answer), media_type="application/json")
