"""Rolling a policy over a window of the day, and pricing all that it advised."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from skipstop.control import words
from skipstop.control.advice import Advice, Effect, Policy, checked
from skipstop.control.lineup import Lineup
from skipstop.control.passes import Pass
from skipstop.control.state import Skips, State
from skipstop.model import suitability
from skipstop.model.clock import hm, hms
from skipstop.model.demand import overlap_s
from skipstop.model.errors import InputError, counted
from skipstop.model.evaluation import Evaluation
from skipstop.model.service_day import ServiceDay

Progress = Callable[[int, int], None]
"""Is told how many steps are done, and how many there are."""


@dataclass(frozen=True)
class TripAdvice:
    trip_id: str
    scheduled_s: float
    departure_s: float
    """Actual or forecast, before any hold."""
    advice: Advice


@dataclass(frozen=True)
class StopReason:
    """What skipping one stop adds to the rest of a trip's advice."""

    trip_id: str
    position: int
    gain_s: float
    riders_passed: float
    riders_aboard: float
    saving: float


@dataclass(frozen=True)
class RuleCost:
    rule: str
    cost: float
    """Dollars. It is negative where the advice happens to do better under the rule."""


@dataclass(frozen=True, eq=False)
class WindowPlan:
    """Advice for each trip of a window, in the order of departure, and what it all saves."""

    trips: tuple[TripAdvice, ...]
    cost: float
    all_stop_cost: float
    warnings: tuple[str, ...]
    _window_s: tuple[float, float] = field(repr=False)
    _pass: Pass = field(repr=False)
    _advised: Evaluation = field(repr=False)
    _all_stop: Evaluation = field(repr=False)
    stop_reasons: tuple[StopReason, ...] = ()
    rule_costs: tuple[RuleCost, ...] | None = None
    """None unless the plan was explained."""

    @property
    def saving_percent(self) -> float:
        return 100 * (1 - self.cost / self.all_stop_cost) if self.all_stop_cost else 0.0

    @property
    def _holds(self) -> bool:
        return any(trip.advice.hold_s for trip in self.trips)

    @property
    def _day(self) -> ServiceDay:
        return self._pass.lineup.day

    def to_dict(self) -> dict[str, Any]:
        """What `skipstop plan --json` prints."""
        line, parts = self._day.line, ("waiting_cost", "riding_cost", "vehicle_cost")
        explanation = {
            "stop_reasons": [vars(reason) for reason in self.stop_reasons],
            "rule_costs": [vars(cost) for cost in self.rule_costs or ()],
        }
        return {
            "route_id": line.route_id,
            "direction_id": line.direction_id,
            "date": self._day.date.isoformat(),
            "mode": line.rules.mode,
            "trips": [self._trip_dict(trip) for trip in self.trips],
            "cost": self.cost,
            "all_stop_cost": self.all_stop_cost,
            "saving_percent": self.saving_percent,
            **{part: getattr(self._advised, part) for part in parts},
            **{f"all_stop_{part}": getattr(self._all_stop, part) for part in parts},
            "warnings": list(self.warnings),
            **({} if self.rule_costs is None else explanation),
        }

    def _trip_dict(self, trip: TripAdvice) -> dict[str, Any]:
        advice, stop_ids = trip.advice, self._day.line.stop_ids
        return {
            "trip_id": trip.trip_id,
            "departure": hms(trip.departure_s),
            "scheduled_departure": hms(trip.scheduled_s),
            "late_s": trip.departure_s - trip.scheduled_s,
            "skipped": [stop_ids[s] for s in advice.skips],
            "skipped_positions": list(advice.skips),
            "hold_s": advice.hold_s,
            "instruction": words.instruction(self._day, advice),
            "reason": advice.reason,
            **vars(advice.effect),
        }


def trips_between(day: ServiceDay, from_s: float, to_s: float) -> list[str]:
    """The trips of the main pattern that are due to leave in a window."""
    if to_s <= from_s:
        raise InputError(
            f"--from {hm(from_s)} is not before --to {hm(to_s)}. "
            "Write a time after midnight as 24:30, 25:10 and so on."
        )
    inside = day.is_main & (from_s <= day.departure_s) & (day.departure_s < to_s)
    if not inside.any():
        main_s = day.departure_s[day.is_main]
        raise InputError(
            f"{day.line.name}: no trip of the main stop pattern is due to leave from {hm(from_s)} "
            f"to before {hm(to_s)} on {day.date}. They leave from {hm(main_s.min())} to "
            f"{hm(main_s.max())}; choose --from and --to to take some in, or import another "
            "--pattern."
        )
    return [day.keys[n] for n in np.flatnonzero(inside)]


def roll(
    day: ServiceDay,
    window_s: tuple[float, float],
    departures: Mapping[str, float],
    policy: Policy,
    progress: Progress | None = None,
) -> WindowPlan:
    """Ask the policy at each departure, carry out its advice, and carry the state forward."""
    chosen, lineup = set(trips_between(day, *window_s)), Lineup(day, departures)
    turns = [turn for turn, key in enumerate(lineup.keys) if key in chosen]
    pricing = Pass.pricing(lineup, range(turns[0], turns[-1] + 1))
    hands_off = frozenset(day.keys) - chosen
    told: dict[str, Skips] = {}
    trips: list[TripAdvice] = []
    advice, leaving_s, holds_s = Advice(), departures, dict[str, float]()
    all_stop = before = pricing.run({})
    for turn in turns:
        n, key = lineup.order[turn], lineup.keys[turn]
        state = State(
            trip_id=key,
            date=day.date,
            departures=leaving_s,
            skips=dict(told),
            hands_off=hands_off,
            pencilled=advice.later,
        )
        advice = checked(policy(day.line, state), day.stops)
        told[key], holds_s[key], acts = advice.skips, advice.hold_s, advice.skips or advice.hold_s
        # Each trip's figures come from the window's own pass, so that they add up to its saving.
        after = pricing.run(told, holds_s) if acts else before
        effect = pricing.effect(key, before, after) if acts else Effect()
        due_s = float(day.departure_s[n])
        ready_s = due_s + float(lineup.late_s[n])
        leaving_s = {**leaving_s, key: ready_s + advice.hold_s}
        trips.append(TripAdvice(key, due_s, ready_s, replace(advice, effect=effect)))
        before = after
        if progress:
            progress(len(trips), len(turns))
    warnings = (*_out_of_turn(lineup, turns), *cautions(day, window_s))
    return WindowPlan(
        tuple(trips), before.cost, all_stop.cost, warnings, window_s, pricing, before, all_stop
    )


def _out_of_turn(lineup: Lineup, turns: list[int]) -> Iterator[str]:
    """When a bus leaves after the next, that one has the long gap, and is the one to instruct."""
    day, last = lineup.day, max(lineup.order[turn] for turn in turns)
    for n in lineup.order[: turns[-1]]:
        if n > last and day.is_main[n]:
            yield (
                f"The {hm(day.departure_s[n])} now leaves before a trip of this window, and may be "
                "the bus that should skip. Make --to later to get its advice."
            )
            return


def cautions(day: ServiceDay, window_s: tuple[float, float]) -> Iterator[str]:
    """What a reader of this window's figures should know."""
    from_s, to_s = window_s
    inside = (from_s <= day.departure_s) & (day.departure_s < to_s)
    times_s = day.expected_s[inside & day.is_main]
    first_s, last_s = np.array([times_s.min()]), np.array([times_s.max()])
    covered_s = overlap_s(day.demand.start_s, day.demand.end_s, first_s, last_s).sum()
    if not len(day.demand.riders):
        kind = day.line._kind_of(day.date)
        yield f"The line has no riders for a {kind}, so no skip is advised. Import counts for one."
    elif covered_s < last_s[0] - first_s[0] - 60:
        yield (
            f"These buses run from {hm(first_s[0])} to {hm(last_s[0])}, and the line's riders "
            f"cover only {round(covered_s / 60)} min of that, between {hm(day.demand.start_s[0])} "
            f"and {hm(day.demand.end_s[-1])}. The rest counts as having no riders."
        )
    if others := int((inside & ~day.is_main).sum()):
        yield (
            f"No advice is given for {counted(others, 'trip')} of this window on other stop "
            "patterns. Import with --pattern to plan one of those."
        )
    yield from suitability.cautions(day, from_s, to_s)
    if left_out := sum(from_s <= trip.departure_s < to_s for trip in day.left_out):
        yield (
            f"Left out: {counted(left_out, 'trip')} of this window on patterns that do not run "
            "along the main one. Any riders whom they take count as waiting for the main pattern, "
            "which overstates loads and savings."
        )
