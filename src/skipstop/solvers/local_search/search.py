"""`search`, the default method: iterated local search, guided by slopes where they apply."""

import random

from skipstop.model.horizon.horizon import Horizon
from skipstop.model.horizon.packing import plan_of, served_by_trip
from skipstop.model.horizon.plan import Plan
from skipstop.solvers.counting import most_plans
from skipstop.solvers.deadline import Deadline
from skipstop.solvers.local_search.descent import Climber, Spot
from skipstop.solvers.local_search.perturbations import Draft, kick, skips_of
from skipstop.solvers.local_search.relaxation import Guide, Sketch
from skipstop.solvers.local_search.starting_plans import openings
from skipstop.solvers.result import Result
from skipstop.solvers.warmup import warmer

# Gradient steps for a first look at a start, and to finish one that looks good.
GLANCE, FINISH = 8, 20
FINALISTS = {"skip": 3, "drop-off-only": 6}
POLISHES = 3
# The work at effort 1 is that of pricing a flip of every candidate this many times…
SWEEPS = {"skip": 5, "drop-off-only": 20, "one run": 3}
# …but at least this many stop visits, which small horizons need and can afford.
LEAST_WORK = {"closed": 200_000, "paper": 6_000_000}


def search(
    horizon: Horizon,
    *,
    seed: int = 0,
    effort: float = 1.0,
    start: Plan | None = None,
    time_limit: float | None = None,
) -> Result:
    """Descend from a few good starts, then kick the plan and descend again while work lasts."""
    run = Search(horizon, seed, effort, Deadline(time_limit))
    is_proven = run.to_the_end(horizon, start)
    return Result.of(
        horizon,
        plan_of(horizon, run.best.served),
        evaluations=run.climber.evaluations,
        trace=run.trace,
        proven_optimal=is_proven,
    )


warm_up = warmer(lambda horizon: search(horizon, effort=0.01))


class Search:
    def __init__(self, horizon: Horizon, seed: int, effort: float, deadline: Deadline) -> None:
        self.chance, self.deadline = random.Random(seed), deadline
        self.climber = Climber(horizon, deadline, effort)
        self.constraints, self.rows = self.climber.constraints, self.climber.rows
        self.finalists = FINALISTS[horizon.mode]
        has_slopes = horizon.model == "closed" and not horizon.one_run
        self.guide = Guide(self.climber, seed) if has_slopes else None
        self.all_stop = self.best = self.climber.spot()
        self.trace = [] if self.best.violation else [(1, self.best.cost)]

        candidates = self.constraints.may_skip.sum(axis=1)
        trips_run = len(horizon.dispatch_s) - self.constraints.row_trips
        sweep = int(candidates @ trips_run) * len(horizon.stops)
        sweeps = SWEEPS["one run" if horizon.one_run else horizon.mode]
        self.budget = effort * max(sweeps * sweep, LEAST_WORK[horizon.model])
        # With few plans the kicks soon repeat themselves.
        self.patience = effort * (10 + min(most_plans(self.constraints), 10**9))

    def to_the_end(self, horizon: Horizon, start: Plan | None) -> bool:
        """Says whether every plan was tried."""
        if not self.rows:
            return True
        if start is not None:
            self.start_from(horizon, start)
        if horizon.one_run and len(self.rows) == 1 and self.climber.lists_every_run:
            self.polish()
            return not self.deadline.passed
        self.open()
        self.iterate()
        return False

    def start_from(self, horizon: Horizon, start: Plan) -> None:
        """Begin at the caller's plan, less what the rules do not allow."""
        wanted = skips_of(self.constraints, served_by_trip(horizon, start))
        draft = Draft(self.constraints, self.all_stop, self.chance)
        for r in reversed(self.rows):
            draft.give(r, wanted[r])
        served, promise = draft.place()
        self.climber.jump(served, promise if self.guide is None else self.guide.promise(served))
        self.descend(self.rows[0])

    def open(self) -> None:
        if self.guide is None:
            # Whichever row chooses first shuts its neighbours out, so each of two gets its turn.
            for first in range(min(len(self.rows), 2)):
                self.climber.jump(self.all_stop.served, self.all_stop.promise)
                self.climber.sweep(self.rows[first:] + self.rows[:first])
                self.descend(self.rows[first])
            return
        sketches = [
            self.guide.relax(skipped, is_open, GLANCE)
            for skipped, is_open in openings(self.constraints, self.rows)
            if not self.deadline.passed
        ]
        for sketch in sorted(sketches, key=lambda sketch: sketch.cost)[: self.finalists]:
            if not self.deadline.passed:
                self._finish(self.guide, sketch, self.rows[0])

    def iterate(self) -> None:
        current, fruitless = self.best, 0
        while self.climber.work < self.budget and fruitless < self.patience:
            if self.deadline.passed:
                return
            best = self.best
            found = self._follow(*kick(self.constraints, self.rows, current, self.chance))
            fruitless = 0 if self.best is not best else fruitless + 1
            # Now and then carry on from a worse plan, to get over a ridge too wide for one kick.
            if found and (found.beats(current) or self.chance.random() < 0.15):
                current = found
            elif self.chance.random() < 0.1:
                current = self.best
        for _ in range(POLISHES):
            if not self.polish():
                return

    def _follow(self, draft: Draft, first: int) -> Spot | None:
        if self.guide is None or self.chance.random() < 0.3:
            self.climber.jump(*draft.place())
            return self.descend(first)
        sketch = self.guide.relax(draft.skips, draft.open_stops(first), GLANCE)
        if sketch.cost > self.best.cost + 0.1 * abs(self.all_stop.cost - self.best.cost):
            return None
        return self._finish(self.guide, sketch, first)

    def _finish(self, guide: Guide, sketch: Sketch, first: int) -> Spot:
        guide.round(guide.relax(sketch.skipped, sketch.is_open, FINISH))
        return self.descend(first)

    def descend(self, first: int) -> Spot:
        self.climber.descend(sorted(self.rows, key=lambda r: r != first))
        spot = self.climber.spot()
        if spot.beats(self.best):
            self.best = spot
            if not spot.violation:
                self.trace.append((self.climber.evaluations, spot.cost))
        return spot

    def polish(self) -> bool:
        """Try every move on the best plan. Says whether one gained."""
        best = self.best
        self.climber.jump(self.best.served, self.best.promise)
        self.climber.sweep(self.rows[:1], every_run=True)  # the row that is carried out
        self.climber.sweep(self.rows[1:])
        return self.descend(self.rows[0]).beats(best)
