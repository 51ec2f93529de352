"""Screening one line in one period. This is what a worker does."""

import hashlib
import json
import shlex
import threading
from dataclasses import dataclass, field, replace
from typing import Any

from skipstop.common.clock import hm
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.suitability import date_independent_notes, window_warnings
from skipstop.report.board_page import board_page
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.experiment import Day, Experiment
from skipstop.simulator.simulation import Simulation
from skipstop.studies.trial import policies_of
from skipstop.workers.fingerprint import fingerprint

POLICIES = ("skip", "hold", "hold-and-skip")
# Stands in a saved page for the command, whose paths change if the folder is moved.
COMMAND = "[[the command]]"
# The first look is after this many days, and each further one after twice as many.
_FIRST_LOOK = 8
# How often an interval may miss: in all, and at all the early looks together.
_MISS, _EARLY_MISS = 0.05, 0.01

_drawing = threading.Lock()  # matplotlib's settings are global, and a worker may have threads


@dataclass(frozen=True)
class Design:
    """What all the jobs of a screen share."""

    conditions: Conditions
    lookahead: Lookahead
    runs: int
    seed: int
    settings_file: str | None = field(default=None, repr=False)
    """Only for the command, so it is no part of a job's key."""

    def command(self, line_file: str, window_s: tuple[float, float]) -> str:
        """The `simulate` that looks closer at one row."""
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
    """After how many days the figures are looked at, and how often an interval may miss there.

    The misses add up to 5%. So all the intervals hold at once 95 times in 100, and with them the
    one at which a line stops, whatever the reason for stopping.
    """
    early = [days for k in range(runs.bit_length()) if (days := _FIRST_LOOK << k) <= runs / 2]
    shares = [(days, _EARLY_MISS / len(early)) for days in early]
    return [*shares, (runs, _MISS - _EARLY_MISS * bool(early))]


@dataclass(frozen=True)
class Job:
    line_text: str
    window_s: tuple[float, float]
    design: Design

    @property
    def key(self) -> str:
        """Changes with anything that the answer depends on."""
        conditions = self.design.conditions
        given = [sorted(part.model_fields_set) for part in (conditions.noise, conditions.what_if)]
        return hashlib.sha256(repr((fingerprint(), self, given)).encode()).hexdigest()[:32]

    def run(self) -> dict[str, Any]:
        design, line = self.design, Line.from_dict(json.loads(self.line_text))
        policies = policies_of(POLICIES, design.lookahead)
        experiment = Experiment(
            self.line_text, line.date, self.window_s, design.conditions, policies, design.seed
        )
        days: list[Day] = []
        for count, miss in looks(design.runs):
            days = days + experiment.days(range(len(days), count))
            result = Simulation(experiment, days, _miss=miss, _is_screened=True)
            savings = result._saving("skip"), result._saving("hold-and-skip", "hold")
            if all(saving.verdict == "does not pay" for saving in savings):
                break
        imported = [note.text for note in date_independent_notes(line) if note.warning]
        own = window_warnings(result._scenario.day, self.window_s)
        result = replace(result, warnings=(*design.conditions.warnings, *own, *imported))
        with _drawing:
            page = board_page(result, COMMAND)
        figures = {"runs": result.runs, **result._headline(), "warnings": list(result.warnings)}
        return {"figures": figures, "page": page}
