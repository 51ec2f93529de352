"""Fitting a line to vehicle logs: link times, time at stops, and the spread of departures."""

import functools
from collections.abc import Sequence

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.common.clock import HOUR_S, duration, hm
from skipstop.common.errors import counted
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.periods import kind_of
from skipstop.feeds.vehicle_logs.robust import (
    correlation,
    mean_of_known,
    slopes_within,
    usual_counts,
    winsorised,
)
from skipstop.feeds.vehicle_logs.runs import Run
from skipstop.model.parameters import USUAL_LINK_CV, Bus
from skipstop.model.schedule.calendar import DayKind
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.line_parts import LinkTimes, Observed
from skipstop.model.schedule.service_day import service_day

LEAST_RUNS, LEAST_VISITS, LEAST_DEPARTURES = 3, 200, 20
# Fewer buses than this share may seem to overtake through errors in the log.
OVERTAKING_SHARE = 0.03
# A fit outside these seconds says more about the log than about the buses.
_PLAUSIBLE = {"boarding_s": (0.5, 15), "alighting_s": (0.2, 10), "stop_loss_s": (2, 60)}
_WORDS = {
    "boarding_s": "a boarding",
    "alighting_s": "an alighting",
    "stop_loss_s": "braking and pulling out",
}


class _Logs:
    """Runs × stops of the main pattern, in the order of departure, with NaN for what is unknown."""

    def __init__(self, runs: Sequence[Run], line: Line) -> None:
        day = service_day(line)
        place = functools.cache(lambda timing: day.place(line.timings[timing]))
        runs = sorted(runs, key=lambda run: (run.date, run.trip.departure_s))
        self.by_arrival = any(not np.isnan(run.arrival_s[1:]).all() for run in runs)
        self.time_s, self.boardings, self.alightings = np.full((3, len(runs), day.stops), np.nan)
        self.due_s = np.array([run.trip.departure_s + place(run.trip.timing)[1][0] for run in runs])
        self.dates = np.array([run.date for run in runs])
        self.late_s = np.array([run.departure_s[0] - run.trip.departure_s for run in runs])
        for i, run in enumerate(runs):
            positions = place(run.trip.timing)[0]
            main, own = list(positions), list(positions.values())
            time_s = (run.arrival_s if self.by_arrival else run.departure_s).copy()
            time_s[0] = run.departure_s[0]  # before that the bus is on layover
            self.time_s[i, main] = time_s[own]
            self.boardings[i, main] = run.boardings[own]
            self.alightings[i, main] = run.alightings[own]
        self.scheduled_s = np.diff(day.usual_s)
        link_s = np.diff(self.time_s)
        self.link_s = winsorised(
            np.where((link_s >= 0) & (link_s < 1800 + 3 * self.scheduled_s), link_s, np.nan)
        )


def fitted(line: Line, runs: Sequence[Run], given: Bus, notes: Notes) -> Line:
    """The line with what the runs show. Values that the settings give are not fitted."""
    logs = _Logs(runs, line)
    bus, standing_s = _fit_stops(logs, line.bus, given.model_fields_set, notes)
    link_times, expected_s = _fit_links(logs, line, notes)
    surprise_s = logs.link_s - expected_s - standing_s
    seen = (~np.isnan(surprise_s)).sum(axis=0)
    usual_s = mean_of_known(logs.link_s, logs.scheduled_s, 1e-9)
    sd_s = np.sqrt(mean_of_known(surprise_s**2, (USUAL_LINK_CV * usual_s) ** 2, 1.0))
    scores = np.where(seen > LEAST_RUNS, surprise_s / np.maximum(sd_s, 1e-9), np.nan)
    same_day = logs.dates[1:] == logs.dates[:-1]
    trip_s = logs.time_s[:, -1] - logs.time_s[:, 0]
    whole = (trip_s > 0) & (logs.due_s >= 0)
    observed = Observed(
        link_times=link_times,
        link_sd_s=sd_s.round(2).tolist(),
        next_link_correlation=correlation(scores[:, 1:], scores[:, :-1]),
        next_bus_correlation=correlation(scores[1:][same_day], scores[:-1][same_day]),
        overtaking=_overtaking(logs.time_s[whole], logs.dates[whole], notes),
        lateness_s=_lateness(logs.late_s, notes),
        trip_times_s=list(zip(map(round, logs.due_s[whole]), trip_s[whole].tolist(), strict=True)),
    )
    return line._changed(bus=bus, observed=observed)


def _fit_stops(logs: _Logs, bus: Bus, fixed: set[str], notes: Notes) -> tuple[Bus, Floats]:
    """Regress each link's time on what happened at its stops. Also gives what that explains."""
    stopped = np.minimum(logs.boardings + np.nan_to_num(logs.alightings), 1.0)
    on, off = logs.boardings.copy(), np.nan_to_num(logs.alightings)
    on[:, 0] = off[:, 0] = stopped[:, 0] = 0.0
    if bus.doors == "separate":
        slower_on = bus.boarding_s * on >= bus.alighting_s * off
        on, off = on * slower_on, off * ~slower_on
    # Between arrivals lies the dwell at a link's first stop, and between departures at its last.
    dwell_at = slice(None, -1) if logs.by_arrival else slice(1, None)
    causes = np.stack([on[:, dwell_at], off[:, dwell_at], stopped[:, :-1], stopped[:, 1:]], axis=2)
    known = ~np.isnan(causes.sum(axis=2) + logs.link_s)
    known[known.nonzero()] = usual_counts(np.nonzero(known)[1], causes[known])
    slopes, errors = np.zeros(4), np.full(4, np.inf)
    if (causes[known, 2] > 0).sum() >= LEAST_VISITS:
        slopes, errors = slopes_within(np.nonzero(known)[1], causes[known], logs.link_s[known])
    fits = {
        "boarding_s": (slopes[0], errors[0]),
        "alighting_s": (slopes[1], errors[1]),
        "stop_loss_s": (slopes[2:].sum(), np.hypot(*errors[2:])),
    }
    changes = {}
    for key, (seconds, error_s) in fits.items():
        low, high = _PLAUSIBLE[key]
        if key in fixed:
            continue
        if low <= seconds <= high and error_s < seconds / 4:
            changes[key] = round(float(seconds), 2)
            notes.add("read", f"Fitted: {_WORDS[key]} takes {seconds:.1f} s.")
        else:
            notes.warn(
                "assumed",
                f"The log cannot tell how long {_WORDS[key]} takes, so it stays at "
                f"{getattr(bus, key):g} s.",
            )
    standing_s = np.where(known, causes @ slopes, np.nan)
    standing_s -= mean_of_known(standing_s, np.zeros(standing_s.shape[1]), 1e-9)
    return bus.model_copy(update=changes), np.nan_to_num(standing_s)


def _fit_links(
    logs: _Logs, line: Line, notes: Notes
) -> tuple[dict[DayKind, list[LinkTimes]], Floats]:
    """Mean times for each hour that has enough runs, and the mean that applies to each run."""
    overall_s = mean_of_known(logs.link_s, logs.scheduled_s, 1e-9)
    expected_s = np.tile(overall_s, (len(logs.link_s), 1))
    kinds = np.array(
        list(map(functools.cache(lambda date: kind_of(line, date)), logs.dates.tolist()))
    )
    hours, timed = (logs.due_s // HOUR_S).astype(int), (~np.isnan(logs.link_s)).mean(axis=1) > 0.5
    link_times: dict[DayKind, list[LinkTimes]] = {}
    for kind, hour in sorted(set(zip(kinds.tolist(), hours.tolist(), strict=True))):
        rows = (kinds == kind) & (hours == hour)
        if timed[rows].sum() >= LEAST_RUNS and hour >= 0:
            expected_s[rows] = mean_s = mean_of_known(logs.link_s[rows], overall_s, 1.0)
            span = LinkTimes(
                start_s=hour * HOUR_S,
                end_s=(hour + 1) * HOUR_S,
                at_s=round(logs.due_s[rows].mean()),
                link_s=mean_s.round(2).tolist(),
            )
            link_times.setdefault(kind, []).append(span)
    for kind, spans in link_times.items():
        notes.add(
            "read",
            f"Fitted: link times for {counted(len(spans), 'hour')} of a {kind}, from "
            f"{hm(spans[0].start_s)} to {hm(spans[-1].end_s)}. Other hours keep the timetable's.",
        )
    if not link_times:
        notes.warn(
            "assumed",
            "The log has too few timed runs to fit link times, so the timetable's are kept.",
        )
    elif unseen := int(np.isnan(logs.link_s).all(axis=0).sum()):
        notes.warn(
            "assumed",
            f"The log has no times for {counted(unseen, 'link')}; the timetable's are kept there.",
        )
    return link_times, expected_s


def _overtaking(time_s: Floats, dates: Ints, notes: Notes) -> bool:
    """Whether enough whole runs end before the one that left just ahead of them."""
    order = np.lexsort((time_s[:, 0], dates))
    swapped = (np.diff(time_s[order, -1]) < 0)[np.diff(dates[order]) == 0]
    if swapped.sum() < max(3, OVERTAKING_SHARE * len(swapped)):
        return False
    notes.add(
        "read",
        f"Fitted: {swapped.mean():.0%} of buses pass the one ahead, so simulated ones may too.",
    )
    return True


def _lateness(late_s: Floats, notes: Notes) -> list[float]:
    late_s = late_s[abs(late_s) < HOUR_S]
    if len(late_s) < LEAST_DEPARTURES:
        notes.warn("assumed", "The log has too few departures to tell how late they are.")
        return []
    notes.add(
        "read",
        f"Fitted: of {len(late_s):,} departures, {(late_s > 60).mean():.0%} are over a minute late "
        f"and {(late_s < -60).mean():.0%} over a minute early; their spread is "
        f"{duration(late_s.std())} (sd).",
    )
    quantiles_s: list[float] = np.quantile(late_s, (np.arange(100) + 0.5) / 100).round(1).tolist()
    return quantiles_s
