"""The routes by which a dispatcher decides, and a driver acknowledges.

The docstring of each route is shown to users on the `/docs` page.
"""

from collections.abc import Callable
from functools import partial

from fastapi import APIRouter, HTTPException

from skipstop.common.clock import hm, parse_time
from skipstop.common.errors import InputError, quoted
from skipstop.control.advice import Advice
from skipstop.live.boards import shapes as shown
from skipstop.live.boards.board import driver_view
from skipstop.live.boards.cards import advice_in_words, card
from skipstop.live.dispatch import decisions, edits
from skipstop.live.dispatch.decisions import Author, Refusal
from skipstop.live.dispatch.instructions import Instruction
from skipstop.live.dispatch.trip import Trip
from skipstop.live.realtime.buses import MAX_EARLY_DEPARTURE_S
from skipstop.live.realtime.stop_updates import MAX_FEED_DELAY_S
from skipstop.live.web import bodies, shapes, views
from skipstop.live.web.calls import Call, ThisCall

_Change = Callable[[Trip, Instruction, Author], None]
router = APIRouter(tags=["Deciding"])


@router.get("/instructions/{id}")
def one_instruction(call: ThisCall, id: str) -> shown.Instruction:
    """An instruction of today, in any state."""
    with call.service.lock:
        return card(*call.instruction(id))


@router.post("/instructions/{id}/accept")
def accept(call: ThisCall, id: str, body: bodies.Edit) -> shown.Instruction:
    """Put a proposal in force, as it is or edited. It goes to the driver and is published."""
    return _card_after(call, id, body, partial(_edit, call, body), "proposed")


@router.post("/instructions/{id}/decline")
def decline(call: ThisCall, id: str, body: bodies.DeclineInstruction) -> shown.Instruction:
    """Turn a proposal down. What the driver was told before still stands."""
    turn_down = partial(decisions.decline, why=body.why, whole_trip=body.whole_trip)
    return _card_after(call, id, body, turn_down, "proposed")


@router.post("/instructions/{id}/change")
def change(call: ThisCall, id: str, body: bodies.Edit) -> shown.Instruction:
    """Change the hold or the skips of an instruction in force. Its driver is told anew."""
    return _card_after(call, id, body, partial(_edit, call, body), "told", "acknowledged")


@router.post("/instructions/{id}/cancel")
def cancel(call: ThisCall, id: str, body: bodies.Cancel) -> shown.Instruction:
    """Call off an instruction in force. That is allowed at any time."""
    return _card_after(call, id, body, partial(decisions.call_off, why=body.why))


@router.post("/instructions/{id}/radioed")
def radioed(call: ThisCall, id: str, body: bodies.Revised) -> shown.Instruction:
    """Record that an instruction or a call-off that awaits an answer was passed on by radio."""
    return _card_after(call, id, body, decisions.note_radioed, "told", "acknowledged", "cancelled")


@router.post("/instructions/{id}/price")
def price(call: ThisCall, id: str, body: bodies.Choice) -> shapes.Price:
    """What an edit would save, and which rules it would break. It changes nothing."""
    with call.service.lock:
        trip, instruction = call.instruction(id)
        return _price(trip, instruction.position, instruction.advice, body)


@router.post("/lines/{line}/instruct")
def instruct(call: ThisCall, line: str, body: bodies.Instruct) -> shown.Instruction:
    """Give a trip a hold or skips of your own, for a control stop that is ahead of it."""
    if not (body.hold_s or body.skipped_positions):
        raise HTTPException(422, "Give hold_s, skipped_positions or both.")
    with call.service.lock:
        trip, blank = call.trip(line, body), Instruction(body.position, Advice(), 0.0)
        earlier = call.change_once(call.line(line), body, partial(_edit, call, body, trip, blank))
        if not earlier and (told := trip.instructions.told_at(body.position)):
            return card(trip, told)
        event = earlier or trip.instructions.decision
        return one_instruction(call, event.instruction_id if event else "")


@router.post("/lines/{line}/instruct/price")
def price_instruct(call: ThisCall, line: str, body: bodies.Instruct) -> shapes.Price:
    """What the same request to `instruct` would save and break. It changes nothing."""
    with call.service.lock:
        return _price(call.trip(line, body), body.position, Advice(), body)


@router.post("/lines/{line}/serve")
def serve(call: ThisCall, line: str, body: bodies.Serve) -> shapes.Line:
    """Have a trip serve some stops or all, before it leaves or on its way."""
    promise = partial(decisions.serve, call.trip(line, body), body.positions)
    return _line_after(call, line, body, promise)


@router.post("/lines/{line}/pause")
def pause(call: ThisCall, line: str, body: bodies.Pause) -> shapes.Line:
    """Stop or resume advice. Headways are logged either way, and what is in force stands."""
    return _line_after(call, line, body, partial(decisions.pause, call.line(line), body.paused))


@router.post("/lines/{line}/departures")
def departures(call: ThisCall, line: str, body: bodies.Departures) -> shapes.Line:
    """Post actual or forecast departures. They take priority over a feed's forecast."""
    trips = ((call.trip(line, one), one) for one in body.departures)
    post = partial(decisions.post, {trip: _posted_s(trip, one) for trip, one in trips})
    return _line_after(call, line, body, post)


@router.post("/driver/acknowledge")
def acknowledge(
    call: ThisCall, body: bodies.Acknowledge, vehicle: str | None = None
) -> shown.Driver:
    """Confirm that the driver has seen an instruction, or that it is called off."""
    service, vehicle = call.service, call.vehicle(vehicle)
    with service.lock:
        trip, instruction = call.instruction(body.id)
        if not (trip.vehicle and trip.vehicle.id == vehicle and instruction.told_at):
            raise HTTPException(404, f"There is no instruction {quoted(body.id)} today.")
        answer = partial(decisions.acknowledge, trip, instruction, body.revision)
        call.change_once(trip.line_day.served, body, answer)
        return driver_view(service.boards.values(), vehicle, service.clock)


def _card_after(
    call: Call, id: str, body: bodies.Change, change: _Change, *open_states: str
) -> shown.Instruction:
    """Change an instruction once, if it is in an open state and as it was seen, and return it."""

    def checked(author: Author) -> None:
        if open_states and instruction.state not in open_states:
            raise Refusal(f"That comes too late: the instruction is {instruction.state}.")
        if isinstance(body, bodies.Revised) and body.revision != instruction.revision:
            raise Refusal("The advice has changed, or somebody else has decided. Look again.")
        change(trip, instruction, author)

    with call.service.lock:
        trip, instruction = call.instruction(id)
        call.change_once(trip.line_day.served, body, checked)
        return card(trip, instruction)


def _line_after(
    call: Call, line: str, body: bodies.Change, change: Callable[[Author], None]
) -> shapes.Line:
    with call.service.lock:
        call.change_once(call.line(line), body, change)
        return views.line_view(call.service, call.line(line))


def _edit(call: Call, body: bodies.Choice, trip: Trip, base: Instruction, author: Author) -> None:
    """Put an edit of an instruction in force. Without fresh data, it may only ask less."""
    advice = edits.edited(trip, base.position, base.advice, body.hold_s, body.skipped_positions)
    is_milder = base.is_in_force and decisions.is_milder(advice, base.advice)
    if call.service.lacks_fresh_data and not is_milder:
        raise Refusal("There is no fresh data, so no hold or skip can be accepted.")
    if base.is_in_force:
        decisions.change(trip, base, advice, author)
    else:
        decisions.instruct(trip, base.position, advice, author)


def _price(trip: Trip, position: int, base: Advice, body: bodies.Choice) -> shapes.Price:
    advice = edits.edited(trip, position, base, body.hold_s, body.skipped_positions)
    advice, broken_rules, _ = edits.price(trip, position, advice)
    until_s = None if trip.stop_index(position) else edits.leaving_s(trip, advice.hold_s)
    worded = advice_in_words(trip, position, advice, until_s, advice)
    return {**worded, "broken_rules": list(broken_rules)}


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
