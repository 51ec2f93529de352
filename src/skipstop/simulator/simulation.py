"""The result of `simulate`: the comparison of policies, with what to pilot."""

from functools import cached_property
from typing import Any

from skipstop.common.caveats import grave, ranked
from skipstop.simulator.recommending.wording import Recommendation
from skipstop.simulator.savings import Comparison


class Simulation(Comparison):
    """Which policy to pilot, and each policy's figures over the simulated days."""

    @cached_property
    def chosen(self) -> Recommendation:
        """The recommendation, in parts that a report can lay out."""
        return Recommendation(self)

    @property
    def recommendation(self) -> dict[str, Any]:
        """Which `policy` to pilot and at which `stops`, with a `text` for people.

        The policy is "all-stop" if none is worth a pilot, or if the days are too few to tell.
        """
        return self.chosen.to_dict()

    @property
    def expected(self) -> dict[str, dict[str, Any]]:
        """The forecast for each policy: its `saving_percent`, `saving_ci95` and `source`."""
        return self.chosen.forecast.to_dict()

    def to_dict(self) -> dict[str, Any]:
        """What `skipstop simulate --json` prints."""
        network_day, conditions = self.network_day, self.scenario.conditions
        line, logged = network_day.days[0].line, self.backtest
        return {
            "recommendation": self.recommendation,
            "route_id": line.route_id,
            "route_ids": network_day.network.route_ids,
            "neighbours": [*dict.fromkeys(one.route_id for one in network_day.network.neighbours)],
            "direction_id": line.direction_id if len(network_day.days) == 1 else None,
            "date": network_day.date.isoformat(),
            "runs": self.runs,
            "seed": self.experiment.seed,
            "forecast": conditions.forecast,
            "dispatch_sd_s": conditions.dispatch_sd_s,
            "expected": self.expected,
            **_with_replays(self),
            "backtest": logged
            and {"days": len(logged.replays), "runs": logged.runs, **_with_replays(logged)},
            "cities": {name: city.headline() for name, city in self.cities.items()},
            "directions": self.directions,
            "calibration": self.calibration and self.calibration.to_dict(),
            "retiming": self.retimed and self.retimed.to_dict(),
            "checks": {label: check.headline() for label, check in self.checks.items()},
            "sweeps": {
                name: [{"value": value, **point.headline()} for value, point in points.items()]
                for name, points in self.sweeps.items()
            },
            "warnings": ranked(self.warnings),
            "grave_warnings": grave(self.warnings),
        }

    def __repr__(self) -> str:
        savings = ", ".join(f"{k} {v['saving_percent']:.1f}%" for k, v in self.policies.items())
        return f"<Simulation of {self.runs} days: {savings}>"


def _with_replays(days: Comparison) -> dict[str, Any]:
    replays = [{"date": date, **day.headline()} for date, day in days.replays.items()]
    return {**days.headline(), "replays": replays}
