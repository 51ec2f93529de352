"""Measures the stretches that routes share, with the buses of all those routes together."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from skipstop.common.clock import HOUR_S, hms
from skipstop.measures.regularity import BUNCHED_SHARE
from skipstop.measures.table import Sample
from skipstop.measures.visits import UNWATCHED, Visits
from skipstop.studies.diagnosis.direction import short_name
from skipstop.studies.diagnosis.trajectories import Trajectories, spells

# A line with under this share of the busiest line's buses at a stop does not make it a shared one.
_LEAST_SHARE_OF_BUSES = 0.1
# Two routes are nose to tail if this share of all the buses are due bunched behind the other's.
# Were the two timetabled with no regard to each other, it would be an eighth.
_NOSE_TO_TAIL_SHARE = 0.2
_KEYS = ("wait_s", "even_wait_s", "scheduled_wait_s", "headway_s", "headway_cv")

Calls = dict[int, int]
"""One stop: its position on each line that serves it, by the line's index in the network."""


class SharedStretch:
    """Stops that the same lines serve.

    Args:
        stops: those stops, in order of travel.
        days: for each logged day that has all those lines, the trajectories of each line.
    """

    def __init__(self, stops: Sequence[Calls], days: Sequence[dict[int, Trajectories]]) -> None:
        lines = [days[0][d].day.line for d in stops[0]]
        self.route_names = {line.route_id: line.short_name or line.route_id for line in lines}
        self.stops = [lines[0].stop_at[next(iter(stop.values()))] for stop in stops]
        ends = dict.fromkeys(short_name(s.name or s.id) for s in (self.stops[0], self.stops[-1]))
        self.name = " to ".join(ends)
        self._route_of = [
            np.concatenate([[day[d].day.line.route_id] * len(day[d].trips) for d in stops[0]])
            for day in days
        ]
        self.tables = [_combined(stops, day) for day in days]
        self.figures: dict[str, Any] = Sample(self.tables).figures(*_KEYS)
        hours = np.unique(Sample(self.tables).of_trips(lambda v: v.due_s // HOUR_S)).astype(int)
        samples = {hour: Sample(self.tables, hour) for hour in hours.tolist()}
        self.by_hour = {hour: sample.figures(*_KEYS) for hour, sample in samples.items()}
        spans_s = [np.nansum(sample.by_line[0].actual_s) for sample in samples.values()]
        evens_s = [figures["even_wait_s"] or 0.0 for figures in self.by_hour.values()]
        self.figures["hourly_even_wait_s"] = float(np.dot(evens_s, spans_s) / max(sum(spans_s), 1))

    @cached_property
    def nose_to_tail(self) -> list[tuple[str, ...]]:
        """The pairs of routes that are timetabled so close together that one is of little use."""
        pairs, headways = Counter[tuple[str, ...]](), 0
        for visits, route_of in zip(self.tables, self._route_of, strict=True):
            usual_s = [self.by_hour.get(h, {}).get("headway_s") for h in visits.due_s // HOUR_S]
            gaps_s = visits.timetabled_s[0]
            is_close = gaps_s < BUNCHED_SHARE * np.array(usual_s, dtype=np.float64)[:, None]
            order = visits.timetable_s.argsort(axis=0, kind="stable")
            ahead = np.take_along_axis(order, order.argsort(axis=0) - 1, axis=0)
            close = zip(route_of[is_close.nonzero()[0]], route_of[ahead[is_close]], strict=True)
            pairs.update(tuple(sorted(map(str, pair))) for pair in close if pair[0] != pair[1])
            headways += np.isfinite(gaps_s).sum()
        return [pair for pair, n in pairs.most_common() if n >= _NOSE_TO_TAIL_SHARE * headways]

    def to_dict(self) -> dict[str, Any]:
        """Return the stretch's entry in the JSON."""
        return {
            "route_ids": list(self.route_names),
            "stops": len(self.stops),
            "stop_ids": [stop.id for stop in self.stops],
            **self.figures,
            "nose_to_tail": list(map(list, self.nose_to_tail)),
            "hours": [{"start": hms(hour * HOUR_S)} | own for hour, own in self.by_hour.items()],
        }


def shared_stretches(days: Sequence[dict[int, Trajectories]], advised: int) -> list[SharedStretch]:
    """Return the stretches that the first `advised` lines share, the longest first.

    `days` has, for each logged day, each line that runs then, by its index in the network.
    """
    logged = [{d: own for d, own in day.items() if own.visits.is_seen.any()} for day in days]
    fullest = max(logged, key=len)
    by_lines: dict[tuple[int, ...], list[Calls]] = defaultdict(list)
    for d in (d for d in fullest if d < advised):
        for stop in _stops_of(d, fullest):
            is_shared = len({fullest[line].day.line.route_id for line in stop}) > 1
            if is_shared and stop not in by_lines[tuple(stop)]:
                by_lines[tuple(stop)].append(stop)
    found = (
        SharedStretch(stops, [day for day in logged if day.keys() >= set(lines)])
        for lines, stops in sorted(by_lines.items(), key=lambda item: -len(item[1]))
    )
    return [stretch for stretch in found if stretch.figures["wait_s"] is not None]


def _stops_of(d: int, lines: dict[int, Trajectories]) -> list[Calls]:
    """Return the stops of line `d` at which it is of use, each with the other lines that are."""
    day, number = lines[d].day, {own.day: i for i, own in lines.items()}
    stops = [{d: s} for s in range(day.stops)]
    for overlap in (overlap for overlap in day.overlaps if overlap.day in number):
        for here, there in zip(overlap.here.tolist(), overlap.there.tolist(), strict=True):
            stops[here][number[overlap.day]] = there
    found = []
    for stop in (stops[s] for s in day.line.order):
        buses = {i: lines[i].visits.is_of_use[:, s].sum() for i, s in stop.items()}
        going_on = {i: n for i, n in buses.items() if lines[i].visits.goes_on[:, stop[i]].any()}
        buses = going_on if any(going_on.values()) else buses
        least = max(_LEAST_SHARE_OF_BUSES * max(buses.values()), 1)
        found.append({i: stop[i] for i in sorted(buses) if buses[i] >= least})
    return [stop for stop in found if d in stop]


def _combined(stops: Sequence[Calls], day: dict[int, Trajectories]) -> Visits:
    """Return the visits of all the lines at some stops, as if they were of one line."""

    def stacked(name: str) -> Any:
        return np.vstack(
            [getattr(day[d].visits, name)[:, [stop[d] for stop in stops]] for d in stops[0]]
        )

    tables, is_of_use = [day[d].visits for d in stops[0]], stacked("is_of_use")
    times_s, timetable_s = (
        np.where(is_of_use, stacked(name), np.nan) for name in ("times_s", "timetable_s")
    )
    # A stop that the log does not record for one of the lines has no combined headways.
    is_due = np.concatenate([~visits.is_extra for visits in tables])
    timetable_s[:, (is_of_use & np.isnan(timetable_s))[is_due].any(axis=0)] = np.nan
    due_s = np.fmin.reduce(timetable_s, axis=1)
    return Visits.of_calls(
        "shared",
        np.where(is_of_use, 0, -1),
        trips=is_due.cumsum(),
        counted=np.concatenate([visits.counted for visits in tables]) & ~np.isnan(due_s),
        spell=spells(timetable_s, times_s, stacked("spell") == UNWATCHED)[0],
        times_s=times_s,
        timetable_s=timetable_s,
        due_s=due_s,
    )
