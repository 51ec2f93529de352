"""Fits the mean time of each link in each hour of the day."""

import functools
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import HOUR_S, hm
from skipstop.common.errors import counted
from skipstop.feeds.fitting.logged_times import LoggedTimes
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.periods import kind_of
from skipstop.feeds.vehicle_logs.robust import mean_of_known
from skipstop.network.calendar import DayKind
from skipstop.network.day.running_times import fitted_links_s
from skipstop.network.line import Line
from skipstop.network.street import LinkTimes

LEAST_RUNS = 3
# An hour's mean is shrunk toward the timetable's shape, a prior with the weight of this many runs.
_PRIOR_RUNS = 1.0


class FittedLinks(NamedTuple):
    by_kind: dict[DayKind, list[LinkTimes]]
    timetable_weight: float
    expected_s: Floats
    """For each run and link, the mean time that applies to it."""


def fit_link_times(log: LoggedTimes, line: Line, notes: Notes) -> FittedLinks:
    """Return the mean link times of each hour that has enough runs."""
    overall_s = mean_of_known(log.link_s, log.scheduled_link_s, 1e-9)
    kinds = np.array(list(map(functools.cache(lambda d: kind_of(line, d)), log.dates.tolist())))
    due_s = log.timetable_s[:, 0]
    scheduled_s, hours = np.diff(log.timetable_s), (due_s // HOUR_S).astype(int)
    is_timed = (~np.isnan(log.link_s)).mean(axis=1) > 0.5
    by_kind: dict[DayKind, list[LinkTimes]] = {}
    for kind, hour in sorted(set(zip(kinds.tolist(), hours.tolist(), strict=True))):
        rows = (kinds == kind) & (hours == hour)
        if is_timed[rows].sum() >= LEAST_RUNS and hour >= 0:
            # The prior has this hour's level, or it would flatten the peaks of a short log.
            seen = ~np.isnan(log.link_s[rows])
            level = np.nansum(log.link_s[rows]) / max((seen * overall_s).sum(), 1.0)
            span = LinkTimes(
                start_s=hour * HOUR_S,
                end_s=(hour + 1) * HOUR_S,
                at_s=round(due_s[rows].mean()),
                link_s=mean_of_known(log.link_s[rows], level * overall_s, _PRIOR_RUNS)
                .round(2)
                .tolist(),
                scheduled_s=round(float(scheduled_s[rows].mean(axis=0).sum()), 1),
                scheduled_share=(scheduled_s[rows].sum(axis=0) / max(scheduled_s[rows].sum(), 1.0))
                .round(6)
                .tolist(),
            )
            by_kind.setdefault(kind, []).append(span)

    def expected_s(timetable_weight: float) -> Floats:
        links_s = np.tile(overall_s, (len(due_s), 1))
        for kind, spans in by_kind.items():
            rows = kinds == kind
            links_s[rows] = fitted_links_s(due_s[rows], scheduled_s[rows], spans, timetable_weight)[
                0
            ]
        return links_s

    _note(by_kind, log, notes)
    by_hour_s = expected_s(0.0)
    weight = _timetable_weight(log.link_s - by_hour_s, expected_s(1.0) - by_hour_s)
    return FittedLinks(by_kind, weight, expected_s(weight))


def _timetable_weight(delay_s: Floats, allowed_s: Floats) -> float:
    """Regress each run's delay against its hour's mean on the extra time that it is scheduled."""
    taken_s, given_s = np.nansum(delay_s, axis=1), (allowed_s * ~np.isnan(delay_s)).sum(axis=1)
    return round(float(np.clip(taken_s @ given_s / max(given_s @ given_s, 1.0), 0, 1)), 2)


def _note(by_kind: dict[DayKind, list[LinkTimes]], log: LoggedTimes, notes: Notes) -> None:
    for kind, spans in by_kind.items():
        notes.add(
            "read",
            f"Fitted: link times for {counted(len(spans), 'hour')} of a {kind}, from "
            f"{hm(spans[0].start_s)} to {hm(spans[-1].end_s)}. Other hours keep the timetable's.",
        )
    if not by_kind:
        notes.warn(
            "assumed",
            "The log has too few timed runs to fit link times, so the timetable's are kept.",
        )
    elif unseen := int(np.isnan(log.link_s).all(axis=0).sum()):
        notes.warn(
            "assumed",
            f"The log has no times for {counted(unseen, 'link')}; the timetable's are kept there.",
            "minor",
        )
