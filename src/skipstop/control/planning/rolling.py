"""Asks a policy for each bus of a window in turn, showing it what a control room would know.

The day is either the one that the street model expects, in which buses obey, or a logged one, in
which they did not.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import hm
from skipstop.control.advice import Advice, Effect
from skipstop.control.consulting import acts_en_route, consult
from skipstop.control.deciding.pricing import price_advice
from skipstop.control.forecasts import not_yet_left
from skipstop.control.observations import Observations
from skipstop.control.planning.street_day import Instruction, Outcome, StreetDay
from skipstop.control.prediction.tables import tables_of
from skipstop.control.state import Policy, State
from skipstop.control.terminal.policy import TerminalPolicy, why_not_given
from skipstop.network.day.network_day import NetworkDay

Progress = Callable[[int, int], None]
"""A function that is called with the number of steps done, and the number of steps in all."""


class ControlRoom:
    """Shows a policy a day's times, each once it lies in the past, and keeps its answers.

    Args:
        network_day: the network on its date.
        chosen: the trips that get advice.
        policy: it is asked at each first stop, or at each control stop if it acts en route.
        unknown: the trips whose departure is not known. No riders are left for them.
    """

    def __init__(
        self,
        network_day: NetworkDay,
        chosen: Sequence[str],
        policy: Policy,
        unknown: Collection[str],
    ) -> None:
        self._day, self._chosen, self._policy, self._unknown = network_day, chosen, policy, unknown
        self._observations = Observations(network_day.date, network_day.index.keys() - set(chosen))
        self._seen: dict[str, int] = {}
        """For each trip that has left, at how many stops it has been seen."""
        self.instructions: list[Instruction] = []
        """In order of time, each with its effect."""
        self.first_answers: dict[str, Advice] = {}
        """For each trip, the answer when it was first asked, which may be to do nothing."""

    def follow_expected_day(self, street: StreetDay, progress: Progress | None) -> Outcome:
        """Ask the policy as if all earlier advice had been carried out, and return the outcome.

        The policy is told every departure, as the outcome's costs assume them.
        """
        outcome, en_route = street.all_stop, acts_en_route(self._policy)
        to_ask, times_s = {}, self._expect(street, outcome)
        for key in self._chosen:
            d, n = self._day.index[key]
            to_ask[key] = self._day.days[d].control_stops(n)[: None if en_route else 1]

        def next_asked_s(key: str) -> float:
            has_left = key in self.first_answers
            return float(times_s[key][to_ask[key][0]]) if has_left else outcome.departures_s[key]

        for done in range(total := sum(map(len, to_ask.values()))):
            key = min(filter(to_ask.get, to_ask), key=next_asked_s)
            now_s = next_asked_s(key)
            for other in times_s if en_route else ():
                if other in self.first_answers or other not in to_ask:
                    self._see(other, times_s[other], now_s)
            state, advice = self._ask(key, to_ask[key].pop(0), now_s)
            after = outcome
            if advice.skips or advice.hold_s:
                told = Instruction(key, state.position, now_s, advice)
                after, (d, b) = street.run([*self.instructions, told], outcome), street.place[key]
                # Along the line one hold often pays only with those that follow. A policy that
                # prices its own advice has allowed for them, and the window so far has not.
                if not en_route or advice.effect == Effect():
                    effect = replace(
                        self._effect(state, advice) if advice.skips else Effect(),
                        saving=outcome.cost - after.cost,
                        gain_s=float(outcome.lines[d].ends_s[b] - after.lines[d].ends_s[b]),
                    )
                    advice = replace(advice, effect=effect)
            if self._tell(state, advice, now_s):
                outcome, times_s = after, self._expect(street, after)
            if progress:
                progress(done + 1, total)
        return outcome

    def follow_logged_day(self, logged_s: Mapping[str, Floats]) -> None:
        """Ask the policy whenever a logged bus reached a control stop. It sees only the past.

        Args:
            logged_s: each logged trip's time at each position, or NaN where it was not seen.
        """
        for now_s, call, position, key in sorted(self._logged_moments(logged_s)):
            for other, times_s in logged_s.items():
                if other != key or call:
                    self._see(other, times_s, now_s)
                d, n = self._day.index[other]
                tables = tables_of(self._day, d)
                # Until it is seen, a trip whose start the log missed is left to the timetable.
                if other not in self._seen and not np.isnan(times_s[tables.first_stops[n]]):
                    forecast_s = float(not_yet_left(tables.day.departure_s[n], now_s))
                    self._observations.expect_departure(other, forecast_s, tables.lateness_s[1])
            state, advice = self._ask(key, position, now_s)
            if (advice.skips or advice.hold_s) and advice.effect == Effect():
                advice = replace(advice, effect=self._effect(state, advice))
            self._tell(state, advice, now_s)

    def _logged_moments(
        self, logged_s: Mapping[str, Floats]
    ) -> Iterator[tuple[float, int, int, str]]:
        """Yield each time that a bus was at a control stop, with its call, position and trip.

        Between two sightings it is taken to have run evenly.
        """
        for key in logged_s.keys() & set(self._chosen):
            d, n = self._day.index[key]
            day, times_s = self._day.days[d], logged_s[key]
            usual_s, seen = day.expected_s[n], day.paths[n][~np.isnan(times_s[day.paths[n]])]
            for s in day.control_stops(n) if len(seen) else ():
                at_s = float(np.interp(usual_s[s], usual_s[seen], times_s[seen], np.nan, np.nan))
                if not np.isnan(at_s):
                    yield at_s, int(day.call_number[n, s]), s, key

    def _expect(self, street: StreetDay, outcome: Outcome) -> dict[str, Floats]:
        """Note the departures that an outcome has still to come, and return its buses' times."""
        for key, departure_s in outcome.departures_s.items():
            if key not in self._seen:
                self._observations.expect_departure(key, departure_s)
        return street.times_s(outcome)

    def _see(self, key: str, times_s: Floats, now_s: float) -> None:
        """Note the stops that a trip has reached. Its times are NaN where it is not seen."""
        d, n = self._day.index[key]
        path = self._day.all_days[d].paths[n]
        reached = path[times_s[path] <= now_s].tolist()
        if len(reached) > self._seen.get(key, 0):
            if key not in self._seen and reached[0] == path[0]:
                self._observations.record_departure(key, float(times_s[path[0]]))
            self._observations.record_arrivals(key, {s: float(times_s[s]) for s in reached})
            self._seen[key] = len(reached)

    def _ask(self, key: str, position: int, now_s: float) -> tuple[State, Advice]:
        d, n = self._day.index[key]
        ready_s = now_s if position == self._day.days[d].first_stops[n] else None
        state = self._observations.state(key, ready_s, position=position, now_s=now_s)
        return state, consult(self._policy, self._day, state)

    def _effect(self, state: State, advice: Advice) -> Effect:
        return price_advice(self._day.network, state, advice).advice.effect

    def _tell(self, state: State, advice: Advice, now_s: float) -> bool:
        """Pass advice on unless it must be withheld, and return whether the bus is to act."""
        if (advice.skips or advice.hold_s) and (reason := self._why_withheld(state, advice)):
            advice = Advice(reason=reason, later=advice.later)
        self._observations.record_advice(state, advice)
        self.first_answers.setdefault(state.trip_id, advice)
        if acts := bool(advice.skips or advice.hold_s):
            self.instructions.append(Instruction(state.trip_id, state.position, now_s, advice))
        return acts

    def _why_withheld(self, state: State, advice: Advice) -> str | None:
        if advice.skips and (next_trip := advice.effect.next_trip_id) in self._unknown:
            d, n = self._day.index[str(next_trip)]
            due = hm(self._day.all_days[d].departure_s[n])
            return f"A skip would pay, but it would leave riders for the {due}, which is unknown."
        if not isinstance(self._policy, TerminalPolicy):
            return None
        # The whole window is a wider and finer test than the one that the policy made.
        rules = self._day.days[self._day.index[state.trip_id][0]].line.rules
        return why_not_given(self._policy, rules, advice)
