"""Asks any policy for advice, on a line or on a route, and checks what it answers."""

from dataclasses import replace

from skipstop.common.arguments import check_type
from skipstop.common.clock import parse_date
from skipstop.common.errors import InputError, quoted
from skipstop.control.advice import Advice, Policy, validate_advice
from skipstop.control.state import State
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.day.network_day import network_day as route_day_on
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.line import Line
from skipstop.network.network import LineOrRoute, Route


def day_of(line_or_route: LineOrRoute, state: State) -> NetworkDay:
    """Return the line or the route on the state's date."""
    if not isinstance(line_or_route, Route):
        check_type(line_or_route, Line)
    if not isinstance(state, State):
        raise InputError(f"state: {quoted(state)} is not allowed. Give a skipstop.State.")
    date = None if state.date is None else parse_date(state.date, "date")
    return route_day_on(line_or_route, date)


def acts_en_route(policy: Policy) -> bool:
    """Return whether a policy has opted in to being asked at every control stop."""
    return bool(getattr(policy, "en_route", False))


def consult(policy: Policy, network_day: NetworkDay, state: State) -> Advice:
    """Return a policy's advice, or refuse it if it is malformed.

    A plain function is asked only at the first stop. It is shown the line of the state's trip, and
    that line's skips alone.
    """
    if state.position and not acts_en_route(policy):
        return Advice(reason="This policy acts only at the first stop.")
    day = network_day.days[network_day.locate(state.trip_id)[0]]
    if acts_en_route(policy) or getattr(policy, "takes_routes", False):
        advice = validate_advice(policy(network_day.source, state), day.stops)
    else:
        advice = validate_advice(
            policy(day.line, state_of_line(network_day, day, state)), day.stops
        )
    if advice.skips and advice.skips[0] <= state.position:
        raise InputError(
            f"policy: at position {state.position} it skips {quoted(advice.skips)}. Give only "
            "stops after the bus."
        )
    # Nobody aboard was warned, so riders may get off whatever the policy says.
    return replace(advice, drop_off_only=True) if advice.skips and state.position else advice


def state_of_line(network_day: NetworkDay, day: ServiceDay, state: State) -> State:
    """Return the state without the skips of the other direction, whose positions differ."""
    if len(network_day.days) == 1:
        return state
    return replace(
        state,
        skips={key: skips for key, skips in state.skips.items() if key in day.index},
        pencilled={key: skips for key, skips in state.pencilled.items() if key in day.index},
    )
