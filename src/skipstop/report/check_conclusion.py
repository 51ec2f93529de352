"""Answers the three questions of `skipstop check`, each from the warnings that bear on it.

Is the data sound, does the method suit the line, and does the simulation match the log?
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from skipstop.common.caveats import Caveat, grave, ranked, severity_of
from skipstop.common.clock import HOUR_S, hm, minutes
from skipstop.common.errors import counted, printable
from skipstop.network.day import suitability
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.day.suitability import LONG_HEADWAY_S
from skipstop.network.line_parts import warnings_in

if TYPE_CHECKING:
    from skipstop.simulator.calibration.calibration import Calibration

Answer = Literal["yes", "partly", "no", "not known"]
QUESTIONS = {
    "data": "Is the data sound?",
    "method": "Does the method suit the line?",
    "simulation": "Does the simulation match the log?",
}
_MARKS = {"grave": "!!", "notable": " !", "minor": " -"}


@dataclass(frozen=True)
class Finding:
    """The answer to one question, with the reason and the warnings behind it, worst first."""

    answer: Answer
    text: str
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Conclusion:
    """What `check` concludes about a network."""

    data: Finding
    method: Finding
    simulation: Finding
    has_riders: bool

    @classmethod
    def of(
        cls, day: NetworkDay, calibration: "Calibration | None", what_ifs: Sequence[str]
    ) -> "Conclusion":
        """Judge a network on one date, given its calibration and the warnings on any what-if."""
        findings = _on_data(day), _on_method(day), _on_simulation(calibration, what_ifs)
        return cls(*findings, has_riders=any(one.line.demand for one in day.days))

    @property
    def findings(self) -> list[tuple[str, Finding]]:
        """Each question in words, with its answer."""
        return [(question, getattr(self, key)) for key, question in QUESTIONS.items()]

    @property
    def warnings(self) -> list[str]:
        return ranked(warning for _, finding in self.findings for warning in finding.warnings)

    @property
    def headline(self) -> str:
        if self.data.answer == "no":
            return "Not ready: the data has a grave fault. Mend it, and import again."
        if self.method.answer == "no":
            return "The method does not suit this line, so do not act on its advice."
        if not self.has_riders:
            return "Ready to diagnose. To plan or simulate, import it again with riders."
        if self.simulation.answer == "no":
            return "Ready to simulate, but the simulation misses the log, so savings are rough."
        if self.simulation.answer == "not known":
            return "Ready for a first look. With no vehicle log, simulated savings are unchecked."
        if all(finding.answer == "yes" for _, finding in self.findings):
            return "Ready to simulate."
        return "Ready to simulate, with the reservations below."

    def to_dict(self) -> dict[str, Any]:
        """Return what the JSON of `check` holds under `conclusion`."""
        is_ready = "no" not in (self.data.answer, self.method.answer)
        findings = {key: vars(getattr(self, key)) for key in QUESTIONS}
        return {"ready": is_ready, "text": self.headline, **findings}

    def lines(self) -> Iterator[str]:
        """Yield the lines with which the text of `check` opens."""
        yield self.headline
        for question, finding in self.findings:
            yield f"\n{question} {finding.answer.capitalize()}. {finding.text}"
            for warning in finding.warnings:
                yield f" {_MARKS[severity_of(warning)]} {printable(warning)}"


def _on_data(network_day: NetworkDay) -> Finding:
    of_import = warnings_in(suitability.import_notes(network_day.network))
    warnings = ranked([*of_import, *_by_line(network_day, _on_riders)])
    if faults := grave(warnings):
        return Finding(
            "no", f"{counted(len(faults), 'fault')} can make any answer wrong.", warnings
        )
    if notable := sum(severity_of(warning) == "notable" for warning in warnings):
        return Finding("partly", f"{counted(notable, 'warning')} can move the figures.", warnings)
    return Finding("yes", "Nothing was found that would move the figures much.", warnings)


def _on_riders(day: ServiceDay) -> Iterator[Caveat]:
    if day.line.demand:  # or else the import has said that there are none
        yield from suitability.riderless_day_warnings(day)
    yield from suitability.count_warnings(day)


def _on_method(network_day: NetworkDay) -> Finding:
    warnings = _by_line(network_day, suitability.method_warnings)
    headways_s = np.concatenate(list(map(suitability.real_headways_s, network_day.days)))
    limit = minutes(LONG_HEADWAY_S)
    if grave(warnings):
        return Finding("no", f"It needs a bus at least every {limit}.", warnings)
    if not warnings:
        usual = minutes(float(np.median(headways_s)))
        return Finding("yes", f"A bus is due about every {usual}, so riders come at random.")
    hours = np.concatenate([day.departure_s for day in network_day.days]) // HOUR_S
    frequent = [h for h in np.unique(hours) if np.median(headways_s[hours == h]) <= LONG_HEADWAY_S]
    starts = [hm(hour * HOUR_S) for hour in frequent if hour - 1 not in frequent]
    ends = [hm((hour + 1) * HOUR_S) for hour in frequent if hour + 1 not in frequent]
    when = ", ".join(map("{} to {}".format, starts, ends)) or "in no whole hour"
    return Finding("partly", f"Use it when a bus is due at least every {limit}: {when}.", warnings)


def _on_simulation(calibration: "Calibration | None", what_ifs: Sequence[str]) -> Finding:
    if calibration is None:
        return Finding(
            "not known", "There is no vehicle log for this kind of day. Import with --events."
        )
    warnings = ranked([*calibration.warnings, *what_ifs])
    if differing := calibration.differing:
        return Finding("no", f"It is too far off in {counted(len(differing), 'figure')}.", warnings)
    if not calibration.days:
        return Finding("partly", "Only trip times and departures could be compared.", warnings)
    trips = f"{counted(calibration.trips, 'trip')} on {counted(calibration.days, 'day')}"
    return Finding("yes", f"No figure is far from that of the log's {trips}.", warnings)


def _by_line(
    network_day: NetworkDay, warnings_of: Callable[[ServiceDay], Iterable[Caveat]]
) -> list[str]:
    """Return each line's warnings, led by its name if there are several lines."""
    about = network_day.network.about
    return ranked(about(day.line, one) for day in network_day.days for one in warnings_of(day))
