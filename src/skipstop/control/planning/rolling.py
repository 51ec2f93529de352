"""Asks a policy for each bus of a window in turn, showing it what a control room would know.

The day is either the one that the street model expects, in which buses obey, or a logged one, in
which they did not.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import hm
from skipstop.control.advice import Advice, Effect
from skipstop.control.consulting import acts_en_route, consult
from skipstop.control.deciding.pricing import Pricing
from skipstop.control.forecasts import not_yet_left
from skipstop.control.observations import Observations
from skipstop.control.options import EnRouteOptions
from skipstop.control.planning.street_day import Instruction, Outcome, StreetDay
from skipstop.control.prediction.tables import tables_of
from skipstop.control.state import Policy, State
from skipstop.control.terminal.policy import TerminalPolicy, why_not_given
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.street import LoggedRun

Progress = Callable[[int, int], None]
"""A function that is called with the number of steps done, and the number of steps in all."""


class Asked(NamedTuple):
    """What a policy answered over a window."""

    instructions: list[Instruction]
    """In order of time, each with its effect."""
    at_departure: dict[str, Advice]
    """For each trip, the answer at its first stop, which may be to do nothing."""


def on_expected_day(
    street: StreetDay,
    chosen: Sequence[str],
    policy: Policy,
    progress: Progress | None,
    unknown: Collection[str] = (),
) -> tuple[Asked, Outcome]:
    """Ask the policy as if all earlier advice had been carried out, and return the outcome too.

    The policy is told every departure, as the outcome's costs assume them.

    Args:
        street: the window in the street model.
        chosen: the trips that get advice, in timetable order.
        policy: it is asked at each first stop, or at each control stop if it acts en route.
        progress: called after each answer, or None.
        unknown: the trips whose departure is not known. No riders are left for them.
    """
    network_day, outcome, en_route = street.network_day, street.all_stop, acts_en_route(policy)
    observations = Observations(network_day.date, hands_off=network_day.index.keys() - set(chosen))
    view, asked = _View(network_day, observations), Asked([], {})
    to_ask, first_stops = {}, {}
    for key in chosen:
        d, n = network_day.index[key]
        to_ask[key] = network_day.days[d].control_stops(n)[: None if en_route else 1]
        first_stops[key] = to_ask[key][0]
    done, total = 0, sum(map(len, to_ask.values()))

    def times_s(key: str) -> Floats:
        d, b = street.place[key]
        row_s: Floats = outcome.directions[d].trace.arrival_s[b]
        return row_s

    def next_asked_s(key: str) -> float:
        position = to_ask[key][0]
        return (
            float(times_s(key)[position])
            if position != first_stops[key]
            else outcome.departures_s[key]
        )

    while to_ask:
        key = min(to_ask, key=next_asked_s)
        now_s, position = next_asked_s(key), to_ask[key][0]
        for other, departure_s in outcome.departures_s.items():
            is_undecided = other in to_ask and to_ask[other][0] == first_stops[other]
            if en_route and other in street.place and not is_undecided:
                view.see(other, times_s(other), now_s)
            if other not in view.seen:
                observations.expect_departure(other, departure_s)
        ready_s = now_s if position == first_stops[key] else None
        state = observations.state(key, ready_s, position=position, now_s=now_s)
        advice = consult(policy, network_day, state)
        if advice.skips or advice.hold_s:
            instruction = Instruction(key, position, now_s, advice)
            after = street.run([*asked.instructions, instruction], outcome)
            # Along the line one hold often pays only with those that follow. A policy that prices
            # its own advice has allowed for them, and the window so far has not.
            if not en_route or advice.effect == Effect():
                advice = replace(advice, effect=street.effect(instruction, outcome, after))
            rules = network_day.days[street.place[key][0]].line.rules
            # The whole window is a wider and finer test than the one that the policy made.
            why = isinstance(policy, TerminalPolicy) and why_not_given(policy, rules, advice)
            if why := why or _why_stranding(network_day, advice, unknown):
                advice = Advice(reason=why, later=advice.later)
            else:
                asked.instructions.append(replace(instruction, advice=advice))
                outcome = after
        observations.record_advice(state, advice)
        asked.at_departure.setdefault(key, advice)
        del to_ask[key][0]
        if not to_ask[key]:
            del to_ask[key]
        done += 1
        if progress:
            progress(done, total)
    return asked, outcome


def on_logged_day(
    network_day: NetworkDay, chosen: Sequence[str], runs: Iterable[LoggedRun], policy: Policy
) -> Asked:
    """Ask a policy whenever a logged bus reached a control stop. It sees only the past.

    Args:
        network_day: the line or the route on the log's date.
        chosen: the trips that get advice.
        runs: what the buses did on that date. A trip that is not among them is expected on
            time, but no riders are left for it.
        policy: a policy that acts en route.
    """
    logged_s = logged_times_s(network_day, runs)
    observations = Observations(network_day.date, hands_off=network_day.index.keys() - set(chosen))
    view, asked = _View(network_day, observations), Asked([], {})
    for now_s, position, key in sorted(_logged_moments(network_day, chosen, logged_s)):
        for other, times_s in logged_s.items():
            if other != key or position:
                view.see(other, times_s, now_s)
            if other not in view.seen:
                d, n = network_day.index[other]
                forecast_s = float(not_yet_left(network_day.days[d].departure_s[n], now_s))
                sd_s = tables_of(network_day, d).lateness_s[1]
                # Until it is seen, a trip whose start the log missed is left to the timetable.
                if not np.isnan(times_s[tables_of(network_day, d).first_stops[n]]):
                    observations.expect_departure(other, forecast_s, sd_s)
        ready_s = None if position else now_s
        state = observations.state(key, ready_s, position=position, now_s=now_s)
        advice = consult(policy, network_day, state)
        if advice.skips or advice.hold_s:
            advice = replace(advice, effect=_expected_effect(network_day, state, advice))
        if why := _why_stranding(network_day, advice, network_day.index.keys() - logged_s.keys()):
            advice = Advice(reason=why)
        observations.record_advice(state, advice)
        if advice.skips or advice.hold_s:
            asked.instructions.append(Instruction(key, position, now_s, advice))
        asked.at_departure.setdefault(key, advice)
    return asked


def _why_stranding(network_day: NetworkDay, advice: Advice, unknown: Collection[str]) -> str | None:
    """Say that advice would leave riders for a bus that may not come, or return None."""
    if not advice.skips or (next_trip := advice.effect.next_trip_id) not in unknown:
        return None
    d, n = network_day.index[str(next_trip)]
    due = hm(network_day.days[d].departure_s[n])
    return f"A skip would pay, but it would leave riders for the {due}, which is unknown."


def logged_times_s(network_day: NetworkDay, runs: Iterable[LoggedRun]) -> dict[str, Floats]:
    """Return each logged trip's time at each stop of its line, and NaN where it was not seen."""
    return {
        run.trip: np.array(run.times_s, dtype=np.float64)
        for run in runs
        if run.trip in network_day.index
    }


def _logged_moments(
    network_day: NetworkDay, chosen: Sequence[str], logged_s: Mapping[str, Floats]
) -> Iterable[tuple[float, int, str]]:
    """Yield when each bus was at each control stop. Between two sightings it ran evenly."""
    for key in logged_s.keys() & set(chosen):
        d, n = network_day.index[key]
        usual_s, seen = network_day.days[d].expected_s[n], np.flatnonzero(~np.isnan(logged_s[key]))
        for position in network_day.days[d].control_stops(n):
            if len(seen) and seen[0] <= position <= seen[-1]:
                at_s = np.interp(usual_s[position], usual_s[seen], logged_s[key][seen])
                yield float(logged_s[key][position] if position in seen else at_s), position, key


def _expected_effect(network_day: NetworkDay, state: State, advice: Advice) -> Effect:
    """Return the policy's own effect, or the street model's if the policy prices nothing."""
    if advice.effect != Effect():
        return advice.effect
    pricing = Pricing.of(network_day, state, EnRouteOptions(), en_route=True)
    skips = advice.skips
    return pricing.effect(advice.hold_s, skips, float(pricing.savings([advice.hold_s], skips)[0]))


class _View:
    """Passes a day's times on to the observations, each once it lies in the past."""

    def __init__(self, network_day: NetworkDay, observations: Observations) -> None:
        self._network_day, self._observations = network_day, observations
        self.seen: dict[str, int] = {}
        """For each trip that has left, at how many stops it has been seen."""

    def see(self, key: str, times_s: Floats, now_s: float) -> None:
        """Note the stops that a trip has reached. Its times are NaN where it is not seen."""
        reached = np.flatnonzero(times_s <= now_s).tolist()
        if len(reached) <= self.seen.get(key, 0):
            return
        d, n = self._network_day.index[key]
        tables = tables_of(self._network_day, d)
        if key not in self.seen and reached[0] == tables.first_stops[n]:
            left_s = float(times_s[reached[0]])
            self._observations.record_departure(key, left_s)
        calls = tables.day.calls[n]
        self._observations.record_arrivals(key, {s: float(times_s[s]) for s in reached if calls[s]})
        self.seen[key] = len(reached)
