"""Fits a route's lines to their logged runs, by putting the other modules' fits together."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import HOUR_S, duration
from skipstop.common.errors import counted
from skipstop.feeds.fitting.delays import fit_delays
from skipstop.feeds.fitting.drivers import fit_early_waits, fit_easing_off, fit_hurrying
from skipstop.feeds.fitting.dwell import StopsOfLinks, fit_dwell, fitted_values
from skipstop.feeds.fitting.link_times import FittedLinks, fit_link_times
from skipstop.feeds.fitting.logged_times import LoggedTimes
from skipstop.feeds.notes import Notes
from skipstop.feeds.vehicle_logs.run import Run
from skipstop.measures.regularity import overtakes
from skipstop.network.line import Line
from skipstop.network.parameters import Bus
from skipstop.network.street import Observed

LEAST_DEPARTURES = 20
QUANTILES = (np.arange(100) + 0.5) / 100
# A few departures are drawn toward this lateness, which is between a punctual and a chaotic city's.
_MIDDLING_LATENESS_S = np.array([NormalDist(30, 120).inv_cdf(share) for share in QUANTILES])
# With this many departures the two count alike. Cities differ so much that the log soon wins.
_EVEN_DEPARTURES = 2
# The correlation of one departure with the next is drawn toward 0, as if by this many more.
_PRIOR_DEPARTURES = 10
# A line file keeps the runs of the log's latest days, up to about this many.
_KEPT_RUNS = 2_000
# Fewer buses than this share, or than this number, may seem to overtake through errors in the log.
_LEAST_OVERTAKING_SHARE, _LEAST_OVERTAKES = 0.03, 3
# Overtaking is judged along the stops that have at least this share of the busiest one's buses.
_TRUNK_SHARE = 0.75
# However busy its stop, a bus is taken to be in motion for this share of a link's time.
_LEAST_MOVING_SHARE = 0.2


class LoggedLine(NamedTuple):
    line: Line
    """It may be with or without riders."""
    runs: Sequence[Run]
    """At least one of them runs along the line."""
    notes: Notes
    time_error_s: float = 0.0
    """The standard deviation of the error in times that come from positions."""


def fit_lines(logged: Sequence[LoggedLine], given: Bus, of: str, notes: Notes) -> list[Line]:
    """Return a route's lines with what their runs show. They share their vehicles, and so one fit.

    Args:
        logged: the lines, with their runs in the vehicle log.
        given: the `[bus]` settings. The values that they give are not fitted.
        of: what leads the notes on the vehicles where there are several routes.
        notes: where those go. The others go to each line's own.
    """
    logs = [LoggedTimes(one.runs, one.line) for one in logged]
    links = [fit_link_times(log, one.notes) for log, one in zip(logs, logged, strict=True)]
    stops = list(map(StopsOfLinks, logs))
    # Waiting for the timetable hides dwell, so a first fit only finds where buses wait.
    dwell, waits = fit_dwell(stops), []
    for own, own_links in zip(stops, links, strict=True):
        delay_s = own.log.link_s - own_links.expected_s - dwell.standing_s(own)[1]
        waits.append(fit_early_waits(own.log, delay_s, Notes()).has_slack)
    if any(map(np.any, waits)):
        dwell = fit_dwell(stops, waits)
    values = fitted_values(dwell, given.model_fields_set, of, notes)
    return [
        one.line.changed(
            bus=one.line.bus.model_copy(update=values),
            observed=_street(one, own.log, own_links, *dwell.standing_s(own)),
        )
        for one, own, own_links in zip(logged, stops, links, strict=True)
    ]


def _street(
    logged: LoggedLine, log: LoggedTimes, links: FittedLinks, dwell_s: Floats, extra_s: Floats
) -> Observed:
    """Return one line's street. The last two arguments are what `standing_s` returns."""
    line, _, notes, time_error_s = logged
    waits = fit_early_waits(log, log.link_s - links.expected_s - extra_s, notes)
    moving_s = np.maximum(links.expected_s - dwell_s, _LEAST_MOVING_SHARE * links.expected_s)
    trip_s = np.diff(log.by_position(log.time_s)[:, [0, line.paths[line.main_pattern][-1]]])[:, 0]
    is_whole = (trip_s > 0) & (log.start_s >= 0)
    return Observed(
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
            "other, so the simulated rate is rough.",
        )
    else:
        notes.add("read", f"Fitted: {passed / judged:.0%} of buses pass the one ahead.")
    return passed >= max(_LEAST_OVERTAKES, _LEAST_OVERTAKING_SHARE * judged)


def _fit_lateness(log: LoggedTimes, notes: Notes) -> dict[str, Any]:
    is_credible = abs(log.late_s[:, 0]) < HOUR_S
    late_s, dates = log.late_s[is_credible, 0], log.dates[is_credible]
    if not len(late_s):
        notes.warn("assumed", "The log has no departures, so it cannot tell how late they are.")
        return {}
    if len(late_s) < LEAST_DEPARTURES:
        notes.warn(
            "assumed", "The log has few departures, so it shows their lateness only roughly."
        )
    notes.add(
        "read",
        f"Fitted: of {counted(len(late_s), 'departure')}, {(late_s > 60).mean():.0%} are over a "
        f"minute late and {(late_s < -60).mean():.0%} over a minute early; their spread is "
        f"{duration(late_s.std())} (sd).",
    )
    offsets_s = late_s - late_s.mean()
    together = (offsets_s[1:] * offsets_s[:-1]) @ (dates[1:] == dates[:-1])
    correlation = together / max(offsets_s.var() * (len(late_s) + _PRIOR_DEPARTURES), 1.0)
    weight = 1 / (1 + (_EVEN_DEPARTURES / len(late_s)) ** 2)
    lateness_s = weight * np.quantile(late_s, QUANTILES) + (1 - weight) * _MIDDLING_LATENESS_S
    return {
        "lateness_s": lateness_s.round(1).tolist(),
        "next_departure_correlation": round(float(np.clip(correlation, 0, 0.9)), 3),
    }
