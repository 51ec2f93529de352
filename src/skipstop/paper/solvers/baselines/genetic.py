"""The method `genetic`, which is the genetic algorithm of section 4.3 of the paper.

A gene is the decision of one trip at one stop. docs/methods.md says what we chose where the paper
is unclear.
"""

import math
import random
from numbers import Real

from skipstop.common.arguments import checked_whole_number
from skipstop.common.arrays import Floats
from skipstop.common.errors import InputError
from skipstop.paper.solvers.baselines.evaluator import Evaluator, PricedPlan
from skipstop.paper.solvers.result import Result
from skipstop.paper.solvers.task import Deadline, Task


def genetic(
    task: Task, *, population: int = 52, generations: int = 4, mutation_rate: float = 0.4
) -> Result:
    """Breed plans by roulette selection, one-point crossover and mutation, and return the best.

    Args:
        task: the horizon to solve. Its effort multiplies `generations`. The first generation is
            drawn from its start, if that is better than all-stop.
        population: the number of plans in each generation.
        generations: the number of generations, including the random first one.
        mutation_rate: the probability that each gene of a child is drawn again, from 0 to 1.
    """
    horizon, seed, effort, start, deadline = task
    size = checked_whole_number("population", population, 2, 100_000)
    generations = max(1, round(effort * checked_whole_number("generations", generations, 1, 10**6)))
    if not (isinstance(mutation_rate, Real) and 0 <= mutation_rate <= 1):
        raise InputError(f"mutation rate: {mutation_rate} is not allowed. Give 0 to 1.")
    breeder = _Breeder(Evaluator(horizon, start), random.Random(seed), deadline)
    founder = breeder.evaluator.best
    members = [breeder.evaluator.record(breeder.mutate(founder, 1.0)) for _ in range(size)]
    for _ in range(generations - 1):
        if deadline.passed:
            break
        parents = breeder.select_parents(members, size + size % 2)
        pairs = zip(parents[::2], parents[1::2], strict=True)
        children = [breeder.cross(*both) for pair in pairs for both in (pair, pair[::-1])]
        members = [
            breeder.evaluator.record(breeder.mutate(child, mutation_rate))
            for child in children[:size]
        ]
    return breeder.evaluator.result()


class _Breeder:
    """The genetic operators. Each refuses a change that takes a plan further from feasible."""

    def __init__(self, evaluator: Evaluator, rng: random.Random, deadline: Deadline) -> None:
        self.evaluator, self.deadline, self._rng = evaluator, deadline, rng
        self._genes: list[tuple[int, int]] = [
            (trip, stop) for trip, stop in evaluator.decisions.tolist()
        ]

    def select_parents(self, members: list[PricedPlan], count: int) -> list[PricedPlan]:
        """Draw parents from the members nearest to feasible, favouring the cheaper ones."""
        least_violation = min(member.violation for member in members)
        eligible = [member for member in members if member.violation == least_violation]
        dearest = max(member.cost for member in eligible)
        fitness = [dearest - member.cost for member in eligible]
        return self._rng.choices(eligible, fitness if any(fitness) else None, k=count)

    def cross(self, mother: PricedPlan, father: PricedPlan) -> PricedPlan:
        """Return a child with the mother's genes up to a random point, and then the father's.

        If every point gives a child that is further from feasible, return the mother.
        """
        for point in self._rng.sample(range(1, len(self._genes) or 1), len(self._genes[1:])):
            if self.deadline.passed:
                break
            served, later = mother.served.copy(), tuple(self.evaluator.decisions[point:].T)
            served[later] = father.served[later]
            if (child := self._price_trial(served)).violation <= mother.violation:
                return child
        return mother

    def mutate(self, member: PricedPlan, rate: float) -> PricedPlan:
        """Return the member with each gene drawn again with probability `rate`.

        Genes are taken in random order. Otherwise the first trip would take every chance to skip,
        and bar the second from skipping.
        """
        for gene in self._rng.sample(self._genes, len(self._genes)):
            is_flipped = self._rng.random() < rate / 2  # Half of all redraws change nothing.
            if is_flipped and not self.deadline.passed:
                served = member.served.copy()
                served[gene] = 1 - served[gene]
                if (mutant := self._price_trial(served)).violation <= member.violation:
                    member = mutant
        return member

    def _price_trial(self, served: Floats) -> PricedPlan:
        """Price a plan to learn whether it is feasible. Only members can become the answer."""
        if not self.evaluator.allows(served):
            return PricedPlan(math.inf, math.inf, served)
        return self.evaluator.price_unrecorded(served)
