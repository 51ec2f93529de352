"""Defines `Diagnosis`, the result of `skipstop diagnose`: the findings, with their words."""

from functools import cached_property
from typing import Any

from skipstop.common.caveats import grave, ranked
from skipstop.common.errors import counted
from skipstop.studies.diagnosis.blind_spots import blind_spots
from skipstop.studies.diagnosis.findings import Findings
from skipstop.studies.diagnosis.sentences import three_points


class Diagnosis(Findings):
    """How uneven a line, a route or a network was on its logged days, where, and why."""

    @cached_property
    def summary(self) -> list[str]:
        """Three points: how bad it is and where, why, and what to try."""
        return three_points(self)

    @cached_property
    def warnings(self) -> list[str]:
        """What the log cannot tell, and what was left out of it, the most severe first."""
        return ranked([*blind_spots(self), *self.notes])

    def to_dict(self) -> dict[str, Any]:
        """What `skipstop diagnose --json` prints."""
        retiming = self.retiming
        return {
            "route_id": self.network.route_ids[0],
            "route_ids": self.network.route_ids,
            "dates": [day.date and day.date.isoformat() for day in self.days],
            "summary": self.summary,
            "main_cause": self.main_cause,
            "at_stake": self.at_stake and self.at_stake.to_dict(),
            **self.figures,
            "retiming": {
                "is_needed": retiming.is_needed,
                "in_time_share": retiming.window_in_time_share,
                "added_s": retiming.added_s,
                "buses": retiming.buses,
                "extra_buses": retiming.extra_buses,
            },
            "directions": [one.to_dict() for one in self.directions],
            "shared": [stretch.to_dict() for stretch in self.shared],
            "warnings": self.warnings,
            "grave_warnings": grave(self.warnings),
        }

    def __repr__(self) -> str:
        return f"<Diagnosis of {counted(len(self.trips), 'trip')}: {self.main_cause}>"
