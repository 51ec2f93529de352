"""What the API's routes have in common: finding a line or an instruction, and changing one once."""

import hashlib
from collections.abc import Callable
from typing import Any

from fastapi import HTTPException

from skipstop.common.errors import quoted, suggestion
from skipstop.live.dispatch.advice_workflow import AdviceWorkflow, Refusal
from skipstop.live.dispatch.decisions import Author
from skipstop.live.dispatch.edits import Trip
from skipstop.live.dispatch.instructions import Instruction
from skipstop.live.dispatch.store import Event
from skipstop.live.service import Service
from skipstop.live.web import bodies
from skipstop.live.web.callers import Identity


def workflow_of(service: Service, line: str) -> AdviceWorkflow:
    """Return the workflow of the line with this id, or answer 404 with the nearest id."""
    if line not in service.workflows:
        raise HTTPException(
            404, f"There is no line {quoted(line)}. {suggestion(line, service.workflows)}"
        )
    return service.workflows[line]


def trip_of(workflow: AdviceWorkflow, body: bodies.TripRequest) -> Trip:
    """Return the trip that a request names."""
    return Trip(workflow, *workflow.find(body.date, body.trip_id))


def instruction_of(service: Service, instruction_id: str) -> tuple[Trip, Instruction]:
    """Return an instruction and its trip, or answer 404. Hold the service's lock."""
    for workflow in service.workflows.values():
        for line_day in workflow.line_days:
            if (trip_index := line_day.trip_of.get(instruction_id)) is not None:
                trip = Trip(workflow, line_day, trip_index)
                return trip, trip.instructions.by_id[instruction_id]
    raise HTTPException(404, f"There is no instruction {quoted(instruction_id)} today.")


def change_once(
    service: Service,
    workflow: AdviceWorkflow,
    target: str,
    body: bodies.Change,
    caller: Identity,
    change: Callable[[Author], Any],
) -> Event | None:
    """Make a change and publish it, unless its request has made it before.

    Args:
        service: the service, whose lock this takes.
        workflow: the line that is changed.
        target: names the action and what it is done to.
        body: the request.
        caller: who sent it.
        change: makes the change in the name of an author.

    Returns:
        For a retry, the last event that the first request stored. Otherwise None.
    """
    said = body.model_dump_json(exclude={"who"})
    digest = hashlib.sha256(f"{workflow.name} {target} {said}".encode()).hexdigest()[:16]
    who = caller.logged_as(getattr(body, "who", "dispatcher"))
    with service.lock:
        if body.request_id and (earlier := service.store.requested(body.request_id)):
            if earlier.details.get("request") != digest:
                raise Refusal("That request_id was used for another change. Give a new one.")
            return earlier
        change(Author(who, body.request_id or "", digest))
        is_public = not isinstance(body, bodies.Acknowledge | bodies.Radioed)
        service.show_change(workflow, is_public)
    return None


def check_fresh(service: Service) -> None:
    """Refuse to add an instruction while nothing is known of the buses."""
    if service.lacks_fresh_data:
        raise Refusal("There is no fresh data, so no hold or skip can be accepted.")
