"""Summarises a network for `skipstop check`, so that a planner can judge the import.

It opens with the conclusion and, with a vehicle log, the simulated street beside the logged one.
Then come each line's notes, patterns, riders and hours.
"""

from typing import TYPE_CHECKING, Any

from skipstop.common.caveats import grave, lesser, ranked, severity_of
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.network import network_of
from skipstop.report.check_conclusion import headline, on_data, on_method, on_simulation
from skipstop.report.document import WARNING_LEADS, Document
from skipstop.report.line_charts import load_profile, trip_times
from skipstop.report.line_check import LineCheck
from skipstop.report.line_words import line_assumptions
from skipstop.simulator.conditions import Conditions

if TYPE_CHECKING:
    from skipstop.simulator.calibration.calibration import Calibration

QUESTIONS = {
    "data": "Is the data sound?",
    "method": "Does the method suit the line?",
    "simulation": "Does the simulation match the log?",
}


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
        has_riders = any(one.line.demand for one in day.days)
        self.headline = headline(found, has_riders, self.calibration)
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

    def report(self, as_page: bool = False) -> str:
        """Return the terminal's text, or the page's HTML."""
        day = self.day
        out = Document(f"Check of {day.network.name}", as_page)
        out.title(day.network, f"What it holds for {day.date:%A} {day.date}")
        out.text(self.headline, look="verdict")
        out.warnings(grave(self.warnings))
        for key, (answer, text, warnings) in self.findings.items():
            out.heading(QUESTIONS[key], 3)
            out.text(text, f"{answer.capitalize()}.")
            out.warnings(own := lesser(warnings))
            out.plain(*(f"  {WARNING_LEADS[severity_of(one)]} {one}" for one in own))
        if self.calibration:
            from skipstop.report.calibration import add_calibration

            add_calibration(out, self.calibration, day.network.lines)
        if self.notes:
            out.heading("The whole")
            out.bullets(self.notes)
        for one in self.by_line:
            out.heading(one.name if self.by_line[1:] else "", 1)
            _add_line(out, one)
        return str(out)


def _add_line(out: Document, check: LineCheck) -> None:
    line = check.line
    out.html("<h2>From the files to the line</h2>")
    for heading, texts in check.lists():
        out.heading(heading, 3)
        out.bullets(texts)
    if out.is_page:
        if check.boardings.any():
            out.heading("Load profile")
            out.chart(load_profile(check))
        out.heading("Trip times")
        if not line.observed:
            out.aside(
                "The model keeps the timetable's times. Import with --events to fit them to a "
                "vehicle log, and to see the observed times here."
            )
        out.chart(trip_times(check))
    for table in check.tables():
        out.table(table)
    if out.is_page:
        # The rules bring the compiler with them, which is slow to load.
        from skipstop.control.deciding.rule_words import rules_in_words

        out.heading("Rules and parameters")
        rules = rules_in_words(line, holds=True, en_route=True)
        out.bullets([f"Rules: {rules}.", *line_assumptions(network_of(line))])
    elif peak := check.mean_load.max():
        place = line.stop_names[check.mean_load.argmax()]
        bars = ("▁▂▃▄▅▆▇█"[round(7 * check.mean_load[s] / peak)] for s in line.order[:-1])
        out.plain("", f"Load along the line, peaking at {peak:.0f} after {place}:", "".join(bars))
