"""Simulates one line in one period of the day, which is what a screen gives a worker to do.

A job looks at its figures a few times as the days add up, and stops early if it is clear that
neither skipping nor control en route pays. Its confidence intervals are widened to allow for that.
"""

import hashlib
import json
import shlex
import threading
from dataclasses import dataclass, field, replace
from typing import Any

from skipstop.common.caveats import ranked
from skipstop.common.clock import hm
from skipstop.control.en_route.options import EnRouteOptions
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.model.route.route_day import route_day
from skipstop.model.route.suitability import date_independent_notes, route_warnings
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.line_parts import warnings_in
from skipstop.report.board.page import simulation_page
from skipstop.report.ranking import EN_ROUTE
from skipstop.simulator.calibration.calibration import calibration_of
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.experiment import Day, Experiment
from skipstop.simulator.simulation import Simulation
from skipstop.studies.policy_comparison import policies_of
from skipstop.workers.fingerprint import fingerprint

POLICIES = ("skip", "hold", "hold-and-skip", *EN_ROUTE)
# A saved page has this placeholder for its command, whose paths change if the folder is moved.
COMMAND = "[[the command]]"
# The first look is after this many days, and each further one after twice as many.
_FIRST_LOOK = 8
# The chance that an interval misses the true saving: over all looks, and over the early ones.
_MISS, _EARLY_MISS = 0.05, 0.01

_drawing = threading.Lock()  # matplotlib's settings are global, and a worker may have threads


@dataclass(frozen=True)
class ScreenSettings:
    """The choices that all the jobs of a screen share. `runs` is the most days that a job runs."""

    conditions: Conditions
    lookahead: Lookahead
    runs: int
    seed: int
    en_route: EnRouteOptions = field(default_factory=EnRouteOptions)
    settings_file: str | None = field(default=None, repr=False)
    """The path to show in `command`. It is left out of the repr, and so out of a job's key."""

    def command(self, line_file: str, window_s: tuple[float, float]) -> str:
        """Return the `skipstop simulate` command that studies one line and period more closely."""
        flags = {
            "--from": hm(window_s[0]),
            "--to": hm(window_s[1]),
            "--dispatch-sd": self.conditions.dispatch_sd_s,
            "--forecast": self.conditions.forecast,
            "--seed": self.seed,
            "--settings": self.settings_file,
            "--html": "report.html",
        }
        given = (str(word) for pair in flags.items() if pair[1] is not None for word in pair)
        return shlex.join(["skipstop", "simulate", line_file, *given])


def looks(runs: int) -> list[tuple[int, float]]:
    """Return (days, chance of a miss) for each look at the figures of a job of `runs` days.

    The chances add up to 5%. So all the intervals hold at once 95 times in 100, and with them the
    one at which a job stops, whatever its reason for stopping.
    """
    doublings = (_FIRST_LOOK * 2**power for power in range(runs.bit_length()))
    early = [days for days in doublings if days <= runs / 2]
    shares = [(days, _EARLY_MISS / len(early)) for days in early]
    return [*shares, (runs, _MISS - _EARLY_MISS * bool(early))]


@dataclass(frozen=True)
class Job:
    """One line in one period. It holds the line file's text, so that any worker can run it."""

    line_text: str
    window_s: tuple[float, float]
    shared: ScreenSettings

    @property
    def key(self) -> str:
        """The saved answer's name: a hash of all that it depends on, the program included."""
        conditions = self.shared.conditions
        given = [sorted(part.model_fields_set) for part in (conditions.noise, conditions.what_if)]
        return hashlib.sha256(repr((fingerprint(), self, given)).encode()).hexdigest()[:32]

    def run(self) -> dict[str, Any]:
        """Simulate the days, and return the headline "figures" and the report's "page"."""
        shared, line = self.shared, Line.from_dict(json.loads(self.line_text))
        policies = policies_of(POLICIES, shared.lookahead, shared.en_route)
        experiment = Experiment.of(
            route_day(line), self.window_s, shared.conditions, policies, shared.seed
        )
        days: list[Day] = []
        for count, miss in looks(shared.runs):
            days = days + experiment.days(range(len(days), count))
            result = Simulation(experiment, days, _miss=miss, _is_screened=True)
            savings = [
                result._saving("hold-and-skip", "hold"),
                *map(result._saving, ("skip", *EN_ROUTE)),
            ]
            if all(saving.verdict == "does not pay" for saving in savings):
                break
        of_import = warnings_in(date_independent_notes(line))
        of_window = route_warnings(route_day(line), self.window_s)
        calibration = calibration_of(route_day(line), shared.conditions, self.window_s)
        of_street = (*(calibration.warnings if calibration else ()), *shared.conditions.warnings)
        result = replace(
            result,
            warnings=tuple(ranked([*of_street, *of_window, *of_import])),
            _calibration=calibration,
        )
        with _drawing:
            page = simulation_page(result, COMMAND)
        figures = {
            "runs": result.runs,
            **result._headline(),
            "calibration": calibration and calibration.to_dict(),
            "warnings": list(result.warnings),
        }
        return {"figures": figures, "page": page}
