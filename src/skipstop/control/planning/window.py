"""Applies a policy to each trip in a window of the day, and prices all that it advised."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from skipstop.common.caveats import Caveat, ranked
from skipstop.common.clock import hm
from skipstop.common.errors import InputError, counted, listed
from skipstop.control.advice import Advice, Effect
from skipstop.control.planning.departures import NOT_LISTED, UNKNOWN
from skipstop.control.planning.rolling import ControlRoom
from skipstop.control.planning.rolling import Progress as Progress
from skipstop.control.planning.street_day import Instruction, Outcome, StreetDay
from skipstop.control.planning.window_plan import TripAdvice, Window, WindowPlan
from skipstop.control.prediction.tables import MOST_SAMPLES
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.day.suitability import by_line, network_warnings

_NOT_OBEYED = (
    "These are the instructions that would have been given on the logged day. The logged buses did "
    "not obey them, so one gap may draw several, and their savings do not add up. The costs are "
    "those that the model expects from the logged departures, with buses that obey."
)


def trips_between(day: ServiceDay, from_s: float, to_s: float) -> list[str]:
    """Return the trips that are due from `from_s` until before `to_s`, or refuse if none is."""
    if to_s <= from_s:
        raise InputError(
            f"--from {hm(from_s)} is not before --to {hm(to_s)}. "
            "Write a time after midnight as 24:30, 25:10 and so on."
        )
    if not (inside := day.due_in(from_s, to_s)).any():
        raise InputError(
            f"{day.line.name}: no trip is due to leave from {hm(from_s)} to before {hm(to_s)} on "
            f"{day.date}. They leave from {hm(day.departure_s.min())} to "
            f"{hm(day.departure_s.max())}; choose --from and --to to take some in."
        )
    return [day.keys[trip] for trip in np.flatnonzero(inside)]


def plan_window(window: Window, progress: Progress | None = None) -> WindowPlan:
    """Ask the policy for each trip in turn, as if all earlier advice had been carried out.

    Advice at the first stop is given before the traffic is known, so it is priced on samples of
    link times. Advice along the line answers the times that it sees, so it is priced on those.
    """
    day, span_s = window.day, window.span_s
    unknown = {key for key, status in window.unlisted.items() if status == UNKNOWN}
    running = [one for one in day.days if one.due_in(*span_s).any()]
    chosen = [key for one in running or day.days[:1] for key in trips_between(one, *span_s)]
    street = StreetDay(day, chosen, window.departures_s, 0 if window.en_route else MOST_SAMPLES)
    room = ControlRoom(day, [key for key in chosen if key not in unknown], window.policy, unknown)
    advised = room.follow_expected_day(street, progress)
    warnings = [
        *by_line(day, partial(_line_warnings, window, advised)),
        *network_warnings(day, span_s),
    ]
    if window.logged_s:
        room = ControlRoom(day, chosen, window.policy, day.index.keys() - window.logged_s.keys())
        room.follow_logged_day(window.logged_s)
        warnings.insert(0, _NOT_OBEYED)
    leaving_s = (street.all_stop if window.logged_s else advised).departures_s
    chosen.sort(key=leaving_s.__getitem__)
    trips = tuple(_trip_advice(window, key, leaving_s[key], room) for key in chosen)
    return WindowPlan(trips, tuple(ranked(warnings)), window, street, advised)


def _trip_advice(window: Window, key: str, departure_s: float, room: ControlRoom) -> TripAdvice:
    day, n = window.locate(key)
    own = tuple(one for one in room.instructions if one.trip_id == key)
    if own:
        advice = _total(day, own) if window.en_route else own[0].advice
    elif key in room.first_answers and window.en_route:
        advice = Advice(reason="It needs no instruction at any control stop.")
    elif key in room.first_answers:
        advice = replace(room.first_answers[key], effect=Effect())
    elif window.unlisted.get(key) == UNKNOWN:
        advice = Advice(reason="Nothing is known of it, so it gets no advice.")
    else:
        advice = Advice(reason="The log does not show it at a control stop.")
    due_s, is_known = float(day.departure_s[n]), key not in window.unlisted
    return TripAdvice(key, due_s, departure_s, advice, day.line.direction_id, own, is_known)


def _total(day: ServiceDay, instructions: Sequence[Instruction]) -> Advice:
    """Return one trip's instructions as a single piece of advice."""
    parts = [one.advice for one in instructions]
    effects = [part.effect for part in parts]
    passed = sum(effect.riders_passed for effect in effects)
    waited_s = sum(effect.riders_passed * effect.added_wait_s for effect in effects)
    return Advice(
        skips=day.in_order(s for part in parts for s in part.skips),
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
        drop_off_only=all(part.drop_off_only for part in parts if part.skips),
    )


def _line_warnings(window: Window, outcome: Outcome, day: ServiceDay) -> Iterator[Caveat]:
    """Yield the warnings on which of a line's trips are in the window, and which are known."""
    if not (inside := day.due_in(*window.span_s)).any():
        yield Caveat("Left out, since it has no trip in this window.")
        return
    # The bus that leaves first has the long gap ahead of it, and is the one that needs advice.
    late_s = [outcome.departures_s[key] for key in day.keys] - day.departure_s
    passing_s, last = day.timetable_s[:, 0] + late_s, np.flatnonzero(inside)[-1]
    overtakes = passing_s[last + 1 :] < passing_s[inside].max()
    for due_s in day.departure_s[last + 1 :][overtakes][:1]:
        yield Caveat(
            f"The {hm(due_s)} now leaves before a trip of this window, and may be the bus that "
            "needs advice. Make --to later to take it in."
        )
    statuses = np.array([window.unlisted.get(key) for key in day.keys])[inside]
    if unknown := listed(map(hm, day.departure_s[inside][statuses == UNKNOWN])):
        yield Caveat(
            f"Unknown, since the departures file has no time: the {unknown}. No riders are left "
            "for an unknown bus, and the costs count it as on time."
        )
    if presumed := sum(statuses == NOT_LISTED):
        yield Caveat(
            "The departures file lists few trips, so it is read as a list of the late ones. Not "
            f"listed, and taken to leave on time: {counted(presumed, 'trip')}.",
            "minor",
        )
