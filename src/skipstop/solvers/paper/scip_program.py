"""Program (Q) as a mixed-integer nonlinear program in PySCIPOpt.

A product with a 0–1 variable is written as linear inequalities, and every quantity carries the
tightest bounds that interval arithmetic gives, so only the objective is not linear. Times are in
minutes, which keeps the coefficients of like size.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

from skipstop.model.horizon.horizon import Horizon
from skipstop.model.horizon.plan import Plan
from skipstop.model.horizon.rules import constraints_of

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
        """By a number that is not negative."""
        factor = float(factor)
        return (
            _Term(self.value * factor, self.low * factor, self.high * factor) if factor else _ZERO
        )


_ZERO, _ONE = _Term.fixed(0), _Term.fixed(1)


@dataclass
class _Visit:
    """What one trip did at one stop: h, k, d, m and l."""

    headway: _Term
    dwell: _Term
    departure: _Term
    stranded: _Term
    left: dict[int, _Term]


class Program:
    def __init__(self, horizon: Horizon) -> None:
        self.model, self._horizon = Model(), horizon
        self._served = self._decisions()
        self._costs: list[Any] = []
        ahead: list[_Visit] = []
        for n in range(len(self._served)):
            ahead = self._trip(n, ahead)
        cost = self.model.addVar("cost", lb=0.0)
        self.model.addCons(cost >= quicksum(self._costs) * (_MINUTE_S / 3600))
        self.model.setObjective(cost)

    def tune(self) -> None:
        """The fastest settings that we found. On the toy line they beat the defaults tenfold.

        Branching trip by trip makes the objective linear, so effort on its relaxation is wasted.
        """
        self.model.setHeuristics(SCIP_PARAMSETTING.OFF)
        self.model.setSeparating(SCIP_PARAMSETTING.OFF)
        self.model.setParams(
            {"propagating/obbt/freq": -1, "nlp/disable": True, "branching/pscost/priority": 100_000}
        )

    def plan_in(self, solution: Any) -> Plan:
        return Plan(
            [
                [round(solution[x.value] if x.low < x.high else x.low) for x in row]
                for row in self._served
            ]
        )

    def _decisions(self) -> list[list[_Term]]:
        """x, with (20) to (23) in their short form: of two trips in a row, at most one skips."""
        model, constraints = self.model, constraints_of(self._horizon)
        given = np.asarray(self._horizon.all_stop_plan())
        served = [
            [
                _Term(model.addVar(vtype="B"), 0, 1) if free else _Term.fixed(x)
                for free, x in zip(*row, strict=True)
            ]
            for row in zip(constraints.may_skip, given, strict=True)
        ]
        skips = [[1 - x.value if x.low < x.high else None for x in row] for row in served]
        skipping = [model.addVar(vtype="B") for _ in served]
        for n, (row, skips_any) in enumerate(zip(skips, skipping, strict=True)):
            model.chgVarBranchPriority(skips_any, len(served) + 1)
            for x in served[n]:
                if x.low < x.high:
                    model.chgVarBranchPriority(x.value, len(served) - n)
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

    def _trip(self, n: int, ahead: list[_Visit]) -> list[_Visit]:
        horizon, x, stops = self._horizon, self._served[n], len(self._horizon.stops)
        assert horizon.waiting is not None
        assert horizon.lead_headway_s is not None
        values, loss = horizon.value_per_hour, horizon.stop_loss_s / _MINUTE_S
        visits: list[_Visit] = []
        bound_for, load = [_ZERO] * stops, _ZERO
        for s in range(stops):
            arrival = _Term.fixed((horizon.dispatch_s[n] - horizon.dispatch_s[0]) / _MINUTE_S)
            if s:
                link = _Term.fixed(horizon.running_s[n, s - 1] / _MINUTE_S)
                arrival = visits[-1].departure + link + (x[s - 1] + x[s]) * (loss / 2)  # (12)
            headway = _Term.fixed(horizon.lead_headway_s[s] / _MINUTE_S)
            if n:
                headway = self._named(arrival - ahead[s].departure)  # (15), and no overtaking
            boardings, left = _ZERO, {}
            for y in range(s + 1, stops):
                queue = _Term.fixed(horizon.waiting[s, y])
                if n:
                    queue = ahead[s].left[y] + headway * (horizon.demand_per_hour[s, y] / 60)  # (3)
                boarding = self._if(self._both(x[s], x[y]), queue)  # (6)
                left[y] = _Term(
                    queue.value - boarding.value, 0, queue.high * (x[s].low * x[y].low < 1)
                )
                boardings, bound_for[y] = boardings + boarding, bound_for[y] + boarding
            boardings = self._named(boardings, horizon.capacity[n])
            dwell = (
                self._dwell(boardings, self._named(bound_for[s], horizon.capacity[n]))
                if s
                else _ZERO
            )
            if n and s:
                leg = self._named(link + dwell + x[s] * loss)
                self._costs.append((values.riding * load.value + values.vehicle) * leg.value)
            if n + 1 >= horizon.first_waiting_trip and s < stops - 1:
                waiting = boardings.value * headway.value / 2
                if n:
                    before = ahead[s]
                    longer = (before.headway + headway) * 0.5 + before.dwell
                    waiting += before.stranded.value * longer.value
                self._costs.append(values.waiting * waiting)
            load = self._named(sum(bound_for[s + 1 :], _ZERO), horizon.capacity[n])  # (10), (11)
            stranded = self._named(sum(left.values(), _ZERO))
            visits.append(
                _Visit(headway, dwell, self._named(arrival + dwell, low=-np.inf), stranded, left)
            )
        return visits

    def _named(self, term: _Term, high: float = np.inf, low: float = 0.0) -> _Term:
        """A variable that equals the term, and must lie within these limits."""
        if low <= term.low == term.high <= high:
            return _Term.fixed(term.low)
        low = max(term.low, low)
        high = min(term.high, float(high))
        variable = self.model.addVar(lb=low, ub=max(low, high))
        self.model.addCons(variable == term.value)
        if high < low:
            self.model.addCons(variable <= high)
        return _Term(variable, low, max(low, high))

    def _both(self, a: _Term, b: _Term) -> _Term:
        return self._if(b, a) if b.low == b.high else self._if(a, b)

    def _if(self, flag: _Term, term: _Term) -> _Term:
        """The product of a 0–1 term and one that is not negative: McCormick's inequalities."""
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
        on = boardings * (self._horizon.boarding_s / _MINUTE_S)
        off = alightings * (self._horizon.alighting_s / _MINUTE_S)
        if self._horizon.doors == "shared":
            return self._named(on + off)  # (9)
        on_is_slower = _Term(self.model.addVar(vtype="B"), 0, 1)
        dwell = self._if(on_is_slower, on) + self._if(_ONE - on_is_slower, off)
        self._named(dwell - on), self._named(dwell - off)
        return self._named(dwell, max(on.high, off.high))
