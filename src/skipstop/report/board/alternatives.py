"""Says why the recommendation is this policy and no other, and what skipping is worth."""

from collections.abc import Iterator

from skipstop.common.errors import counted
from skipstop.simulator.recommending import percents
from skipstop.simulator.recommending.choice import simplest_first
from skipstop.simulator.recommending.wording import described
from skipstop.simulator.simulation import Simulation
from skipstop.simulator.statistics import BASELINE, WORTH_PERCENT

TERMS = (
    "Holding: a bus waits at a stop to even the gaps. Skipping: a late bus takes on no riders at "
    "some stops, and the bus behind takes them."
)
# For each policy that holds, the one that does the same and also skips.
WITH_SKIPS = {"hold": "hold-and-skip", "en-route-hold": "en-route"}


def why_this_policy(result: Simulation) -> Iterator[str]:
    """Yield a sentence on the best simpler policy, and one on the best of the harder ones."""
    chosen = result.chosen
    if not chosen.is_pilot:
        return
    names = simplest_first(result)[1:]
    place = names.index(chosen.policy)

    def best_of(some: list[str]) -> str | None:
        return max(some, key=lambda name: result.policies[name]["saving"], default=None)

    if simpler := best_of(names[:place]):
        yield (
            f"The best simpler policy, {described(simpler)}, "
            f"{percents.saves(result.saving(simpler))}. Against that, {chosen.name} "
            f"{percents.saves(result.saving(chosen.policy, simpler), more=True)}."
        )
    if harder := best_of(names[place + 1 :]):
        added = result.saving(harder, chosen.policy)
        if result.never_differ(harder, chosen.policy):
            outcome = f"did just the same as {chosen.name} on every simulated day."
        else:
            outcome = f"{percents.saves(added, more=True)} against {chosen.name}."
            if added.percent > 0:
                outcome += f" It takes a clear gain of {WORTH_PERCENT}% or more to be preferred."
        yield f"The best policy that asks more, {described(harder)}, {outcome}"


def holding_and_skipping(result: Simulation) -> Iterator[str]:
    """Yield a verdict on holding alone, on skipping alone, and on what skipping adds."""
    for subject, policy, against in (
        ("Holding alone, at the first stop", "hold", BASELINE),
        ("Holding alone, along the line", "en-route-hold", BASELINE),
        ("Skipping alone", "skip", BASELINE),
        ("Skipping on top of holds at the first stop", "hold-and-skip", "hold"),
        ("Skipping on top of holds along the line", "en-route", "en-route-hold"),
    ):
        if not {policy, against} <= result.policies.keys():
            continue
        saving, days = result.saving(policy, against), counted(result.runs, "simulated day")
        if result.never_differ(policy, against):
            acted = "was held" if policy in WITH_SKIPS else "skipped"
            yield f"{subject}: no bus {acted} in {days} with {policy}."
        else:
            is_added = against != BASELINE
            yield (
                f"{subject}: {percents.verdict(saving)}. "
                + (f"Against {against}, " if is_added else "The policy ")
                + f"{policy} {percents.saves(saving, more=is_added)}."
            )


def ceiling(result: Simulation) -> str:
    """Return sentences on what unreliability costs, which is about all that control can win."""
    if result.punctual_saving_percent < WORTH_PERCENT:
        return "Unreliability costs next to nothing here, so there is little for control to win."
    return (
        "If the buses of these hours ran on time and evenly, the cost of riders' and buses' time "
        f"would be {percents.percent(result.punctual_saving_percent)} lower. That is the cost of "
        "unreliability, and roughly the most that control could win back."
    )
