"""Fits a line to the runs of its vehicle log, by putting the other modules' fits together."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import HOUR_S, duration
from skipstop.feeds.fitting.delays import fit_delays
from skipstop.feeds.fitting.drivers import fit_early_waits, fit_easing_off, fit_hurrying
from skipstop.feeds.fitting.dwell import fit_dwell
from skipstop.feeds.fitting.link_times import fit_link_times
from skipstop.feeds.fitting.logged_times import LoggedTimes
from skipstop.feeds.notes import Notes
from skipstop.feeds.vehicle_logs.run import Run
from skipstop.measures.regularity import overtakes
from skipstop.network.line import Line
from skipstop.network.parameters import Bus
from skipstop.network.street import Observed

LEAST_DEPARTURES = 20
QUANTILES = (np.arange(100) + 0.5) / 100
# A line file keeps the runs of the log's latest days, up to about this many.
_KEPT_RUNS = 2_000
# Fewer buses than this share, or than this number, may seem to overtake through errors in the log.
_LEAST_OVERTAKING_SHARE, _LEAST_OVERTAKES = 0.03, 3
# Overtaking is judged along the stops that have at least this share of the busiest one's buses.
_TRUNK_SHARE = 0.75
# However busy its stop, a bus is taken to be in motion for this share of a link's time.
_LEAST_MOVING_SHARE = 0.2


def fit_line(
    line: Line, runs: Sequence[Run], given: Bus, notes: Notes, time_error_s: float = 0.0
) -> Line:
    """Return the line with what its runs show.

    Args:
        line: the line, with or without riders.
        runs: its runs in the vehicle log.
        given: the `[bus]` settings. The values that they give are not fitted.
        notes: where to say what was fitted, and what could not be.
        time_error_s: the standard deviation of the error in times that come from positions.
    """
    if not any(line.path_of(run.trip) for run in runs):
        notes.warn("assumed", "No logged trip runs along this line, so nothing is fitted.")
        return line
    log = LoggedTimes(runs, line)
    links = fit_link_times(log, notes)
    delay_s, fixed = log.link_s - links.expected_s, given.model_fields_set
    # Waiting for the timetable hides dwell, so a first fit only finds where buses wait.
    dwell = fit_dwell(log, line.bus, fixed, Notes())
    waits = fit_early_waits(log, delay_s - dwell.extra_s, Notes())
    dwell = fit_dwell(log, line.bus, fixed, notes, waits.has_slack)
    waits = fit_early_waits(log, delay_s - dwell.extra_s, notes)
    moving_s = np.maximum(links.expected_s - dwell.usual_s, _LEAST_MOVING_SHARE * links.expected_s)
    trip_s = np.diff(log.by_position(log.time_s)[:, [0, line.paths[line.main_pattern][-1]]])[:, 0]
    is_whole = (trip_s > 0) & (log.start_s >= 0)
    observed = Observed(
        stops=line.ordered_stop_ids,
        links=log.links,
        link_times=links.by_kind,
        timetable_weight=links.timetable_weight,
        **fit_delays(log, waits.delay_s, links.expected_s, time_error_s),
        easing_off=fit_easing_off(log, waits.delay_s, links.expected_s, moving_s, notes),
        hurrying=fit_hurrying(log, waits.delay_s, links.expected_s, moving_s, notes),
        early_wait_share=waits.share,
        early_until_s=waits.until_s,
        overtaking=_fit_overtaking(log, notes),
        **_fit_lateness(log, notes),
        trip_times_s=[(round(log.start_s[n]), trip_s[n]) for n in np.flatnonzero(is_whole)],
        runs=log.records()[log.dates.searchsorted(log.dates[-_KEPT_RUNS:][0]) :],
    )
    return line.changed(bus=dwell.bus, observed=observed)


def quantiles_s(values_s: Floats) -> list[float]:
    """Return evenly spaced quantiles, or none if there are too few values to tell."""
    if len(values_s) < LEAST_DEPARTURES:
        return []
    found: list[float] = np.quantile(values_s, QUANTILES).round(1).tolist()
    return found


def _fit_overtaking(log: LoggedTimes, notes: Notes) -> bool:
    """Say how often buses pass each other. The simulator tunes itself to that share."""
    calling = np.bincount(log.position[log.position >= 0], minlength=len(log.line.order))
    trunk = [s for s in log.line.order if calling[s] >= _TRUNK_SHARE * calling.max()]
    time_s = log.by_position(log.time_s)[:, trunk]
    days = [overtakes(time_s[log.dates == date]) for date in np.unique(log.dates)]
    passed, judged = (sum(int(day[i].sum()) for day in days) for i in (0, 1))
    if judged < LEAST_DEPARTURES:
        notes.warn(
            "assumed",
            "The log follows too few buses from end to end to tell how often they pass each "
            "other, so simulated ones do at a typical rate.",
        )
    else:
        notes.add("read", f"Fitted: {passed / judged:.0%} of buses pass the one ahead.")
    return passed >= max(_LEAST_OVERTAKES, _LEAST_OVERTAKING_SHARE * judged)


def _fit_lateness(log: LoggedTimes, notes: Notes) -> dict[str, Any]:
    is_credible = abs(log.late_s[:, 0]) < HOUR_S
    late_s, dates = log.late_s[is_credible, 0], log.dates[is_credible]
    if len(late_s) < LEAST_DEPARTURES:
        notes.warn("assumed", "The log has too few departures to tell how late they are.")
        return {}
    notes.add(
        "read",
        f"Fitted: of {len(late_s):,} departures, {(late_s > 60).mean():.0%} are over a minute late "
        f"and {(late_s < -60).mean():.0%} over a minute early; their spread is "
        f"{duration(late_s.std())} (sd).",
    )
    offsets_s = late_s - late_s.mean()
    together = (offsets_s[1:] * offsets_s[:-1]) @ (dates[1:] == dates[:-1])
    return {
        "lateness_s": quantiles_s(late_s),
        "next_departure_correlation": round(
            float(np.clip(together / max(offsets_s @ offsets_s, 1.0), 0, 0.9)), 3
        ),
    }
