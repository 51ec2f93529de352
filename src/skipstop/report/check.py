"""Summarises a network for `skipstop check`, so that a planner can judge the import.

It opens with the conclusion. Then come each line's notes, patterns, riders and hours, and with a
vehicle log, the simulated street beside the logged one.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from skipstop.common.caveats import grave, ranked, severity_of
from skipstop.common.errors import printable
from skipstop.network.day.network_day import NetworkDay
from skipstop.report.check_conclusion import headline, on_data, on_method, on_simulation
from skipstop.report.line_check import LineCheck
from skipstop.simulator.conditions import Conditions

if TYPE_CHECKING:
    from skipstop.simulator.calibration.calibration import Calibration

QUESTIONS = {
    "data": "Is the data sound?",
    "method": "Does the method suit the line?",
    "simulation": "Does the simulation match the log?",
}
_MARKS = {"grave": "!!", "notable": " !", "minor": " -"}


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
        found = on_data(day), on_method(day), on_simulation(self.calibration, conditions.warnings)
        self.findings = dict(zip(QUESTIONS, found, strict=True))
        self.headline = headline(found, any(one.line.demand for one in day.days))
        self.warnings = ranked(warning for finding in found for warning in finding.warnings)
        self.notes = [note.text for note in day.network.notes if not note.warning]
        """What the import did about the whole, such as its vehicles and its neighbours."""

    def to_dict(self) -> dict[str, Any]:
        """Return what `skipstop check --json` prints."""
        day, lines = self.day, [one.to_dict() for one in self.by_line]
        is_ready = "no" not in (self.findings["data"].answer, self.findings["method"].answer)
        answers = {key: finding._asdict() for key, finding in self.findings.items()}
        of_several = {
            "date": day.date.isoformat(),
            "vehicles": len(day.blocks),
            "chained_by": day.network.chained_by,
            "notes": [note.model_dump() for note in day.network.notes],
            "lines": lines,
        }
        return (of_several if day.has_vehicles else lines[0]) | {
            "conclusion": {"ready": is_ready, "text": self.headline, **answers},
            "warnings": self.warnings,
            "grave_warnings": grave(self.warnings),
            "calibration": self.calibration and self.calibration.to_dict(),
        }

    def lines(self) -> Iterator[str]:
        """Yield the lines of text that `skipstop check` prints."""
        yield f"{self.day.network.title}, {self.day.date:%A} {self.day.date}\n{self.headline}"
        for key, (answer, text, warnings) in self.findings.items():
            yield f"\n{QUESTIONS[key]} {answer.capitalize()}. {text}"
            yield from (f" {_MARKS[severity_of(one)]} {printable(one)}" for one in warnings)
        if self.notes:
            yield from ("\nThe whole", *(f"  - {printable(text)}" for text in self.notes))
        for one in self.by_line:
            if self.by_line[1:]:
                yield f"\n{one.name}\n{'=' * len(one.name)}"
            yield from one.lines()
        if self.calibration:
            from skipstop.report import calibration_text

            yield from ("", *calibration_text.lines(self.calibration))
