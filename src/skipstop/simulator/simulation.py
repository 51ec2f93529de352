"""The result of `simulate`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.simulator.experiment import Day, Experiment
from skipstop.simulator.outcome import COST, RIDING_S, VEHICLE_S, WAITING_S
from skipstop.simulator.scenario import Scenario
from skipstop.simulator.statistics import Saving, paired

BASELINE = "all-stop"


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A policy's cost is that of the window's riders and trips, plus its effect on all others."""

    _experiment: Experiment
    _days: Sequence[Day]
    warnings: tuple[str, ...] = ()
    _checks: Mapping[str, "Simulation"] = field(default_factory=dict)
    """The same days under harder conditions, by a label."""
    _sweeps: Mapping[str, Mapping[float, "Simulation"]] = field(default_factory=dict)
    _miss: float = 0.05
    """How often an interval may miss. It is less where the figures chose the number of days."""
    _is_screened: bool = False

    @property
    def runs(self) -> int:
        return len(self._days)

    @cached_property
    def policies(self) -> dict[str, dict[str, Any]]:
        """Each policy's figures, as means over the days."""
        return {name: self._figures(name) for name in self._experiment.policies}

    def costs(self, policy: str) -> Floats:
        """One cost for each day."""
        return self._sums(policy)[:, COST]

    def to_dict(self) -> dict[str, Any]:
        """What `skipstop simulate --json` prints."""
        line, conditions = self._scenario.day.line, self._scenario.conditions
        return {
            "route_id": line.route_id,
            "direction_id": line.direction_id,
            "date": self._scenario.day.date.isoformat(),
            "runs": self.runs,
            "seed": self._experiment.seed,
            "forecast": conditions.forecast,
            "dispatch_sd_s": conditions.dispatch_sd_s,
            **self._headline(),
            "checks": {label: check._headline() for label, check in self._checks.items()},
            "sweeps": {
                name: [{"value": value, **point._headline()} for value, point in points.items()]
                for name, points in self._sweeps.items()
            },
            "warnings": list(self.warnings),
        }

    @cached_property
    def _scenario(self) -> Scenario:
        return self._experiment.scenario

    def _saving(self, policy: str, against: str = BASELINE) -> Saving:
        return paired(self.costs(against) - self.costs(policy), self.costs(BASELINE), self._miss)

    def _added_to_holding(self) -> Saving | None:
        has_both = {"hold", "hold-and-skip"} <= self._experiment.policies.keys()
        return self._saving("hold-and-skip", "hold") if has_both else None

    def _mean(self, policy: str, array: str) -> Floats:
        mean: Floats = np.mean([getattr(day[policy], array) for day in self._days], axis=0)
        return mean

    def _sums(self, policy: str) -> Floats:
        return np.array(
            [day[policy].window + (day[policy].rest - day[BASELINE].rest) for day in self._days]
        )

    def _headline(self) -> dict[str, Any]:
        added = self._added_to_holding()
        return {"policies": self.policies, "skipping_added_to_holding": added and _keys_of(added)}

    def _figures(self, policy: str) -> dict[str, Any]:
        saved = (self._sums(BASELINE) - self._sums(policy)).mean(axis=0).tolist()
        service = {
            name: float(np.mean([day[policy].service[name] for day in self._days]))
            for name in self._days[0][policy].service
        }
        return {
            "cost": float(self.costs(policy).mean()),
            **_keys_of(self._saving(policy)),
            "saving": saved[COST],
            "waiting_min_saved": saved[WAITING_S] / 60,
            "riding_min_saved": saved[RIDING_S] / 60,
            "bus_min_saved": saved[VEHICLE_S] / 60,
            **service,
            "excess_wait_s": float(service["mean_wait_s"] - self._scenario.scheduled_wait_s),
        }

    def __repr__(self) -> str:
        savings = ", ".join(f"{k} {v['saving_percent']:.1f}%" for k, v in self.policies.items())
        return f"<Simulation of {self.runs} days: {savings}>"


def _keys_of(saving: Saving) -> dict[str, Any]:
    return {
        "saving_percent": saving.percent,
        "saving_ci95": [saving.low, saving.high],
        "verdict": saving.verdict,
    }
