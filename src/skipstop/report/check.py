"""Summarises a network for `skipstop check`, so that a planner can judge the import.

It opens with the conclusion. Then come each line's notes, patterns, riders and hours, and with a
vehicle log, the simulated street beside the logged one.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from skipstop.common.caveats import grave
from skipstop.common.errors import counted, printable
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.line_parts import Note
from skipstop.report.check_conclusion import Conclusion
from skipstop.report.line_check import LineCheck
from skipstop.simulator.conditions import Conditions

if TYPE_CHECKING:
    from skipstop.simulator.calibration.calibration import Calibration

_CHAINED = {"block_id": "by the feed's block_id", "vehicle_id": "by the log's vehicle ids"}


class Check:
    """All that `skipstop check` shows for a network on one date.

    Args:
        day: the network on its date.
        conditions: the settings under which the street is simulated, if it has a vehicle log.
    """

    def __init__(self, day: NetworkDay, conditions: Conditions) -> None:
        self.day, self.by_line = day, [LineCheck(day.network, one) for one in day.days]
        self.calibration: Calibration | None = None
        if any(one.line.observed for one in day.days):
            # The simulator is slow to load, and a line with no log does not need it.
            from skipstop.simulator.calibration.calibration import calibration_of

            self.calibration = calibration_of(day, conditions)
        self.conclusion = Conclusion.of(day, self.calibration, conditions.warnings)

    @property
    def vehicles(self) -> list[str]:
        """Sentences on the vehicles that run the trips, and the import's notes on the whole."""
        day, network = self.day, self.day.network
        trips, vehicles = (
            counted(sum(map(len, day.blocks)), "trip"),
            counted(len(day.blocks), "vehicle"),
        )
        chained = _CHAINED.get(str(network.chained_by), "first in, first out at each terminal")
        notes = [note.text for note in network.notes if not note.warning]
        return [f"{trips} on {vehicles}, chained {chained}.", *notes] if day.has_vehicles else []

    def to_dict(self) -> dict[str, Any]:
        """Return what `skipstop check --json` prints."""
        shared = {
            "conclusion": self.conclusion.to_dict(),
            "warnings": self.conclusion.warnings,
            "grave_warnings": grave(self.conclusion.warnings),
            "calibration": self.calibration and self.calibration.to_dict(),
        }
        if not self.day.has_vehicles:
            return self.by_line[0].to_dict() | shared
        simulated = self.conclusion.simulation.warnings
        notes = [Note(kind="caution", text=text, warning=True) for text in simulated]
        return {
            "date": self.day.date.isoformat(),
            "vehicles": len(self.day.blocks),
            "chained_by": self.day.network.chained_by,
            "notes": [note.model_dump() for note in (*self.day.network.notes, *notes)],
            "lines": [
                {
                    "route_id": one.line.route_id,
                    "direction_id": one.line.direction_id,
                    "name": one.name,
                }
                | one.to_dict()
                for one in self.by_line
            ],
            **shared,
        }

    def lines(self) -> Iterator[str]:
        """Yield the lines of text that `skipstop check` prints."""
        yield f"{self.day.network.title}, {self.day.date:%A} {self.day.date}"
        yield from self.conclusion.lines()
        if self.vehicles:
            yield "\n" + "\n  - ".join(map(printable, self.vehicles))
        for one in self.by_line:
            if self.by_line[1:]:
                yield f"\n{one.name}\n{'=' * len(one.name)}"
            yield from one.lines()
        if self.calibration:
            from skipstop.report import calibration_text

            yield ""
            yield from calibration_text.lines(self.calibration)
