"""Asks any policy for advice, and checks what it answers."""

from dataclasses import replace
from typing import Any

from skipstop.common.clock import parse_date
from skipstop.common.errors import InputError, quoted
from skipstop.control.advice import Advice, validate_advice
from skipstop.control.state import Policy, State
from skipstop.network.day.network_day import NetworkDay, network_day
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.network import NetworkLike, network_of


def day_of(given: NetworkLike, state: State) -> NetworkDay:
    """Return a line, a route or a network on the state's date."""
    network = network_of(given)
    if not isinstance(state, State):
        raise InputError(f"state: {quoted(state)} is not allowed. Give a skipstop.State.")
    return network_day(network, None if state.date is None else parse_date(state.date, "date"))


def acts_en_route(policy: Policy) -> bool:
    """Return whether a policy has opted in to being asked at every control stop."""
    return bool(getattr(policy, "en_route", False))


def at_own_stop(day: NetworkDay, state: State) -> State:
    """Return the state with position 0 read as the trip's first stop, if it does not call there."""
    d, n = day.locate(state.trip_id)
    if state.position or day.all_days[d].calls[n, 0]:
        return state
    return replace(state, position=day.all_days[d].first_stops[n])


def consult(policy: Policy, day: NetworkDay, state: State) -> Advice:
    """Return a policy's advice, or refuse it if it is malformed.

    A plain function is asked only at the first stop. It is shown the line of the state's trip, and
    its route's buses alone. The built-in policies, which have `takes_networks`, see all the lines.
    """
    state, (d, n) = at_own_stop(day, state), day.locate(state.trip_id)
    if d >= len(day.days):
        return Advice(reason="Its route is watched, and gets no advice.")
    line_day = day.days[d]
    is_on_the_way = state.position != line_day.first_stops[n]
    if is_on_the_way and not acts_en_route(policy):
        return Advice(reason="This policy acts only at the first stop.")
    if getattr(policy, "takes_networks", False):
        advice = policy(day.network, state)
    elif acts_en_route(policy):
        advice = policy(day.network.as_given, state)
    else:
        advice = policy(line_day.line, _state_of_line(day, line_day, state))
    advice, rank = validate_advice(advice, line_day, n), line_day.line.rank
    if advice.skips and rank[advice.skips[0]] <= rank[state.position]:
        raise InputError(
            f"policy: at position {state.position} it skips {quoted(advice.skips)}. Give only "
            "stops after the bus."
        )
    # Nobody aboard was warned, so riders may get off whatever the policy says.
    return replace(advice, drop_off_only=True) if advice.skips and is_on_the_way else advice


def _state_of_line(network_day: NetworkDay, day: ServiceDay, state: State) -> State:
    """Return the state without other routes' buses, or other lines' skips, which are elsewhere."""
    others = {
        key
        for one in network_day.all_days
        if one.line.route_id != day.line.route_id
        for key in one.keys
    }
    tables: dict[str, Any] = {
        name: {key: value for key, value in getattr(state, name).items() if key not in others}
        for name in ("departures", "departure_sd_s", "arrivals", "holds", "loads")
    }
    for name in ("skips", "pencilled"):
        tables[name] = {
            key: value for key, value in getattr(state, name).items() if key in day.index
        }
    return replace(state, **tables)
