"""Applies a policy to each trip in a window of the day, and prices all that it advised."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from skipstop.common.caveats import ranked
from skipstop.common.clock import hm
from skipstop.common.errors import InputError
from skipstop.control.advice import Advice, Effect
from skipstop.control.consulting import acts_en_route
from skipstop.control.planning.rolling import Asked, logged_times_s, on_expected_day, on_logged_day
from skipstop.control.planning.rolling import Progress as Progress
from skipstop.control.planning.street_day import Instruction, Outcome, StreetDay
from skipstop.control.planning.unlisted import Unlisted
from skipstop.control.planning.window_plan import TripAdvice, WindowPlan
from skipstop.control.prediction.tables import MOST_SAMPLES
from skipstop.control.state import Policy
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.day.suitability import network_warnings
from skipstop.network.street import LoggedRun

_NOT_OBEYED = (
    "These are the instructions that would have been given on the logged day. The logged buses did "
    "not obey them, so one gap may draw several, and their savings do not add up. The costs are "
    "those that the model expects from the logged departures, with buses that obey."
)


def trips_between(day: ServiceDay, from_s: float, to_s: float) -> list[str]:
    """Return the trip_ids of the main pattern that are due to leave in a window.

    The window runs from `from_s` to just before `to_s`, in seconds on the service day. One that
    holds no trip is refused.
    """
    if to_s <= from_s:
        raise InputError(
            f"--from {hm(from_s)} is not before --to {hm(to_s)}. "
            "Write a time after midnight as 24:30, 25:10 and so on."
        )
    inside = day.due_in(from_s, to_s)
    if not inside.any():
        main_s = day.departure_s
        raise InputError(
            f"{day.line.name}: no trip of the main stop pattern is due to leave from {hm(from_s)} "
            f"to before {hm(to_s)} on {day.date}. They leave from {hm(main_s.min())} to "
            f"{hm(main_s.max())}; choose --from and --to to take some in, or import another "
            "--pattern."
        )
    return [day.keys[trip] for trip in np.flatnonzero(inside)]


def plan_window(
    network_day: NetworkDay,
    window_s: tuple[float, float],
    departures: Mapping[str, float],
    policy: Policy,
    progress: Progress | None = None,
    logged: Sequence[LoggedRun] = (),
    unlisted: Unlisted | None = None,
) -> WindowPlan:
    """Ask the policy for each trip in turn, as if all earlier advice had been carried out.

    Advice at the first stop is given before the traffic is known, so it is priced on samples of
    link times. Advice along the line answers the times that it sees, so it is priced on those.

    Args:
        network_day: the line or the route on one date.
        window_s: the start and end of the window, in seconds on the service day.
        departures: actual or forecast departures by trip_id, in seconds on the service day. Other
            trips leave on time, or as soon as their vehicle has turned around.
        policy: gives the advice for each trip.
        progress: called after each of its answers, or None.
        logged: what the buses did that day. If there is any, the trips get the instructions that a
            policy along the line would have given them.
        unlisted: the trips that a departures file leaves out, if one was given.
    """
    running = [day for day in network_day.days if (day.due_in(*window_s)).any()]
    chosen = [
        key for day in running or network_day.days[:1] for key in trips_between(day, *window_s)
    ]
    en_route = acts_en_route(policy)
    street = StreetDay(network_day, chosen, departures, 0 if en_route else MOST_SAMPLES)
    unlisted = unlisted or Unlisted()
    known = [key for key in chosen if key not in unlisted.unknown]
    asked, advised = on_expected_day(street, known, policy, progress, unlisted.unknown)
    warnings = [
        *(text for day in running for text in _overtaking_warning(day, chosen, advised)),
        *unlisted.warnings(network_day, chosen),
        *network_warnings(network_day, window_s),
    ]
    if logged:
        asked = on_logged_day(network_day, chosen, logged, policy)
        warnings.insert(0, _NOT_OBEYED)
    leaving_s = (street.all_stop if logged else advised).departures_s
    trips = [
        _trip_advice(network_day, key, leaving_s[key], asked, en_route, unlisted) for key in chosen
    ]
    return WindowPlan(
        trips=tuple(sorted(trips, key=lambda trip: trip.departure_s)),
        cost=advised.cost,
        all_stop_cost=street.all_stop.cost,
        warnings=tuple(ranked(warnings)),
        _window_s=window_s,
        _street=street,
        _advised=advised,
        _en_route=en_route,
        _unlisted=unlisted,
        _logged_s=logged_times_s(network_day, logged),
    )


def _trip_advice(
    network_day: NetworkDay,
    key: str,
    departure_s: float,
    asked: Asked,
    en_route: bool,
    unlisted: Unlisted,
) -> TripAdvice:
    d, n = network_day.index[key]
    day, own = network_day.days[d], tuple(one for one in asked.instructions if one.trip_id == key)
    why_not_asked = (
        "Nothing is known of it, so it gets no advice."
        if key in unlisted.unknown
        else "The log does not show it at a control stop."
    )
    advice = asked.at_departure.get(key, Advice(reason=why_not_asked))
    if own:
        advice = _total(own) if en_route else advice
    elif en_route and key in asked.at_departure:
        advice = Advice(reason="It needs no instruction at any control stop.")
    else:
        advice = replace(advice, effect=Effect())
    due_s = float(day.departure_s[n])
    is_known = key not in unlisted.unknown and key not in unlisted.presumed
    return TripAdvice(key, due_s, departure_s, advice, day.line.direction_id, own, is_known)


def _total(instructions: Sequence[Instruction]) -> Advice:
    """Return one trip's instructions as a single piece of advice."""
    parts = [one.advice for one in instructions]
    effects = [part.effect for part in parts]
    passed = sum(effect.riders_passed for effect in effects)
    waited_s = sum(effect.riders_passed * effect.added_wait_s for effect in effects)
    return Advice(
        skips=tuple(sorted({s for part in parts for s in part.skips})),
        hold_s=sum(part.hold_s for part in parts),
        reason=" ".join(filter(None, (part.reason for part in parts))),
        effect=Effect(
            saving=sum(effect.saving for effect in effects),
            gain_s=sum(effect.gain_s for effect in effects),
            riders_passed=passed,
            added_wait_s=waited_s / passed if passed else 0.0,
            riders_helped=max(effect.riders_helped for effect in effects),
            next_trip_id=next(filter(None, (effect.next_trip_id for effect in effects)), None),
        ),
        drop_off_only=all(one.position or one.advice.drop_off_only for one in instructions),
    )


def _overtaking_warning(day: ServiceDay, chosen: Sequence[str], outcome: Outcome) -> Iterator[str]:
    """Warn if a trip from after the window now leaves before one that is in it.

    The bus that leaves first has the long gap ahead of it, and is the one that needs advice.
    """
    leaving_s = (
        [outcome.departures_s[key] for key in day.keys] - day.departure_s + day.timetable_s[:, 0]
    )
    order = leaving_s.argsort(kind="stable").tolist()
    inside = [day.index[key] for key in chosen if key in day.index]
    for trip in order[: max(map(order.index, inside))]:
        if trip > max(inside):
            yield (
                f"The {hm(day.departure_s[trip])} now leaves before a trip of this window, and may "
                "be the bus that should skip. Make --to later to get its advice."
            )
            return
