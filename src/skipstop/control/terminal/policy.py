"""Puts the street model's check around `skip`, `hold` and `hold-and-skip`.

A horizon model proposes the advice. It is given only if it keeps the rules and pays on a street
where buses overtake, and its effect is the one that the street model expects.
"""

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from skipstop.common.errors import quoted
from skipstop.control.advice import Advice, Skips, check_skips
from skipstop.control.consulting import at_own_stop, day_of
from skipstop.control.deciding.actions import HOLD_STEP_S, Actions
from skipstop.control.deciding.pricing import Pricing
from skipstop.control.deciding.situation import NOT_OPEN
from skipstop.control.options import EnRouteOptions
from skipstop.control.state import State
from skipstop.control.terminal.decision_context import DecisionContext
from skipstop.control.terminal.hold import HoldAndSkipPolicy, HoldPolicy
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.control.terminal.pattern_day import pattern_day_of
from skipstop.control.terminal.reasons import why_skip
from skipstop.control.terminal.skip import MIN_SAVING, SkipPolicy
from skipstop.control.words import money
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.network import NetworkLike
from skipstop.network.parameters import Rules

# The runs that stand for all runs start at this many stops, spread along the trip. Their lengths
# are these shares of the longest that the rules allow, and the best few are priced on samples.
_TRIED_STARTS, _TRIED_LENGTH_SHARES, _SAMPLED_RUNS = 10, (0.2, 0.55, 1.0), 5
# The search is spared only if the best of a few runs saves under this share of the least saving.
# The rest is a margin, since the search tries every run and these are only a few.
_PROMISING_SHARE = 0.9
# With one run a trip, `search` gets this share of its usual effort. The full effort takes twice as
# long, and adds only about a tenth of a point to the simulated saving.
_ONE_RUN_EFFORT = 0.1
# The search goes right up to these limits, by the horizon's own times and loads. A second opinion
# from the street model would only turn down the best plans by a few seconds.
_SOLVED_WITHIN = ("next_bus_within_min", "max_added_wait_min", "next_bus_has_room")
# A horizon model is sure of the gap behind, and so holds too long. These shares of its hold are
# priced too.
_SHORTER_HOLDS = (0.5, 0.75)


@dataclass(frozen=True)
class TerminalPolicy:
    """Advises a bus at its first stop. It keeps nothing between calls.

    Args:
        proposer: the policy that chooses the advice, by a horizon model.
        options: how many buses and samples the street model takes.
    """

    proposer: SkipPolicy | HoldPolicy | HoldAndSkipPolicy = field(default_factory=SkipPolicy)
    options: EnRouteOptions = field(default_factory=EnRouteOptions)
    takes_networks: ClassVar[bool] = True

    @property
    def decides_blocks(self) -> bool:
        """Whether it carries out the skips of several trips before it decides again."""
        return isinstance(self.proposer, SkipPolicy) and self.proposer.lookahead.block

    def __call__(self, network: NetworkLike, state: State) -> Advice:
        network_day, proposer, options = day_of(network, state), self.proposer, self.options
        if reason := why_too_late(network_day, state):
            return Advice(reason=reason, later=state.pencilled)
        day = pattern_day_of(network_day, state.trip_id)
        rules, own_state = day.line.rules, day.seen(state)
        if isinstance(proposer, SkipPolicy) and self.decides_blocks:
            behind = options.buses_behind + proposer.lookahead.trips - 1
            options = options.model_copy(update={"buses_behind": behind})
            advice = day.on_line(proposer(day, own_state), state)
            return _checked_block(Pricing.of(network_day, state, options), advice)
        pricing = Pricing.of(network_day, state, options)
        # Runs of drop-off-only stops say too little about other skips to spare their search.
        if isinstance(proposer, HoldPolicy) or not rules.one_run or rules.mode == "skip":
            advice = proposer(day, own_state)
        elif _best_run_saving(pricing) >= _PROMISING_SHARE * _least_for_skips(pricing):
            advice = _lighter(proposer)(day, own_state)
        else:
            advice = proposer.without_search(day, own_state)
        checked = _checked(pricing, day.on_line(advice, state))
        if advice.hold_s and checked.skips and not checked.hold_s:
            context = DecisionContext(day, own_state, Lookahead(trips=1))
            return replace(checked, reason=why_skip(context))
        return checked


def why_too_late(network_day: NetworkDay, state: State) -> str | None:
    """Say that the bus is past its first stop, too late for a terminal policy, or return None.

    A state whose skips could not be made is refused.
    """
    d, n = network_day.locate(state.trip_id)
    day = network_day.all_days[d]
    for trip_id, skips in (*state.skips.items(), *state.pencilled.items()):
        if skips and trip_id in day.index:
            check_skips(day, skips, f"trip {quoted(trip_id)}")
    reached = {at_own_stop(network_day, state).position, *state.arrivals.get(state.trip_id, ())}
    if reached != {day.first_stops[n]}:
        return "It has left its first stop, and this policy advises only there."
    return None if d < len(network_day.days) else NOT_OPEN


def _best_run_saving(pricing: Pricing) -> float:
    """Return about the most that one run of drop-off-only stops saves.

    Mean times choose a few runs cheaply, and samples price those.
    """
    day, n, most = pricing.situation.day, pricing.situation.trip, pricing.situation.rules.max_skips
    last = len(day.paths[n]) - 1
    lengths = np.ceil(np.multiply(_TRIED_LENGTH_SHARES, last if most is None else most))
    starts = np.arange(1, last, max(-(-(last - 1) // _TRIED_STARTS), 1)).repeat(len(lengths))
    if not len(starts):
        return 0.0
    ends = np.minimum(starts + np.resize(lengths, len(starts)).astype(np.int64), last)
    runs = Actions.runs(day.call_number[n], starts, ends)
    best = runs.where(pricing.costs(runs, 0).argsort(kind="stable")[:_SAMPLED_RUNS])
    return pricing.cost_without - float(pricing.costs(best).min())


def _lighter(proposer: SkipPolicy | HoldAndSkipPolicy) -> SkipPolicy | HoldAndSkipPolicy:
    """Return the policy with the effort that a search for one run a trip needs."""
    skip = proposer if isinstance(proposer, SkipPolicy) else proposer.skip
    if skip.method == "search":
        skip = replace(skip, effort=min(skip.effort, _ONE_RUN_EFFORT))
    return skip if isinstance(proposer, SkipPolicy) else HoldAndSkipPolicy(skip)


def _checked(pricing: Pricing, advice: Advice) -> Advice:
    """Return the best of the advice, its hold alone or shortened, its skips alone and nothing."""
    hold_s, skips = advice.hold_s, advice.skips
    savings: dict[tuple[float, Skips], float] = {}
    if hold_s:
        shorter_s = (HOLD_STEP_S * (share * hold_s // HOLD_STEP_S) for share in _SHORTER_HOLDS)
        holds_s = sorted({hold_s, *filter(None, shorter_s)})
        for length_s, saving in zip(holds_s, pricing.savings(holds_s, ()).tolist(), strict=True):
            savings[length_s, ()] = saving
    if skips:
        holds_s = sorted({0.0, hold_s})
        for length_s, saving in zip(holds_s, pricing.savings(holds_s, skips).tolist(), strict=True):
            savings[length_s, skips] = saving
    if not savings:
        return advice
    for_hold = max(pricing.situation.rules.least_saving or 0.0, MIN_SAVING)
    for_skips = _least_for_skips(pricing) if skips else 0.0
    least = {key: for_hold * bool(key[0]) + for_skips * bool(key[1]) for key in savings}
    ranked = sorted(savings, key=lambda key: least[key] - savings[key])
    best, why_not = ranked[0], None
    for key in ranked:
        if savings[key] < least[key]:
            break
        if not (broken := _broken_rules(pricing, *key, is_as_solved=key[0] == hold_s)):
            effect = pricing.effect(*key, savings[key])
            return replace(advice, hold_s=key[0], skips=key[1], effect=effect)
        why_not = why_not or broken[0]
    why_not = why_not or _why_not("skip" if best[1] else "hold", savings[best], least[best])
    return Advice(reason=why_not, later=advice.later)


def _broken_rules(
    pricing: Pricing, hold_s: float, skips: Skips, is_as_solved: bool = True
) -> list[str]:
    """Say which rules some advice breaks. Skips without their hold are not as solved."""
    broken, known = pricing.broken_rules(hold_s, skips), _SOLVED_WITHIN * is_as_solved
    return [why for rule, why in broken.items() if rule.setting not in known]


def _checked_block(pricing: Pricing, advice: Advice) -> Advice:
    """Check a block's skips together when it starts. After that they are carried out."""
    state = pricing.situation.state
    if state.trip_id not in state.pencilled and (advice.skips or any(advice.later.values())):
        saving = float(pricing.savings([0.0], advice.skips, advice.later)[0])
        if saving < (least := _least_for_skips(pricing)):
            reason = _why_not("skip", saving, least)
            return Advice(reason=reason, later=dict.fromkeys(advice.later, ()))
    if not advice.skips:
        return advice
    for reason in _broken_rules(pricing, 0.0, advice.skips):
        return Advice(reason=reason, later=advice.later)
    saving = float(pricing.savings([0.0], advice.skips)[0])
    return replace(advice, effect=pricing.effect(0.0, advice.skips, saving))


def why_not_given(policy: TerminalPolicy, rules: Rules, advice: Advice) -> str | None:
    """Say why the policy's advice saves too little to be given, if by its `effect` it does.

    The skips of a block pay only together, so none of them is judged alone.
    """
    least = max(rules.least_saving or 0.0, MIN_SAVING)
    if policy.decides_blocks or advice.effect.saving >= least:
        return None
    return _why_not("skip" if advice.skips else "hold", advice.effect.saving, least)


def _least_for_skips(pricing: Pricing) -> float:
    rules = pricing.situation.rules
    share = (rules.least_saving_percent or 0.0) / 100
    return max(rules.least_saving or 0.0, share and share * pricing.trip_cost, MIN_SAVING)


def _why_not(what: str, saving: float, least: float) -> str:
    if not MIN_SAVING <= saving < least:
        return f"No {what} pays once traffic and the buses around it are counted."
    return f"The best {what} saves {money(saving)}, under the least saving of {money(least)}."


def decide(line: NetworkLike, state: State) -> Advice:
    """Advise the bus that is about to leave which stops to skip.

    This is the `skip` policy with its default settings. It keeps nothing between calls, and advises
    nothing for a bus that is beyond its first stop.

    Args:
        line: the line, route or network, whose rules the advice keeps.
        state: what the control room knows now, and which trip the advice is for. Its times are
            seconds on the service day.
    """
    return TerminalPolicy()(line, state)
