"""Says why the recommendation is this policy and no other, and what skipping is worth."""

from collections.abc import Iterator

from skipstop.common.errors import counted, printable
from skipstop.simulator.recommending import percents
from skipstop.simulator.recommending.certainty import WHERE
from skipstop.simulator.recommending.choice import may_skip, simplest_first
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
    """Yield sentences on the simpler policies, and one on the best of the harder ones."""
    chosen, saving = result.chosen, result.chosen.forecast.saving
    if not chosen.is_pilot:
        return
    names = simplest_first(result)[1:]
    place, displaced = names.index(chosen.policy), chosen.displaced

    def best_of(some: list[str]) -> str | None:
        return max(some, key=lambda name: saving(name).percent, default=None)

    def against(simpler: str) -> str:
        return (
            f"{described(simpler)}, {percents.saves(saving(simpler))}. Against that, "
            f"{chosen.name} {percents.saves(saving(chosen.policy, simpler), more=True)}."
        )

    if (simpler := best_of(names[:place])) and saving(chosen.policy, simpler).is_clear_gain:
        yield f"The best simpler policy, {against(simpler)}"
    elif simpler and not may_skip(result, chosen.policy) and displaced == simpler:
        yield (
            f"The best simpler policy, {against(simpler)} Both clearly beat no control and pass "
            "nobody, so a gain with 9 chances in 10 is enough to prefer one."
        )
    elif simpler:
        # The gain on it is unclear, and so is not the reason.
        rival = printable(displaced) if saving(simpler).is_clear_gain else "no control"
        if displaced != BASELINE:
            yield f"A simpler policy, {against(displaced)}"
        yield (
            f"The simpler policy {described(simpler)} {percents.saves(saving(simpler))}. It may do "
            f"as well as {chosen.name}, but it is not shown to beat {rival}."
        )
    if harder := best_of(names[place + 1 :]):
        added = saving(harder, chosen.policy)
        if result.never_differ(harder, chosen.policy):
            outcome = f"did just the same as {chosen.name} on every simulated day."
        else:
            outcome = f"{percents.saves(added, more=True)} against {chosen.name}."
            if added.percent > 0 and not may_skip(result, harder):
                outcome += " That is too small or too unsure a gain to prefer it."
            elif added.percent > 0:
                outcome += f" It takes a clear gain of {WORTH_PERCENT}% or more to be preferred"
                outcome += (
                    ", on no control and on every way of only holding."
                    if added.is_clear_gain
                    else "."
                )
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
        saving = result.chosen.forecast.saving(policy, against)
        days = counted(result.runs, "simulated day")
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
    chosen = result.chosen
    found = {WHERE[key]: days.punctual_saving_percent for key, days in result.cities.items()}
    found |= {chosen.where: chosen.forecast.ceiling_percent(chosen.leader)}
    lower = ", and ".join(f"{percents.percent(max(own, 0))} {at}" for at, own in found.items())
    return (
        "If the buses of these hours ran on time and evenly, the cost of riders' and buses' time "
        f"would fall by {lower}. That is the cost of unreliability, and roughly the most that "
        "control could win back."
    )
