"""Defines `Visits`: what one line's buses did on one day, whether logged, simulated or live."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.clock import HOUR_S
from skipstop.measures.regularity import even_headways_s, headways_s
from skipstop.network.day.service_day import ServiceDay

UNWATCHED = -1
# Spells of a log are moved this far apart, so that a headway across two can be recognised.
_APART_S = 1e7
# Buses are rare at a stop, such as a school's or a garage's, if it has under this share of the
# busiest stop's and also under so many an hour. Nobody comes for them at random, and their long
# gaps would outweigh all the other stops, so they are not measured.
_RARE_SHARE, _RARE_PER_HOUR = 0.2, 2
_BY_CALL = ("times_s", "timetable_s", "boardings", "waited_s")
_BY_TRIP = ("due_s", "late_s", "running_s", "layover_s", "peak_load")


@dataclass(frozen=True, eq=False)
class Visits:
    """A table with a row `n` for each bus and a column `s` for each position. NaN is unknown."""

    line: Hashable
    """Tables with the same key are days of one line, and are pooled stop by stop."""
    trips: Ints
    """[n]: each row's trip in its service day, rising. A further bus on a trip repeats it."""
    call_number: Ints
    """[n, s]: which of the trip's calls is at the stop, from 0. It is −1 if none is."""
    counted: Flags
    """[n]: the trips that are measured. The others only start their headways."""
    end_to_end: Flags
    """[n]: the trips that start and end where the main pattern does."""
    spell: Ints
    """[n, s]: which unbroken spell of the log the call is in, or `UNWATCHED`. No headway is taken
    from one spell to another."""
    times_s: Floats
    """[n, s]: the departure from the trip's first stop, then the arrivals."""
    timetable_s: Floats
    boardings: Floats
    waited_s: Floats
    """[n, s]: the waits of those who board, added up."""
    riders_per_s: Floats
    """[n, s]: the rate at which the line's riders come, when the trip is due."""
    due_s: Floats
    """[n]: the scheduled departure from the trip's own first stop."""
    late_s: Floats
    """[n]: how late it left there."""
    running_s: Floats
    """[n]: how long it took from there to its own last stop."""
    layover_s: Floats
    """[n]: how long its vehicle had stood, if that came straight from the block's trip before."""
    peak_load: Floats
    is_derived: bool = False
    """Whether the timetable comes from a log. It then has that log's unevenness, so buses are
    measured against even headways."""

    @classmethod
    def of(
        cls, day: ServiceDay, times_s: Floats, trips: Ints | None = None, **columns: Any
    ) -> "Visits":
        """Return the visits of a service day's trips, or of those in `trips`.

        `columns` are any other fields. Lateness and running times default to those in `times_s`.
        """
        trips = np.arange(len(day.keys)) if trips is None else trips
        calls, rows, due_s = day.calls[trips], np.arange(len(trips)), day.departure_s[trips]
        first, last = np.array([day.first_stops, day.last_stops])[:, trips]
        left_s, main = times_s[rows, first], day.line.paths[day.line.main_pattern]
        known = {
            "trips": trips,
            "end_to_end": (first == main[0]) & (last == main[-1]),
            "times_s": np.where(calls, times_s, np.nan),
            "timetable_s": np.where(calls, day.timetable_s[trips], np.nan),
            "riders_per_s": day.riders_per_s[trips],
            "is_derived": day.line.derived_timetable,
            "due_s": due_s,
            "late_s": left_s - due_s,
            "running_s": times_s[rows, last] - left_s,
        }
        line = (day.line.route_id, *day.line.stop_ids)
        return cls.of_calls(line, day.call_number[trips], **known | columns)

    @classmethod
    def of_calls(cls, line: Hashable, call_number: Ints, **columns: Any) -> "Visits":
        """Return visits that need no timetable. The fields that `columns` lacks are unknown."""
        shape = call_number.shape
        unknown: dict[str, Any] = {
            "trips": np.arange(shape[0]),
            **dict.fromkeys(("counted", "end_to_end"), np.ones(shape[0], dtype=np.bool_)),
            "spell": np.zeros(shape, dtype=np.int64),
            **{name: np.full(shape, np.nan) for name in (*_BY_CALL, "riders_per_s")},
            **{name: np.full(shape[0], np.nan) for name in _BY_TRIP},
        }
        return cls(line=line, call_number=call_number, **unknown | columns)

    def as_seen_in(self, logged: "Visits") -> "Visits":
        """Return these visits less all that a log of the same trips missed or does not count."""
        seen = {key: getattr(self, key) + 0 * getattr(logged, key) for key in _BY_CALL + _BY_TRIP}
        return replace(self, counted=logged.counted, spell=logged.spell, **seen)

    @cached_property
    def patterns(self) -> list[tuple[Ints, Ints]]:
        """For each stop pattern, its rows and its path."""
        return patterns_in(self.call_number)

    @property
    def is_seen(self) -> Flags:
        """[n]: whether the bus was seen at any stop."""
        return np.asarray(np.isfinite(self.times_s).any(axis=1))

    @property
    def is_extra(self) -> Flags:
        """[n]: whether the row is a further bus on the trip of the row before."""
        return np.asarray(np.diff(self.trips, prepend=-1) == 0)

    @cached_property
    def goes_on(self) -> Flags:
        """[n, s]: the calls that are not the trip's last."""
        last = self.call_number.max(axis=1, keepdims=True)
        return np.asarray((self.call_number >= 0) & (self.call_number < last))

    @cached_property
    def least_buses(self) -> float:
        """The number of the day's buses under which they are rare at a stop."""
        times_s = np.append(np.fmin(self.timetable_s, self.times_s), np.nan)
        hours = (np.fmax.reduce(times_s) - np.fmin.reduce(times_s)) / HOUR_S
        return float(np.fmin(_RARE_SHARE * self.goes_on.sum(axis=0).max(), _RARE_PER_HOUR * hours))

    @cached_property
    def is_of_use(self) -> Flags:
        """[n, s]: the calls between which a stop's headways are taken.

        A bus that ends at a stop is of no use to those who wait there. Where every bus ends, the
        headways are those of the arrivals.
        """
        calls = np.where(self.goes_on.any(axis=0), self.goes_on, self.call_number >= 0)
        return np.asarray(calls & (calls.sum(axis=0) >= self.least_buses))

    def headways_of(self, times_s: Floats) -> Floats:
        """Return the [n, s] headways before the counted trips, if buses kept these times."""
        is_watched = self.is_of_use & (self.spell != UNWATCHED)
        gaps_s = headways_s(np.where(is_watched, times_s + _APART_S * self.spell, np.nan))
        return np.where(self.counted[:, None] & (gaps_s < _APART_S / 2), gaps_s, np.nan)

    @cached_property
    def headways_s(self) -> Floats:
        """[n, s]: the time since the last bus of use at the stop, of whichever pattern."""
        return self.headways_of(self.times_s)

    @cached_property
    def timetabled_s(self) -> tuple[Floats, Floats]:
        """The timetable's headways where the log was watching, and each trip's own everywhere."""
        planned_s = np.where(self.is_of_use & ~self.is_extra[:, None], self.timetable_s, np.nan)
        watched_s, own_s = self.headways_of(planned_s), headways_s(planned_s)
        if self.is_derived:
            watched_s, own_s = self.evened(watched_s), self.evened(own_s)
        return watched_s, own_s[self.trips.searchsorted(self.trips)]

    def evened(self, gaps_s: Floats) -> Floats:
        """Return some [n, s] headways as they would be if each hour's buses came evenly."""
        even_s, (n, s) = gaps_s.copy(), np.nonzero(np.isfinite(gaps_s))
        even_s[n, s] = even_headways_s(gaps_s[n, s], self.due_s[n], s)
        return even_s


def patterns_in(call_number: Ints) -> list[tuple[Ints, Ints]]:
    """Return the rows and the path of each stop pattern in an [n, s] table of call numbers."""
    rows = defaultdict(list)
    for n, numbers in enumerate(call_number):
        rows[numbers.tobytes()].append(n)
    firsts = call_number[[own[0] for own in rows.values()]]
    paths = [numbers.argsort()[(numbers < 0).sum() :] for numbers in firsts]
    return list(zip(map(np.array, rows.values()), paths, strict=True))
