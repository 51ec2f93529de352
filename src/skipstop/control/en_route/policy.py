"""The `en-route` and `en-route-hold` policies, which price each action with the street model.

They look several buses ahead, carry out one action, and decide again at the next control stop.
"""

from bisect import bisect
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.control.advice import Advice, Effect
from skipstop.control.consulting import day_of
from skipstop.control.en_route.actions import HOLD_STEP_S, NO_ACTIONS, NOTHING, Candidates
from skipstop.control.en_route.control_stops import control_stops
from skipstop.control.en_route.effects import advice_of, effect_of
from skipstop.control.en_route.options import EnRouteOptions
from skipstop.control.en_route.rules import HOLD_RULES, SKIP_RULES, allowed
from skipstop.control.en_route.situation import Situation
from skipstop.control.state import State
from skipstop.control.words import money
from skipstop.network.network import LineOrRoute

# A hold may be long enough to make the gap ahead this much larger than the gap behind. That can
# pay when the bus behind is losing time, or another follows it closely.
_PAST_THE_MIDDLE_S = 150.0
# Each skipped stop must save this many dollars more, for the annoyance of being passed.
SKIPPED_STOP_CHARGE = 0.5
# All runs are priced with mean times, and this many of the best on the samples too.
_SAMPLED_RUNS = 2
_MOST_STANDARD_ERRORS = 2.0


@dataclass(frozen=True)
class EnRoutePolicy:
    """Chooses among a hold, a run of drop-off-only stops and nothing.

    Args:
        options: how many buses and samples a prediction takes.
        may_skip: False is the policy `en-route-hold`.
    """

    options: EnRouteOptions = field(default_factory=EnRouteOptions)
    may_skip: bool = True
    en_route: ClassVar[bool] = True

    def __call__(self, line: LineOrRoute, state: State) -> Advice:
        situation = Situation(day_of(line, state), state, self.options, expects_later_holds=True)
        if reason := situation.why_no_advice():
            return Advice(reason=reason)
        if not situation.has_bus_behind:
            return Advice(reason="No bus follows it.")
        if situation.tables.is_overloaded[situation.trip]:
            return Advice(reason="The line is overloaded at this hour, and only more buses help.")
        holds, why_no_hold = self._holds(situation)
        runs = self._best_runs(situation)
        actions = Candidates.joined(NOTHING, holds, runs)
        if len(actions.hold_s) == 1:
            return Advice(reason=why_no_hold)
        savings, gains_s, errors = self._price(situation, holds, runs)
        margins = savings - _doubt(situation) * errors - _least_savings(situation, actions)
        best = int(margins[1:].argmax()) + 1
        if savings[best] <= 0:
            return Advice(reason="No hold or skip here would save anything.")
        if margins[best] <= 0:
            saving_words = money(savings[best])
            return Advice(
                reason=f"The best action saves {saving_words}: too little, or too unsure."
            )
        hold_s, skips, saving = (
            float(actions.hold_s[best]),
            actions.skips(best),
            float(savings[best]),
        )
        effect = Effect(saving=saving, gain_s=float(gains_s[best]))
        if skips:
            with_it = situation.prediction.trace(0.0, skips[0], skips[-1] + 1)
            effect = effect_of(situation, saving, with_it, skips)
        return advice_of(situation, hold_s, skips, effect)

    def _price(self, situation: Situation, holds: Candidates, runs: Candidates) -> Floats:
        """Return the saving, seconds gained and standard error of no action, each hold and run.

        A hold's cost is close to a parabola in its length, so only two lengths are predicted.
        """
        count = len(holds.hold_s)
        tried = holds if count <= 2 else holds.where(np.array([(count - 1) // 2, count - 1]))
        actions = Candidates.joined(NOTHING, tried, runs)
        costs = situation.with_next_trips.costs(*actions, self.options.samples)
        gains = np.array([costs.total, costs.end_s, -costs.error])
        gains = gains[:, :1] - gains
        if count <= 2:
            return gains
        (short_s, long_s), length_s = tried.hold_s, holds.hold_s
        weights = np.array([(long_s - length_s) / short_s, (length_s - short_s) / long_s])
        by_hold = gains[:, 1:3] @ (weights * length_s / (long_s - short_s))
        return np.hstack([gains[:, :1], by_hold, gains[:, 3:]])

    def _holds(self, situation: Situation) -> tuple[Candidates, str]:
        """Return the holds that the rules allow and that might pay, or why there are none."""
        ahead_s, behind_s = situation.gaps_s
        steps = min(
            (behind_s - ahead_s + _PAST_THE_MIDDLE_S) / 2 // HOLD_STEP_S, situation.most_hold_steps
        )
        holds = Candidates.holds(HOLD_STEP_S * np.arange(1, steps + 1))
        if steps < 1:
            return holds, "The gap ahead of it is larger than the gap behind."
        return allowed(situation, holds, HOLD_RULES)

    def _best_runs(self, situation: Situation) -> Candidates:
        """Return the allowed runs of skips that save most with mean times, if any pays."""
        ahead_s, behind_s = situation.gaps_s
        if not self.may_skip or ahead_s <= behind_s:
            return NO_ACTIONS
        last = situation.tables.last_stops[situation.trip]
        stops = (*control_stops(situation.network_day, situation.d), last)
        until = min(stops[bisect(stops[:-1], situation.position)], last)
        runs = Candidates.runs(situation.position, until, last)
        totals = situation.with_next_trips.costs(*runs, 0).total
        margins = totals[0] - totals - _least_savings(situation, runs)
        paying = np.flatnonzero(margins[1:] > 0) + 1
        if not len(paying):
            return NO_ACTIONS
        runs = runs.where(paying[(-margins[paying]).argsort(kind="stable")])
        return allowed(situation, runs, SKIP_RULES)[0].where(slice(_SAMPLED_RUNS))


def _doubt(situation: Situation) -> float:
    """Return how many standard errors to subtract from each predicted saving, for caution.

    Once departures scatter by more than a headway, buses from beyond the predicted ones drift into
    every gap, and some action always seems to pay. Short of that, any doubt only loses savings.
    """
    headway_s = situation.tables.headways_s[situation.trip]
    mixing = situation.estimate.todays_lateness_s[1] / headway_s - 1
    return min(max(mixing, 0.0), _MOST_STANDARD_ERRORS)


def _least_savings(situation: Situation, actions: Candidates) -> Floats:
    """Return the dollars that each action must save to be worth an instruction."""
    rules, stops = situation.rules, actions.run_end - actions.run_start
    for_skips = (rules.least_saving or 0.0) + SKIPPED_STOP_CHARGE * stops
    return np.where(stops > 0, for_skips, rules.least_saving_en_route or 0.0)
