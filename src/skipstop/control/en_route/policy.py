"""The `en-route` and `en-route-hold` policies, which price each action with the street model.

They look several buses ahead, carry out one action, and decide again at the next control stop.
"""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.control.advice import Advice, Effect
from skipstop.control.consulting import day_of
from skipstop.control.deciding.actions import HOLD_STEP_S, Actions, no_action
from skipstop.control.deciding.pricing import Pricing
from skipstop.control.deciding.rules import allowed
from skipstop.control.deciding.situation import Situation
from skipstop.control.options import EnRouteOptions
from skipstop.control.state import State
from skipstop.control.words import money, reason_along_the_line
from skipstop.network.network import NetworkLike

# A hold may be long enough to make the gap ahead this much larger than the gap behind. That can
# pay when the bus behind is losing time, or another follows it closely.
_PAST_THE_MIDDLE_S = 150.0
# Each skipped stop must save this many dollars more, for the annoyance of being passed.
SKIPPED_STOP_CHARGE = 0.5
# The lengths of the runs of skips that are tried.
_RUN_LENGTHS = (1, 2, 3, 4, 6, 8, 11, 15)
# Runs start at no more than this many stops, spread over the stretch to the next control stop.
_MOST_STARTS = 8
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
    takes_networks: ClassVar[bool] = True

    def __call__(self, network: NetworkLike, state: State) -> Advice:
        situation = Situation(day_of(network, state), state, self.options, expects_later_holds=True)
        if reason := situation.why_no_advice():
            return Advice(reason=reason)
        if situation.tables.is_overloaded[situation.trip]:
            return Advice(reason="The line is overloaded at this hour, and only more buses help.")
        holds, why_no_hold = self._holds(situation)
        runs = self._best_runs(situation)
        actions = Actions.joined(no_action(situation.day.stops), holds, runs)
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
        hold_s, saving = float(actions.hold_s[best]), float(savings[best])
        skips = situation.day.in_order(np.flatnonzero(actions.skips[best]))
        effect = Effect(saving=saving, gain_s=float(gains_s[best]))
        if skips:
            effect = Pricing(situation).effect(0.0, skips, saving)
        reason = reason_along_the_line(
            situation.day, situation.trip, situation.position, hold_s, skips, situation.gaps_s
        )
        return Advice(skips=skips, hold_s=hold_s, reason=reason, effect=effect, drop_off_only=True)

    def _price(self, situation: Situation, holds: Actions, runs: Actions) -> Floats:
        """Return the saving, seconds gained and standard error of no action, each hold and run.

        A hold's cost is close to a parabola in its length, so only two lengths are predicted.
        """
        count = len(holds.hold_s)
        tried = holds if count <= 2 else holds.where(np.array([(count - 1) // 2, count - 1]))
        actions = Actions.joined(no_action(situation.day.stops), tried, runs)
        costs = situation.with_next_trips.costs(*actions, self.options.samples)
        gains = np.array([costs.total, costs.end_s, -costs.error])
        gains = gains[:, :1] - gains
        if count <= 2:
            return gains
        (short_s, long_s), length_s = tried.hold_s, holds.hold_s
        weights = np.array([(long_s - length_s) / short_s, (length_s - short_s) / long_s])
        by_hold = gains[:, 1:3] @ (weights * length_s / (long_s - short_s))
        return np.hstack([gains[:, :1], by_hold, gains[:, 3:]])

    def _holds(self, situation: Situation) -> tuple[Actions, str]:
        """Return the holds that the rules allow and that might pay, or why there are none."""
        uneven_s = max(
            behind_s - ahead_s for ahead_s, behind_s in situation.gaps_by_group_s.values()
        )
        steps = min((uneven_s + _PAST_THE_MIDDLE_S) / 2 // HOLD_STEP_S, situation.most_hold_steps)
        holds = Actions.of(HOLD_STEP_S * np.arange(1, steps + 1), situation.day.stops)
        if steps < 1:
            return holds, "The gap ahead of it is larger than the gap behind."
        return allowed(situation, holds)

    def _best_runs(self, situation: Situation) -> Actions:
        """Return the allowed runs of skips that save most with mean times, if any pays."""
        nothing, gaps_s = no_action(situation.day.stops), situation.gaps_by_group_s.values()
        if not self.may_skip or all(ahead_s <= behind_s for ahead_s, behind_s in gaps_s):
            return nothing.where(slice(0))
        runs = Actions.joined(nothing, _runs_to_try(situation))
        totals = situation.with_next_trips.costs(*runs, 0).total
        margins = totals[0] - totals - _least_savings(situation, runs)
        paying = np.flatnonzero(margins[1:] > 0) + 1
        runs = runs.where(paying[(-margins[paying]).argsort(kind="stable")])
        return allowed(situation, runs)[0].where(slice(_SAMPLED_RUNS)) if len(paying) else runs


def _runs_to_try(situation: Situation) -> Actions:
    """Return runs of skips that start after the bus, and no later than its next control stop."""
    day, n = situation.day, situation.trip
    calls, last = day.call_number[n], len(day.paths[n]) - 1
    here = calls[situation.position]
    until = min((calls[s] for s in day.line.en_route_stops if calls[s] > here), default=last)
    stride = -(-(until - here) // _MOST_STARTS)
    starts = np.array(range(here + 1, until + 1, stride)).repeat(len(_RUN_LENGTHS))
    ends = starts + np.resize(_RUN_LENGTHS, len(starts))
    return Actions.runs(calls, starts[ends <= last], ends[ends <= last])


def _doubt(situation: Situation) -> float:
    """Return how many standard errors to subtract from each predicted saving, for caution.

    Once departures scatter by more than a headway, buses from beyond the predicted ones drift into
    every gap, and some action always seems to pay. Short of that, any doubt only loses savings.
    """
    headway_s = situation.day.headway_s(situation.trip)
    mixing = situation.estimate.todays_lateness_s[1] / headway_s - 1
    return min(max(mixing, 0.0), _MOST_STANDARD_ERRORS)


def _least_savings(situation: Situation, actions: Actions) -> Floats:
    """Return the dollars that each action must save to be worth an instruction."""
    rules, stops = situation.rules, actions.skips.sum(axis=1)
    for_skips = (rules.least_saving or 0.0) + SKIPPED_STOP_CHARGE * stops
    return np.where(stops > 0, for_skips, rules.least_saving_en_route or 0.0)
