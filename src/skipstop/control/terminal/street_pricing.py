"""Prices a hold and any skips for a bus at its first stop, with the street model.

The horizon models that choose this advice keep buses in order and know their times. Here buses
overtake and link times are sampled, so the same advice is usually worth less.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.control.advice import Effect
from skipstop.control.en_route.actions import NOTHING, Candidates
from skipstop.control.en_route.effects import effect_of
from skipstop.control.en_route.options import EnRouteOptions
from skipstop.control.en_route.situation import Situation
from skipstop.control.prediction.prediction import Trace, shares_with
from skipstop.control.state import Skips, State
from skipstop.network.day.network_day import NetworkDay

# The runs that stand for all runs start at this many stops, spread along the line. Their lengths
# are these shares of the longest that the rules allow.
_TRIED_STARTS, _TRIED_LENGTH_SHARES = 10, (0.2, 0.55, 1.0)
# This many of them are priced on samples.
_SAMPLED_RUNS = 5


class StreetPricing:
    """The state's bus at its first stop, with no advice yet, among the buses around it.

    Args:
        network_day: the line or the route on the state's date.
        state: what the control room knows.
        options: how many buses and samples a prediction takes.
        en_route: whether the advice is that of a policy along the line. The bus is then at the
            state's position, its skips are drop-off-only, and more holds are expected.
    """

    def __init__(
        self, network_day: NetworkDay, state: State, options: EnRouteOptions, en_route: bool = False
    ) -> None:
        state = state if en_route else _before_advice(state)
        self.situation = situation = Situation(
            network_day, state, options, expects_later_holds=en_route
        )
        self._prediction = situation.with_next_trips
        self._lets_off = en_route or situation.rules.mode != "skip"
        self._slots = {situation.day.keys[bus.trip]: b for b, bus in enumerate(situation.buses)}
        if not self._lets_off:
            self._set_skips({key: skips for key, skips in situation.state.skips.items() if skips})

    def savings(
        self, holds_s: Sequence[float], skips: Skips, later: Mapping[str, Skips] | None = None
    ) -> Floats:
        """Return the dollars that some skips save together with each of several holds.

        Args:
            holds_s: the lengths of hold, which may be 0.
            skips: the stops that the bus skips.
            later: the skips of the trips behind, by trip_id, if they are priced with it.
        """
        without = self._cost_without
        with self._skipping({**(later or {}), self.situation.state.trip_id: skips}):
            return without - self._costs(Candidates.holds(np.array(holds_s, dtype=np.float64)))

    def trace(self, hold_s: float, skips: Skips) -> Trace:
        """Return what the buses do under this advice, with mean times."""
        with self._skipping({self.situation.state.trip_id: skips}):
            return self._prediction.trace(hold_s)

    def effect(self, hold_s: float, skips: Skips, saving: float) -> Effect:
        """Return who gains and who pays under advice that saves so many dollars."""
        situation, with_it = self.situation, self.trace(hold_s, skips)
        if skips:
            return effect_of(situation, saving, with_it, skips)
        sooner_s = (situation.trace.arrival_s - with_it.arrival_s)[self._prediction.bus]
        return Effect(
            saving=saving, gain_s=float(sooner_s[situation.tables.last_stops[situation.trip]])
        )

    def best_run_saving(self) -> float:
        """Return about the most that one run of drop-off-only stops saves.

        Mean times choose a few runs cheaply, and samples price those.
        """
        day, most = self.situation.day, self.situation.rules.max_skips
        last = day.stops - 1
        lengths = np.ceil(np.multiply(_TRIED_LENGTH_SHARES, last if most is None else most))
        starts = np.arange(1, last, max(-(-(last - 1) // _TRIED_STARTS), 1)).repeat(len(lengths))
        ends = np.minimum(starts + np.resize(lengths, len(starts)).astype(np.int64), last)
        runs = Candidates.joined(NOTHING, Candidates(np.zeros(len(starts)), starts, ends))
        totals = self._prediction.costs(*runs, 0).total
        best = runs.where(totals[1:].argsort(kind="stable")[:_SAMPLED_RUNS] + 1)
        return self._cost_without - float(self._costs(best).min()) if len(starts) else 0.0

    @cached_property
    def trip_cost(self) -> float:
        """What one of these trips costs with no advice, riders included, in dollars."""
        situation, prediction = self.situation, self._prediction
        usual_s = np.diff(situation.day.expected_s[prediction.leg.buses["trip"]])
        ridden_s = np.nansum(situation.trace.load[:, :-1] * usual_s)
        total = replace(prediction, following=None).costs(*NOTHING, 0).total[0]
        return float(total + situation.tables.street.riding_per_s * ridden_s) / len(usual_s)

    @cached_property
    def _cost_without(self) -> float:
        return float(self._costs(NOTHING)[0])

    def _costs(self, actions: Candidates) -> Floats:
        return self._prediction.costs(*actions, self.situation.options.samples).total

    @contextmanager
    def _skipping(self, skips: Mapping[str, Skips]) -> Iterator[None]:
        leg = self._prediction.leg
        before = leg.boarding_share.copy(), leg.alighting_share.copy()
        self._set_skips({key: stops for key, stops in skips.items() if stops})
        try:
            yield
        finally:
            leg.boarding_share[:], leg.alighting_share[:] = before

    def _set_skips(self, skips: Mapping[str, Skips]) -> None:
        situation, leg = self.situation, self._prediction.leg
        for key in skips.keys() & self._slots.keys():
            b = self._slots[key]
            leg.boarding_share[b], leg.alighting_share[b] = shares_with(
                situation.tables, situation.buses[b].trip, skips[key], self._lets_off
            )


def _before_advice(state: State) -> State:
    """Return the state without what its own trip was told, and with the present filled in.

    A departure may be decided minutes ahead. Were it taken for the present, every bus on the road
    would seem to have been stuck since it was last seen.
    """
    now_s, key = state.now_s, state.trip_id
    if now_s is None and key in state.departures and any(state.arrivals.values()):
        last_seen_s = max(max(seen_s.values()) for seen_s in state.arrivals.values() if seen_s)
        now_s = min(state.departures[key], last_seen_s)
    skips = {other: stops for other, stops in state.skips.items() if other != key}
    return replace(state, position=0, now_s=now_s, skips=skips)
