"""Fits the mean time of each link in each hour of the day."""

from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import HOUR_S, hm
from skipstop.common.errors import counted
from skipstop.feeds.fitting.logged_times import LoggedTimes, mean_of_known
from skipstop.feeds.notes import Notes
from skipstop.feeds.vehicle_logs.run import kind_of
from skipstop.network.calendar import DayKind, in_words
from skipstop.network.day.running_times import fitted_links_s
from skipstop.network.street import LinkTimes

_LEAST_RUNS = 3
# An hour's mean is shrunk toward the timetable's shape, a prior with the weight of this many runs.
_PRIOR_RUNS = 1.0


class FittedLinks(NamedTuple):
    by_kind: dict[DayKind, list[LinkTimes]]
    timetable_weight: float
    expected_s: Floats
    """For each run and call, the mean time that applies to it."""


def fit_link_times(log: LoggedTimes, notes: Notes) -> FittedLinks:
    """Return the mean link times of each hour that has enough runs."""
    link_s, scheduled_s = log.by_link(log.link_s), log.by_link(np.diff(log.timetable_s))
    overall_s = mean_of_known(link_s, log.scheduled_s, 1e-9)
    kind_on = {date: kind_of(log.line, date) for date in set(log.dates.tolist())}
    kinds, hours = np.array([kind_on[date] for date in log.dates]), log.start_s // HOUR_S
    is_seen = ~np.isnan(link_s)
    is_timed = 2 * is_seen.sum(axis=1) > log.last
    by_kind: dict[DayKind, list[LinkTimes]] = {}
    for kind, hour in sorted(set(zip(kinds.tolist(), map(int, hours), strict=True))):
        rows = (kinds == kind) & (hours == hour)
        if is_timed[rows].sum() >= _LEAST_RUNS and hour >= 0:
            # The prior has this hour's level, or it would flatten the peaks of a short log.
            level = np.nansum(link_s[rows]) / max((is_seen[rows] * overall_s).sum(), 1.0)
            taken_s = mean_of_known(link_s[rows], level * overall_s, _PRIOR_RUNS)
            given_s = mean_of_known(scheduled_s[rows], log.scheduled_s, 1e-9)
            span = LinkTimes(
                start_s=hour * HOUR_S,
                end_s=(hour + 1) * HOUR_S,
                at_s=round(log.start_s[rows].mean()),
                link_s=taken_s.round(2).tolist(),
                scheduled_s=round(float(given_s.sum()), 1),
                scheduled_share=(given_s / max(given_s.sum(), 1.0)).round(6).tolist(),
            )
            by_kind.setdefault(kind, []).append(span)

    def expected_s(weight: float) -> Floats:
        mean_s = np.tile(overall_s, (len(kinds), 1))
        for kind, spans in by_kind.items():
            rows = kinds == kind
            mean_s[rows], *_ = fitted_links_s(log.start_s[rows], scheduled_s[rows], spans, weight)
        return log.by_call(mean_s)

    _note(by_kind, log, notes)
    by_hour_s = expected_s(0.0)
    weight = _timetable_weight(log.link_s - by_hour_s, expected_s(1.0) - by_hour_s)
    return FittedLinks(by_kind, weight, expected_s(weight))


def _timetable_weight(delay_s: Floats, allowed_s: Floats) -> float:
    """Regress each run's delay against its hour's mean on the extra time that it is scheduled."""
    taken_s, given_s = np.nansum([delay_s, allowed_s + 0 * delay_s], axis=2)
    given_s[abs(given_s) < 0.1] = 0.0  # which is only the rounding of the stored times
    return round(float(np.clip(taken_s @ given_s / max(given_s @ given_s, 1.0), 0, 1)), 2)


def _note(by_kind: dict[DayKind, list[LinkTimes]], log: LoggedTimes, notes: Notes) -> None:
    for kind, spans in by_kind.items():
        notes.add(
            "read",
            f"Fitted: link times for {counted(len(spans), 'hour')} of a {in_words(kind)}, from "
            f"{hm(spans[0].start_s)} to {hm(spans[-1].end_s)}. Other hours keep the timetable's.",
        )
    if not by_kind:
        notes.warn(
            "assumed",
            "The log has too few timed runs to fit link times, so the timetable's are kept.",
        )
    elif unseen := int(np.isnan(log.by_link(log.link_s)).all(axis=0).sum()):
        notes.warn(
            "assumed",
            f"The log has no times for {counted(unseen, 'link')}; the timetable's are kept there.",
            "minor",
        )
