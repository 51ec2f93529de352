"""Prices a hold and any skips for one bus with the street model, and says who gains or pays."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.control.advice import Advice, Effect, Skips
from skipstop.control.consulting import at_own_stop, day_of
from skipstop.control.deciding.actions import Actions, no_action
from skipstop.control.deciding.rules import Rule, broken_rules
from skipstop.control.deciding.situation import Situation
from skipstop.control.options import EnRouteOptions
from skipstop.control.prediction.prediction import Prediction, Trace, shares_with
from skipstop.control.state import State
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.network import NetworkLike

# A rider counts as helped only by arriving this much sooner, so that rounding helps nobody.
MIN_HELP_S = 1


class PricedAdvice(NamedTuple):
    """A piece of advice with what it would do in the present state."""

    advice: Advice
    """The advice, with its `effect` brought up to date."""
    broken_rules: tuple[str, ...]
    """A sentence for each rule that it breaks."""
    recovers_s: list[int]
    """At each position, how many seconds sooner the skips bring the bus there."""


def price_advice(network: NetworkLike, state: State, advice: Advice) -> PricedAdvice:
    """Work out what advice at the state's position would do, and which rules it would break.

    The advice may be a dispatcher's own choice, or a policy's from some minutes ago. If it is given
    on the way or is `drop_off_only`, it is priced as advice along the line.

    Args:
        network: the line, the route or the network.
        state: what the control room knows, without this advice.
        advice: the hold at that position, and the skips after it.
    """
    day = day_of(network, state)
    state, (d, n) = at_own_stop(day, state), day.locate(state.trip_id)
    en_route = advice.drop_off_only or state.position != day.all_days[d].first_stops[n]
    pricing = Pricing.of(day, state, EnRouteOptions(), en_route)
    situation, hold_s, skips = pricing.situation, advice.hold_s, advice.skips
    effect = pricing.effect(hold_s, skips, float(pricing.savings([hold_s], skips)[0]))
    sooner_s = situation.trace.arrival_s - pricing.trace(0.0, skips).arrival_s
    recovers_s = np.nan_to_num(sooner_s[situation.prediction.bus]).clip(min=0).round()
    return PricedAdvice(
        replace(advice, effect=effect),
        tuple(pricing.broken_rules(hold_s, skips).values()),
        recovers_s.astype(int).tolist(),
    )


class Pricing:
    """Prices actions for the bus of a situation."""

    def __init__(self, situation: Situation) -> None:
        self.situation = situation

    @property
    def _prediction(self) -> Prediction:
        return self.situation.with_next_trips

    @classmethod
    def of(
        cls, day: NetworkDay, state: State, options: EnRouteOptions, en_route: bool = False
    ) -> "Pricing":
        """Return the pricing of a state's bus.

        Args:
            day: the network on the state's date.
            state: what the control room knows.
            options: how many buses and samples a prediction takes.
            en_route: whether the advice is that of a policy along the line. The bus is then at the
                state's position, its skips are drop-off-only, and more holds are expected.
                Otherwise it is at its first stop, with no advice yet.
        """
        d, n = day.locate(state.trip_id)
        lets_off = en_route or day.all_days[d].line.rules.mode != "skip"
        state = state if en_route else _before_advice(state, day.all_days[d].first_stops[n])
        return cls(Situation(day, state, options, en_route, lets_off))

    def costs(self, actions: Actions, samples: int | None = None) -> Floats:
        """Return each action's dollars, with drop-off-only skips. 0 samples are the mean times."""
        samples = self.situation.options.samples if samples is None else samples
        return self._prediction.costs(*actions, samples).total

    @cached_property
    def cost_without(self) -> float:
        """The dollars that the predicted buses cost with no advice."""
        return float(self.costs(no_action(self.situation.day.stops))[0])

    def savings(
        self, holds_s: Sequence[float], skips: Skips, later: Mapping[str, Skips] | None = None
    ) -> Floats:
        """Return the dollars that some skips save together with each of several holds.

        Args:
            holds_s: the lengths of hold, which may be 0.
            skips: the stops that the bus skips.
            later: the skips of the trips behind, by trip_id, if they are priced with it.
        """
        without = self.cost_without
        with self._skipping({**(later or {}), self.situation.state.trip_id: skips}):
            return without - self.costs(Actions.of(holds_s, self.situation.day.stops))

    def trace(self, hold_s: float, skips: Skips) -> Trace:
        """Return what the buses do under this advice, with mean times."""
        with self._skipping({self.situation.state.trip_id: skips}):
            return self._prediction.trace(hold_s)

    def broken_rules(self, hold_s: float, skips: Skips) -> dict[Rule, str]:
        """Return each rule that this advice breaks, with a sentence that says so."""
        return broken_rules(self.situation, Actions.of([hold_s], self.situation.day.stops, skips))

    def effect(self, hold_s: float, skips: Skips, saving: float) -> Effect:
        """Return who gains and who pays under advice that saves so many dollars, by mean times."""
        situation, bus = self.situation, self._prediction.bus
        without, with_it = situation.trace, self.trace(hold_s, skips)
        sooner_s = without.arrival_s[bus] - with_it.arrival_s[bus]
        effect = Effect(
            saving=saving, gain_s=float(sooner_s[situation.day.last_stops[situation.trip]])
        )
        if not skips:
            return effect
        leg, tables = self._prediction.leg, situation.tables
        behind, stops = situation.next_buses[1], np.arange(situation.day.stops)
        passed = np.nan_to_num(with_it.left_behind[bus] - without.left_behind[bus]).clip(min=0)
        passed[situation.day.line.rank > tables.rank[skips[-1]]] = 0.0
        next_s = np.where(behind < 0, leg.closing_s.max(axis=1), with_it.arrival_s[behind, stops])
        waits_s, next_bus = (
            np.nan_to_num(next_s - with_it.arrival_s[bus]).clip(min=0),
            behind[skips[0]],
        )
        return replace(
            effect,
            riders_passed=float(passed.sum()),
            added_wait_s=float(passed @ waits_s / passed.sum()) if passed.any() else 0.0,
            riders_helped=float(with_it.alightings[bus, sooner_s >= MIN_HELP_S].sum()),
            next_trip_id=tables.keys[leg.buses["trip"][next_bus]] if next_bus >= 0 else None,
        )

    @cached_property
    def trip_cost(self) -> float:
        """What one of these trips costs with no advice, riders included, in dollars."""
        situation, alone = self.situation, replace(self._prediction, following=None)
        total = alone.costs(*no_action(situation.day.stops), 0).total[0]
        return float(total + alone.usual_riding_cost(situation.trace)) / len(situation.buses)

    @contextmanager
    def _skipping(self, skips: Mapping[str, Skips]) -> Iterator[None]:
        """Add some trips' skips to those that they have been told, for a while."""
        situation, leg = self.situation, self._prediction.leg
        before = leg.boarding_share.copy(), leg.alighting_share.copy()
        for b, bus in enumerate(situation.buses):
            if bus.trip not in situation.tables.visitors and (
                more := skips.get(situation.tables.keys[bus.trip])
            ):
                leg.boarding_share[b], leg.alighting_share[b] = shares_with(
                    situation.tables, bus.trip, [*bus.skips, *more], situation.lets_off
                )
        try:
            yield
        finally:
            leg.boarding_share[:], leg.alighting_share[:] = before


def _before_advice(state: State, first_stop: int) -> State:
    """Return the state without what its own trip was told, and with the present filled in.

    A departure may be decided minutes ahead. Were it taken for the present, every bus on the road
    would seem to have been stuck since it was last seen.
    """
    now_s, key = state.now_s, state.trip_id
    if now_s is None and key in state.departures and any(state.arrivals.values()):
        last_seen_s = max(max(seen_s.values()) for seen_s in state.arrivals.values() if seen_s)
        now_s = min(state.departures[key], last_seen_s)
    skips = {other: stops for other, stops in state.skips.items() if other != key}
    holds = {other: holds_s for other, holds_s in state.holds.items() if other != key}
    return replace(state, position=first_stop, now_s=now_s, skips=skips, holds=holds)
