"""Simulates one route in one period of the day, which is what a screen gives a worker to do.

A job looks at its figures a few times as the days add up, and stops early if it is clear that no
policy pays. Its confidence intervals are widened to allow for that.
"""

import hashlib
import json
import shlex
import threading
from dataclasses import dataclass, field, replace
from typing import Any

from skipstop.common.caveats import grave, ranked
from skipstop.common.clock import hm
from skipstop.control.options import EnRouteOptions
from skipstop.control.policies import COMPARED
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.network.day.network_day import network_day
from skipstop.network.day.suitability import import_notes
from skipstop.network.line_parts import warnings_in
from skipstop.network.network import network_from
from skipstop.report.board.alternatives import WITH_SKIPS
from skipstop.report.board.layout import simulation_report
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.experiment import Day, Experiment
from skipstop.simulator.recommending.choice import is_en_route
from skipstop.simulator.simulation import Simulation
from skipstop.simulator.statistics import BASELINE, WORTH_PERCENT
from skipstop.studies.policy_comparison import (
    Runner,
    policies_of,
    with_checks,
    with_doubts,
    with_evidence,
)
from skipstop.workers.fingerprint import fingerprint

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

    def command(self, file: str, window_s: tuple[float, float]) -> str:
        """Return the `skipstop simulate` command that studies one job more closely."""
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
        return shlex.join(["skipstop", "simulate", file, *given])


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
    """One route or line in one period. It holds its file's text, so that any worker can run it."""

    text: str
    window_s: tuple[float, float]
    shared: ScreenSettings

    @property
    def key(self) -> str:
        """The saved answer's name: a hash of all that it depends on, the program included."""
        conditions = self.shared.conditions
        given = [sorted(part.model_fields_set) for part in (conditions.noise, conditions.what_if)]
        return hashlib.sha256(repr((fingerprint(), self, given)).encode()).hexdigest()[:32]

    def run(self) -> dict[str, Any]:
        """Simulate the days, and return the "figures" and the report's "page".

        Under "directions", the figures have those of each direction's own riders and trips.
        """
        shared, source = self.shared, network_from(json.loads(self.text), "line")
        day = network_day(source)
        policies = policies_of(COMPARED, shared.lookahead, shared.en_route)
        experiment = Experiment.of(day, self.window_s, shared.conditions, policies, shared.seed)
        experiment = replace(experiment, by_direction=True)
        days: list[Day] = []
        for count, miss in looks(shared.runs):
            days = days + experiment.days(range(len(days), count))
            result = Simulation(experiment, days, miss=miss, is_screened=True)
            if _nothing_pays(result):
                break
        result = with_evidence(result, Runner())
        result = with_doubts(with_checks(result, Runner()) if result.chosen.is_pilot else result)
        warnings = ranked([*result.warnings, *warnings_in(import_notes(source))])
        result = replace(result, warnings=tuple(warnings))
        with _drawing:
            page = simulation_report(result, as_page=True, command=COMMAND, ranking="../index.html")
        figures = {
            "runs": result.runs,
            "recommendation": result.recommendation,
            "expected": result.expected,
            "recommended": result.chosen.figures,
            "skipping_adds": _skipping_adds(result),
            **result.headline(),
            "directions": [result.of_direction(d).headline() for d in range(len(day.days))],
            "calibration": result.calibration and result.calibration.to_dict(),
            "warnings": warnings,
            "grave_warnings": grave(warnings),
        }
        return {"figures": figures, "page": page}


def _nothing_pays(result: Simulation) -> bool:
    """Return whether the days so far show that no policy pays, and that skipping adds nothing.

    Days on which hardly a bus happened to skip or hold show nothing, unless nothing can be won.
    """
    pairs = [*((name, BASELINE) for name in COMPARED[1:]), *((b, a) for a, b in WITH_SKIPS.items())]
    is_nothing_to_win = result.punctual_saving_percent < WORTH_PERCENT
    return all(
        result.saving(*pair).verdict == "does not pay"
        and (is_nothing_to_win or not result.seldom_differ(*pair))
        for pair in pairs
    )


def _skipping_adds(result: Simulation) -> dict[str, Any]:
    """Return what skipping is forecast to add to holding, where the leading policy acts."""
    holding = "en-route-hold" if is_en_route(result, result.chosen.leader) else "hold"
    both, forecast = WITH_SKIPS[holding], result.chosen.forecast
    added = forecast.saving(both, holding)
    return {
        "policy": both,
        "against": holding,
        "skipped": bool(result.policies[both]["stops_skipped"]),
        "saving": forecast.figures(both)["saving"] - forecast.figures(holding)["saving"],
        **added.to_dict(),
        "verdict": added.verdict,
    }
