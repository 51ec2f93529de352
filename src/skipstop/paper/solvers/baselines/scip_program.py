"""States the paper's program (Q) as a mixed-integer nonlinear program in PySCIPOpt.

A product with a 0–1 variable is written as linear inequalities, and every quantity carries the
tightest bounds that interval arithmetic gives, so only the objective is not linear. Times are in
minutes, which keeps the coefficients of like size. Numbers in brackets are the paper's equations.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.horizon.plan import Plan
from skipstop.paper.horizon.rules import constraints_of

_MINUTE_S = 60


@dataclass(frozen=True)
class _Term:
    """A linear expression, and the range that it lies in."""

    value: Any
    low: float
    high: float

    @classmethod
    def fixed(cls, number: float) -> "_Term":
        return cls(float(number), float(number), float(number))

    def __add__(self, other: "_Term") -> "_Term":
        return _Term(self.value + other.value, self.low + other.low, self.high + other.high)

    def __sub__(self, other: "_Term") -> "_Term":
        return _Term(self.value - other.value, self.low - other.high, self.high - other.low)

    def __mul__(self, factor: float) -> "_Term":
        """Multiply by a number, which must not be negative."""
        factor = float(factor)
        return (
            _Term(self.value * factor, self.low * factor, self.high * factor) if factor else _ZERO
        )


_ZERO, _ONE = _Term.fixed(0), _Term.fixed(1)


@dataclass
class _Visit:
    """What one trip did at one stop. The fields are the paper's h, k, d, m and l, in order."""

    headway: _Term
    dwell: _Term
    departure: _Term
    stranded: _Term
    left: dict[int, _Term]


class Program:
    """The SCIP model of one horizon, and the variables from which a plan is read."""

    def __init__(self, horizon: Horizon) -> None:
        self.model, self._horizon = Model(), horizon
        self._served = self._add_decisions()
        self._costs: list[Any] = []
        ahead: list[_Visit] = []
        for trip in range(len(self._served)):
            ahead = self._add_trip(trip, ahead)
        cost = self.model.addVar("cost", lb=0.0)
        self.model.addCons(cost >= quicksum(self._costs) * (_MINUTE_S / 3600))
        self.model.setObjective(cost)

    def tune(self) -> None:
        """Apply the fastest settings that we found. On the toy line they are ten times faster.

        Branching trip by trip makes the objective linear, so effort on its relaxation is wasted.
        """
        self.model.setHeuristics(SCIP_PARAMSETTING.OFF)
        self.model.setSeparating(SCIP_PARAMSETTING.OFF)
        self.model.setParams(
            {"propagating/obbt/freq": -1, "nlp/disable": True, "branching/pscost/priority": 100_000}
        )

    def plan_in(self, solution: Any) -> Plan:
        """Return the plan that one of SCIP's solutions stands for."""
        return Plan(
            [
                [
                    round(
                        solution[decision.value] if decision.low < decision.high else decision.low
                    )
                    for decision in row
                ]
                for row in self._served
            ]
        )

    def _add_decisions(self) -> list[list[_Term]]:
        """Add the 0–1 variables (the paper's x) and the skip constraints, and return the variables.

        Constraints (20) to (23) take their short form: of two trips in a row, at most one skips.
        """
        model, constraints = self.model, constraints_of(self._horizon)
        given = np.asarray(self._horizon.all_stop_plan())
        served = [
            [
                _Term(model.addVar(vtype="B"), 0, 1) if free else _Term.fixed(decision)
                for free, decision in zip(*row, strict=True)
            ]
            for row in zip(constraints.may_skip, given, strict=True)
        ]
        skips = [
            [1 - decision.value if decision.low < decision.high else None for decision in row]
            for row in served
        ]
        skipping = [model.addVar(vtype="B") for _ in served]
        for trip, (row, skips_any) in enumerate(zip(skips, skipping, strict=True)):
            model.chgVarBranchPriority(skips_any, len(served) + 1)
            for decision in served[trip]:
                if decision.low < decision.high:
                    model.chgVarBranchPriority(decision.value, len(served) - trip)
            free = [skip for skip in row if skip is not None]
            model.addCons(quicksum(free) <= min(constraints.max_skips, len(free)) * skips_any)
            model.addCons(quicksum(free) >= skips_any)
            for skip in free:
                model.addCons(skip <= skips_any)
            if constraints.one_run:
                starts = [model.addVar() for _ in row[1:]]
                for start, (before, skip) in zip(starts, itertools.pairwise(row), strict=True):
                    if skip is not None:
                        model.addCons(start >= (skip if before is None else skip - before))
                model.addCons(quicksum(starts) <= 1)
        for earlier, later in itertools.pairwise(skipping):
            model.addCons(earlier + later <= 1)
        for column, most in zip(zip(*skips, strict=True), constraints.budget.tolist(), strict=True):
            if len(free := [skip for skip in column if skip is not None]) > most:
                model.addCons(quicksum(free) <= most)
        return served

    def _add_trip(self, trip: int, ahead: list[_Visit]) -> list[_Visit]:
        """Add one trip's times, loads and costs, given the visits of the trip ahead of it.

        Return this trip's visits, one for each stop.
        """
        horizon, serves, stops = self._horizon, self._served[trip], len(self._horizon.stops)
        assert horizon.waiting is not None
        assert horizon.lead_headway_s is not None
        values, loss = horizon.value_per_hour, horizon.stop_loss_s / _MINUTE_S
        visits: list[_Visit] = []
        bound_for, load = [_ZERO] * stops, _ZERO
        for stop in range(stops):
            arrival = _Term.fixed((horizon.dispatch_s[trip] - horizon.dispatch_s[0]) / _MINUTE_S)
            if stop:
                link = _Term.fixed(horizon.running_s[trip, stop - 1] / _MINUTE_S)
                arrival = (
                    visits[-1].departure + link + (serves[stop - 1] + serves[stop]) * (loss / 2)
                )  # (12)
            headway = _Term.fixed(horizon.lead_headway_s[stop] / _MINUTE_S)
            if trip:
                headway = self._variable_for(
                    arrival - ahead[stop].departure
                )  # (15), and no overtaking
            boardings, left = _ZERO, {}
            for destination in range(stop + 1, stops):
                queue = _Term.fixed(horizon.waiting[stop, destination])
                if trip:
                    queue = ahead[stop].left[destination] + headway * (
                        horizon.demand_per_hour[stop, destination] / 60
                    )  # (3)
                boarding = self._times_flag(
                    self._both(serves[stop], serves[destination]), queue
                )  # (6)
                left[destination] = _Term(
                    queue.value - boarding.value,
                    0,
                    queue.high * (serves[stop].low * serves[destination].low < 1),
                )
                boardings, bound_for[destination] = (
                    boardings + boarding,
                    bound_for[destination] + boarding,
                )
            boardings = self._variable_for(boardings, horizon.capacity[trip])
            dwell = (
                self._dwell(boardings, self._variable_for(bound_for[stop], horizon.capacity[trip]))
                if stop
                else _ZERO
            )
            if trip and stop:
                leg = self._variable_for(link + dwell + serves[stop] * loss)
                self._costs.append((values.riding * load.value + values.vehicle) * leg.value)
            if trip + 1 >= horizon.first_waiting_trip and stop < stops - 1:
                waiting = boardings.value * headway.value / 2
                if trip:
                    before = ahead[stop]
                    longer = (before.headway + headway) * 0.5 + before.dwell
                    waiting += before.stranded.value * longer.value
                self._costs.append(values.waiting * waiting)
            load = self._variable_for(
                sum(bound_for[stop + 1 :], _ZERO), horizon.capacity[trip]
            )  # (10), (11)
            stranded = self._variable_for(sum(left.values(), _ZERO))
            visits.append(
                _Visit(
                    headway, dwell, self._variable_for(arrival + dwell, low=-np.inf), stranded, left
                )
            )
        return visits

    def _variable_for(self, term: _Term, high: float = np.inf, low: float = 0.0) -> _Term:
        """Return a new variable that equals the term, and must lie from `low` to `high`."""
        if low <= term.low == term.high <= high:
            return _Term.fixed(term.low)
        low = max(term.low, low)
        high = min(term.high, float(high))
        variable = self.model.addVar(lb=low, ub=max(low, high))
        self.model.addCons(variable == term.value)
        if high < low:
            self.model.addCons(variable <= high)
        return _Term(variable, low, max(low, high))

    def _both(self, first: _Term, second: _Term) -> _Term:
        """Return the product of two 0–1 terms."""
        return (
            self._times_flag(second, first)
            if second.low == second.high
            else self._times_flag(first, second)
        )

    def _times_flag(self, flag: _Term, term: _Term) -> _Term:
        """Return the product of a 0–1 flag and a term that is not negative.

        McCormick's inequalities keep it linear.
        """
        if flag.low == flag.high:
            return term * flag.low
        if term.low == term.high:
            return flag * term.low
        product, on = self.model.addVar(ub=term.high), flag.value
        self.model.addCons(product <= term.high * on)
        self.model.addCons(product >= term.low * on)
        self.model.addCons(product <= term.value - term.low * (1 - on))
        self.model.addCons(product >= term.value - term.high * (1 - on))
        return _Term(product, 0, term.high)

    def _dwell(self, boardings: _Term, alightings: _Term) -> _Term:
        """Return the dwell: the sum of both flows, or with separate doors the slower one."""
        on = boardings * (self._horizon.boarding_s / _MINUTE_S)
        off = alightings * (self._horizon.alighting_s / _MINUTE_S)
        if self._horizon.doors == "shared":
            return self._variable_for(on + off)  # (9)
        on_is_slower = _Term(self.model.addVar(vtype="B"), 0, 1)
        dwell = self._times_flag(on_is_slower, on) + self._times_flag(_ONE - on_is_slower, off)
        self._variable_for(dwell - on), self._variable_for(dwell - off)
        return self._variable_for(dwell, max(on.high, off.high))
