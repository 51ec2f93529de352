"""Puts the street model's check around `skip`, `hold` and `hold-and-skip`.

A horizon model proposes the advice. It is given only if it also pays on a street where buses
overtake, and its effect is the one that the street model expects.
"""

from dataclasses import dataclass, field, replace
from typing import ClassVar

from skipstop.common.errors import quoted
from skipstop.control.advice import Advice, check_skips
from skipstop.control.consulting import day_of, state_of_line
from skipstop.control.en_route.actions import HOLD_STEP_S
from skipstop.control.en_route.options import EnRouteOptions
from skipstop.control.state import Skips, State
from skipstop.control.terminal.decision_context import DecisionContext
from skipstop.control.terminal.hold import HoldAndSkipPolicy, HoldPolicy
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.control.terminal.reasons import why_skip, why_too_late
from skipstop.control.terminal.skip import MIN_SAVING, SkipPolicy
from skipstop.control.terminal.street_pricing import StreetPricing
from skipstop.control.terminal.violations import violations_of
from skipstop.control.words import money
from skipstop.network.line import Line
from skipstop.network.network import LineOrRoute
from skipstop.network.parameters import Rules

# The search is spared only if the best of a few runs saves under this share of the least saving.
# The rest is a margin, since the search tries every run and these are only a few.
_PROMISING_SHARE = 0.9
# With one run a trip, `search` gets this share of its usual effort. The full effort takes twice as
# long, and adds only about a tenth of a point to the simulated saving.
_ONE_RUN_EFFORT = 0.1
# A horizon model is sure of the gap behind, and so holds too long. These shares of its hold are
# priced too.
_SHORTER_HOLDS = (0.5, 0.75)


@dataclass(frozen=True)
class TerminalPolicy:
    """Advises a bus at its first stop, on a line or a route. It keeps nothing between calls.

    Args:
        proposer: the policy that chooses the advice, by a horizon model.
        options: how many buses and samples the street model takes.
    """

    proposer: SkipPolicy | HoldPolicy | HoldAndSkipPolicy = field(default_factory=SkipPolicy)
    options: EnRouteOptions = field(default_factory=EnRouteOptions)
    takes_routes: ClassVar[bool] = True

    @property
    def decides_blocks(self) -> bool:
        """Whether it carries out the skips of several trips before it decides again."""
        return isinstance(self.proposer, SkipPolicy) and self.proposer.lookahead.block

    def __call__(self, line: LineOrRoute, state: State) -> Advice:
        network_day, proposer = day_of(line, state), self.proposer
        day = network_day.days[network_day.locate(state.trip_id)[0]]
        if reason := why_too_late(state):
            return Advice(reason=reason, later=state.pencilled)
        line, own_state, rules = day.line, state_of_line(network_day, day, state), day.line.rules
        for trip_id, skips in own_state.skips.items():
            check_skips(skips, day.stops, f"trip {quoted(trip_id)}")
        if isinstance(proposer, SkipPolicy) and self.decides_blocks:
            behind = self.options.buses_behind + proposer.lookahead.trips - 1
            options = self.options.model_copy(update={"buses_behind": behind})
            advice = proposer(line, own_state)
            advice = _checked_block(StreetPricing(network_day, state, options), advice)
        elif isinstance(proposer, HoldPolicy) or not rules.one_run or rules.mode == "skip":
            # Runs of drop-off-only stops say too little about other skips to spare their search.
            advice = proposer(line, own_state)
            if advice.skips or advice.hold_s:
                pricing = StreetPricing(network_day, state, self.options)
                advice = _checked(pricing, advice, line, own_state)
        else:
            pricing = StreetPricing(network_day, state, self.options)
            may_pay = pricing.best_run_saving() >= _PROMISING_SHARE * _least_for_skips(pricing)
            advice = (_lighter(proposer) if may_pay else proposer.without_search)(line, own_state)
            advice = _checked(pricing, advice, line, own_state)
        # The skips that are planned for the other direction stay planned.
        others = {key: skips for key, skips in state.pencilled.items() if key not in day.index}
        return replace(advice, later={**others, **advice.later}) if others else advice


def _lighter(proposer: SkipPolicy | HoldAndSkipPolicy) -> SkipPolicy | HoldAndSkipPolicy:
    """Return the policy with the effort that a search for one run a trip needs."""
    skip = proposer if isinstance(proposer, SkipPolicy) else proposer.skip
    if skip.method == "search":
        skip = replace(skip, effort=min(skip.effort, _ONE_RUN_EFFORT))
    return skip if isinstance(proposer, SkipPolicy) else HoldAndSkipPolicy(skip)


def _checked(pricing: StreetPricing, advice: Advice, line: Line, state: State) -> Advice:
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
    for_hold = max(line.rules.least_saving or 0.0, MIN_SAVING)
    for_skips = _least_for_skips(pricing) if skips else 0.0
    least = {key: for_hold * bool(key[0]) + for_skips * bool(key[1]) for key in savings}
    ranked = sorted(savings, key=lambda key: least[key] - savings[key])
    for key in ranked:
        if savings[key] < least[key]:
            break
        part = replace(advice, hold_s=key[0], skips=key[1])
        if hold_s and not part.hold_s:
            # Without its hold the bus is further ahead of the next, which may break a rule.
            context = DecisionContext(line, state, Lookahead(trips=1))
            if violations_of(context, part):
                continue
            part = replace(part, reason=why_skip(context))
        return replace(part, effect=pricing.effect(*key, savings[key]))
    best = ranked[0]
    what = "skip" if best[1] else "hold"
    return Advice(reason=_why_not(what, savings[best], least[best]), later=advice.later)


def _checked_block(pricing: StreetPricing, advice: Advice) -> Advice:
    """Check a block's skips together when it starts. After that they are carried out."""
    state = pricing.situation.state
    if state.trip_id not in state.pencilled and (advice.skips or any(advice.later.values())):
        saving = float(pricing.savings([0.0], advice.skips, advice.later)[0])
        if saving < (least := _least_for_skips(pricing)):
            reason = _why_not("skip", saving, least)
            return Advice(reason=reason, later=dict.fromkeys(advice.later, ()))
    if not advice.skips:
        return advice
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


def _least_for_skips(pricing: StreetPricing) -> float:
    rules = pricing.situation.rules
    share = (rules.least_saving_percent or 0.0) / 100
    return max(rules.least_saving or 0.0, share and share * pricing.trip_cost, MIN_SAVING)


def _why_not(what: str, saving: float, least: float) -> str:
    if not MIN_SAVING <= saving < least:
        return f"No {what} pays once traffic and the buses around it are counted."
    return f"The best {what} saves {money(saving)}, under the least saving of {money(least)}."


def decide(line: LineOrRoute, state: State) -> Advice:
    """Advise the bus that is about to leave which stops to skip.

    This is the `skip` policy with its default settings. It keeps nothing between calls, and advises
    nothing for a bus that is beyond its first stop.

    Args:
        line: the line or the route, whose rules the advice keeps.
        state: what the control room knows now, and which trip the advice is for. Its times are
            seconds on the service day.
    """
    return TerminalPolicy()(line, state)
