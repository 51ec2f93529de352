"""`genetic`: the algorithm of section 4.3 of the paper. docs/methods.md says how we read it."""

import math
import random
from numbers import Real

from skipstop.common.arguments import checked_whole_number
from skipstop.common.arrays import Floats
from skipstop.common.errors import InputError
from skipstop.model.horizon.horizon import Horizon
from skipstop.model.horizon.plan import Plan
from skipstop.solvers.deadline import Deadline
from skipstop.solvers.paper.evaluator import Judge, Priced
from skipstop.solvers.result import Result
from skipstop.solvers.warmup import warmer


def genetic(
    horizon: Horizon,
    *,
    seed: int = 0,
    effort: float = 1.0,
    start: Plan | None = None,
    time_limit: float | None = None,
    population: int = 52,
    generations: int = 4,
    mutation_rate: float = 0.4,
) -> Result:
    """Select by roulette, cross at one point and mutate. The first generation is random."""
    size = checked_whole_number("population", population, 2, 100_000)
    generations = max(1, round(effort * checked_whole_number("generations", generations, 1, 10**6)))
    if not (isinstance(mutation_rate, Real) and 0 <= mutation_rate <= 1):
        raise InputError(f"mutation rate: {mutation_rate} is not allowed. Give 0 to 1.")
    breeder = _Breeder(Judge(horizon, start), random.Random(seed), Deadline(time_limit))
    founder = breeder.judge.best
    members = [breeder.judge.note(breeder.mutated(founder, 1.0)) for _ in range(size)]
    for _ in range(generations - 1):
        if breeder.deadline.passed:
            break
        parents = breeder.selected(members, size + size % 2)
        pairs = zip(parents[::2], parents[1::2], strict=True)
        children = [breeder.crossed(*both) for pair in pairs for both in (pair, pair[::-1])]
        members = [breeder.judge.note(breeder.mutated(c, mutation_rate)) for c in children[:size]]
    return breeder.judge.result()


warm_up = warmer(lambda horizon: genetic(horizon, population=2))


class _Breeder:
    """A change is "feasible" if it leaves a plan no further from the rules than it was."""

    def __init__(self, judge: Judge, chance: random.Random, deadline: Deadline) -> None:
        self.judge, self.deadline, self._chance = judge, deadline, chance
        self._genes: list[tuple[int, int]] = [(n, s) for n, s in judge.cells.tolist()]

    def selected(self, members: list[Priced], count: int) -> list[Priced]:
        least_violation = min(member.violation for member in members)
        eligible = [member for member in members if member.violation == least_violation]
        dearest = max(member.cost for member in eligible)
        fitness = [dearest - member.cost for member in eligible]
        return self._chance.choices(eligible, fitness if any(fitness) else None, k=count)

    def crossed(self, mother: Priced, father: Priced) -> Priced:
        """The mother's genes up to a random point, then the father's. If no point works, hers."""
        for point in self._chance.sample(range(1, len(self._genes) or 1), len(self._genes[1:])):
            if self.deadline.passed:
                break
            served, later = mother.served.copy(), tuple(self.judge.cells[point:].T)
            served[later] = father.served[later]
            if (child := self._trial(served)).violation <= mother.violation:
                return child
        return mother

    def mutated(self, member: Priced, rate: float) -> Priced:
        """Genes go in random order, or the first trip would take every chance to skip."""
        for gene in self._chance.sample(self._genes, len(self._genes)):
            is_flipped = self._chance.random() < rate / 2  # half of all new values are the old one
            if is_flipped and not self.deadline.passed:
                served = member.served.copy()
                served[gene] = 1 - served[gene]
                if (mutant := self._trial(served)).violation <= member.violation:
                    member = mutant
        return member

    def _trial(self, served: Floats) -> Priced:
        """Only members count as found: a trial is priced to learn if it is feasible."""
        if not self.judge.allows(served):
            return Priced(math.inf, math.inf, served)
        return self.judge.unnoted(served)
