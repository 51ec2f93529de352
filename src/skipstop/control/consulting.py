"""Asks any policy for advice, on a line or on a route, and checks what it answers."""

from dataclasses import replace

from skipstop.control.advice import Advice, Policy, validate_advice
from skipstop.control.state import State
from skipstop.model.schedule.route_day import RouteDay
from skipstop.model.schedule.service_day import ServiceDay


def consult(policy: Policy, route_day: RouteDay, state: State) -> Advice:
    """Return a policy's advice. It is shown the line of the state's trip, and that line's buses."""
    day = route_day.days[route_day.locate(state.trip_id)[0]]
    return validate_advice(policy(day.line, state_of_line(route_day, day, state)), day.stops)


def state_of_line(route_day: RouteDay, day: ServiceDay, state: State) -> State:
    """Return the state without the skips of the other direction, whose positions differ."""
    if len(route_day.days) == 1:
        return state
    return replace(
        state,
        skips={key: skips for key, skips in state.skips.items() if key in day.index},
        pencilled={key: skips for key, skips in state.pencilled.items() if key in day.index},
    )
