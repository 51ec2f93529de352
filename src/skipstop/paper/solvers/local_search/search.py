"""The default method, `search`, which is an iterated local search.

It descends from a few good starting plans. Then, until its budget of work is spent, it perturbs a
plan and descends again. Last, it tries every move on the best plan. On a closed horizon without the
rule `one_run`, a relaxation with fractional skips chooses where each descent starts.
"""

import random

from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.horizon.packing import plan_of, served_by_trip
from skipstop.paper.horizon.plan import Plan
from skipstop.paper.solvers.counting import most_plans
from skipstop.paper.solvers.local_search.descent import LocalSearch, Solution
from skipstop.paper.solvers.local_search.parameters import parameters_for
from skipstop.paper.solvers.local_search.perturbations import PlanEditor, perturb, skips_of
from skipstop.paper.solvers.local_search.relaxation import Relaxation, RelaxedSolution
from skipstop.paper.solvers.local_search.starting_plans import starting_points
from skipstop.paper.solvers.result import Result
from skipstop.paper.solvers.task import Deadline, Task

# The count of plans is capped so that it converts to a float.
_MOST_PLANS_COUNTED = 10**9


def search(task: Task) -> Result:
    """Return the best plan that an iterated local search finds.

    The effort multiplies the budget of work, which is counted in stop visits. The search descends
    from the task's start as well as from its own.
    """
    horizon, seed, effort, start, deadline = task
    searcher = IteratedSearch(horizon, seed, effort, deadline)
    is_proven = searcher.run(horizon, start)
    return Result.of(
        horizon,
        plan_of(horizon, searcher.best.served),
        evaluations=searcher.local_search.evaluations,
        trace=searcher.trace,
        proven_optimal=is_proven,
    )


class IteratedSearch:
    """One search of one horizon. `solve` documents the arguments.

    Attributes:
        best: the best plan so far.
        trace: at each improvement, the evaluations so far and the best feasible cost in dollars.
        budget: the stop visits after which no more perturbations are tried.
        patience: the most perturbations in a row that may gain nothing.
    """

    def __init__(self, horizon: Horizon, seed: int, effort: float, deadline: Deadline) -> None:
        self.rng, self.deadline = random.Random(seed), deadline
        self.local_search = LocalSearch(horizon, deadline, effort)
        self.constraints, self.rows = self.local_search.constraints, self.local_search.rows
        self.params = params = parameters_for(horizon)
        has_gradient = horizon.model == "closed" and not horizon.one_run
        self.relaxation = Relaxation(self.local_search, seed) if has_gradient else None
        self.all_stop = self.best = self.local_search.current()
        self.trace = [] if self.best.violation else [(1, self.best.cost)]

        candidates = self.constraints.may_skip.sum(axis=1)
        trips_run = len(horizon.dispatch_s) - self.constraints.row_trips
        sweep_work = int(candidates @ trips_run) * len(horizon.stops)
        self.budget = effort * max(params.budget_sweeps * sweep_work, params.least_work)
        plans = min(most_plans(self.constraints), _MOST_PLANS_COUNTED)
        self.patience = effort * (params.least_patience + plans)

    def run(self, horizon: Horizon, start: Plan | None) -> bool:
        """Search to the end, and return whether every plan was tried, which proves the best."""
        if not self.rows:
            return True
        if start is not None:
            self._start_from(horizon, start)
        if horizon.one_run and len(self.rows) == 1 and self.local_search.lists_every_run:
            self._polish()
            return not self.deadline.passed
        self._try_starting_points()
        self._iterate()
        return False

    def _start_from(self, horizon: Horizon, start: Plan) -> None:
        """Descend from the caller's plan, without any skips that the constraints forbid."""
        wanted = skips_of(self.constraints, served_by_trip(horizon, start))
        editor = PlanEditor(self.constraints, self.all_stop, self.rng)
        for row in reversed(self.rows):
            editor.set_row(row, wanted[row])
        served, flip_deltas = editor.to_plan()
        if self.relaxation is not None:
            flip_deltas = self.relaxation.flip_deltas(served)
        self.local_search.move_to(served, flip_deltas)
        self.descend(self.rows[0])

    def _try_starting_points(self) -> None:
        """Descend from the most promising of the search's own starting plans."""
        if self.relaxation is None:
            # The row that skips first bars its neighbour, so each of the first two gets a turn.
            for first_row in range(min(len(self.rows), 2)):
                self.local_search.move_to(self.all_stop.served, self.all_stop.flip_deltas)
                self.local_search.sweep(self.rows[first_row:] + self.rows[:first_row])
                self.descend(self.rows[first_row])
            return
        screened = [
            self.relaxation.relax(skipped, is_open, self.params.screening_steps)
            for skipped, is_open in starting_points(self.constraints, self.rows, self.relaxation)
            if not self.deadline.passed
        ]
        for relaxed in _in_order_to_finish(screened)[: self.params.starts_finished]:
            if not self.deadline.passed:
                self._finish(self.relaxation, relaxed, self.rows[0])

    def _iterate(self) -> None:
        """Perturb and descend until the budget or the patience runs out, and then polish."""
        params, current, tries_without_gain = self.params, self.best, 0
        while self.local_search.work < self.budget and tries_without_gain < self.patience:
            if self.deadline.passed:
                return
            best = self.best
            editor, row = perturb(self.constraints, self.rows, current, self.rng, params)
            found = self._improve_perturbed(editor, row)
            tries_without_gain = 0 if self.best is not best else tries_without_gain + 1
            if found and (
                found.beats(current) or self.rng.random() < params.accept_worse_probability
            ):
                current = found
            elif self.rng.random() < params.return_to_best_probability:
                current = self.best
        for _ in range(params.polish_rounds):
            if not self._polish():
                return

    def _improve_perturbed(self, editor: PlanEditor, first_row: int) -> Solution | None:
        """Return the local optimum that a perturbed plan leads to, or None if it looks hopeless."""
        if self.relaxation is None or self.rng.random() < self.params.direct_descent_probability:
            self.local_search.move_to(*editor.to_plan())
            return self.descend(first_row)
        relaxed = self.relaxation.relax(
            editor.skips, editor.open_stops(first_row), self.params.screening_steps
        )
        saving = abs(self.all_stop.cost - self.best.cost)
        if relaxed.cost > self.best.cost + self.params.screening_margin * saving:
            return None
        return self._finish(self.relaxation, relaxed, first_row)

    def _finish(self, relaxation: Relaxation, relaxed: RelaxedSolution, first_row: int) -> Solution:
        """Take more gradient steps from a fractional plan, round it, and descend from there."""
        relaxation.round(
            relaxation.relax(relaxed.skipped, relaxed.is_open, self.params.finishing_steps)
        )
        return self.descend(first_row)

    def descend(self, first_row: int) -> Solution:
        """Descend from the current plan, `first_row` first, and return the local optimum.

        It becomes the best plan if it beats that.
        """
        self.local_search.descend(sorted(self.rows, key=lambda row: row != first_row))
        solution = self.local_search.current()
        if solution.beats(self.best):
            self.best = solution
            if not solution.violation:
                self.trace.append((self.local_search.evaluations, solution.cost))
        return solution

    def _polish(self) -> bool:
        """Try every move on the best plan, and return whether one gained."""
        best = self.best
        self.local_search.move_to(self.best.served, self.best.flip_deltas)
        # The first row is the one that is carried out, so it gets the finest sweep.
        self.local_search.sweep(self.rows[:1], every_run=True)
        self.local_search.sweep(self.rows[1:])
        return self.descend(self.rows[0]).beats(best)


def _in_order_to_finish(screened: list[RelaxedSolution]) -> list[RelaxedSolution]:
    """Sort screened starts by cost, but put the best of each choice of skipping trips first.

    A few gradient steps rank the choices only roughly, and two starts with the same choice often
    end in the same plan.
    """
    leaders: dict[bytes, RelaxedSolution] = {}
    others = []
    for relaxed in sorted(screened, key=lambda relaxed: relaxed.cost):
        if leaders.setdefault(relaxed.is_open.tobytes(), relaxed) is not relaxed:
            others.append(relaxed)
    return [*leaders.values(), *others]
