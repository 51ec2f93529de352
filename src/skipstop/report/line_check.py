"""Works out what `skipstop check` shows of one line: its patterns, riders and hours."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.common.caveats import ranked
from skipstop.common.clock import HOUR_S, hm, hms
from skipstop.common.errors import counted, printable
from skipstop.common.formatting import Table, number, percent
from skipstop.measures.regularity import mean_or_none
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.day.suitability import real_headways_s, suitability_warnings
from skipstop.network.line_parts import Note, warnings_in
from skipstop.network.network import Network
from skipstop.report.line_words import pattern_words

_KINDS_OF_NOTE = ("read", "dropped", "repaired", "assumed", "caution")
_COLUMNS = ("Trips", "Headway, min", "Riders a trip", "Peak load")
_TIME_COLUMNS = ("Timetable, min", "Model, min", "Observed, min")


class Means(NamedTuple):
    """Means over some trips. The last three are a trip's time, or None if there is none to show."""

    trips: int
    headway_s: float
    riders_per_trip: float
    peak_load: float
    timetable_s: float | None
    model_s: float | None
    observed_s: float | None

    def cells(self) -> list[str]:
        times = ("-" if time_s is None else number(time_s / 60, 1) for time_s in self[4:])
        return [str(self.trips), number(self.headway_s / 60, 1), *map(number, self[2:4]), *times]


class LineCheck:
    """The figures that `skipstop check` shows for one line of a network on one date."""

    def __init__(self, network: Network, day: ServiceDay) -> None:
        line, trips = day.line, np.arange(len(day.keys))
        self.day, self.line, self.name, self._network = day, line, network.label(line), network
        self.loads: Floats = np.where(
            day.calls, [day.on_time_loads(n) for n in trips.tolist()], np.nan
        )
        """[n, s]: the riders aboard on leaving if all are on time. NaN where it does not leave."""
        self.loads[trips, day.last_stops] = np.nan
        self.mean_load = _mean_load(self.loads)
        riders = day.demand.riders.sum(axis=0)
        self.boardings, self.alightings = riders.sum(axis=1), riders.sum(axis=0)
        ends_s = np.array([day.timetable_s, day.expected_s])[:, trips, day.last_stops]
        self.trip_times_s: Floats = ends_s - day.departure_s
        """[by the timetable or by the model, n]: from the trip's first stop to its last."""
        main = line.paths[line.main_pattern]
        self.is_end_to_end = np.equal(day.first_stops, 0) & np.equal(day.last_stops, main[-1])
        observed = line.observed.trip_times_s if line.observed else []
        self.observed: Floats = np.reshape(observed, (-1, 2))
        """[run, 2]: when each logged run from end to end was due, and how long it took."""
        self._headways_s, hours = real_headways_s(day), day.departure_s // HOUR_S
        self.hours = {
            int(hour * HOUR_S): self._means(
                hours == hour,
                self.is_end_to_end & (hours == hour),
                self.observed[self.observed[:, 0] // HOUR_S == hour, 1],
            )
            for hour in np.unique(hours)
        }
        self.notes = [note for note in line.notes if note.topic != "suitability"] + [
            Note(kind="caution", text=text, warning=True, severity=text.severity)
            for text in suitability_warnings(day)
        ]

    def lists(self) -> Iterator[tuple[str, list[str]]]:
        """Yield each heading with its sentences. The warnings are left to the conclusion."""
        names, notes = self.line.stop_names, [note for note in self.notes if not note.warning]
        found = {kind.title(): [n.text for n in notes if n.kind == kind] for kind in _KINDS_OF_NOTE}
        found["Never skipped"] = [f"{names[s]}: {why}." for s, why in self.day.protected.items()]
        found["On the same stops"] = list(self._shared())
        return ((heading, texts) for heading, texts in found.items() if texts)

    def tables(self) -> Iterator[Table]:
        """Yield the means by pattern, if there are several, and by hour."""
        rows = [[name, *means.cells()] for _, name, means in self._patterns()]
        if rows[1:]:
            yield Table("Pattern by pattern", ["Pattern", *_COLUMNS, *_TIME_COLUMNS], rows)
        yield Table(
            "Hour by hour",
            ["Leaving from", *_COLUMNS, *_TIME_COLUMNS],
            [[hm(start_s), *means.cells()] for start_s, means in self.hours.items()],
            "A trip's headway is the one that most of its riders see, among all the buses that go "
            "their way. The times are of trips from end to end.",
        )

    def to_dict(self) -> dict[str, Any]:
        """Return this line's keys in the JSON."""
        stop_ids = self.line.stop_ids
        return {
            "route_id": self.line.route_id,
            "direction_id": self.line.direction_id,
            "name": self.name,
            "date": self.day.date.isoformat(),
            "notes": [note.model_dump() for note in self.notes],
            "warnings": ranked(warnings_in(self.notes)),
            "hours": [
                {"start": hms(start_s), "start_s": start_s, **means._asdict()}
                for start_s, means in self.hours.items()
            ],
            "patterns": [
                {"name": name, "positions": list(path), **means._asdict()}
                for path, name, means in self._patterns()
            ],
            "stops": [
                {
                    "stop_id": stop_ids[s],
                    "name": name,
                    "boardings": float(self.boardings[s]),
                    "alightings": float(self.alightings[s]),
                    "mean_load": float(self.mean_load[s]),
                    "protected": self.day.protected.get(s),
                }
                for s, name in enumerate(self.line.stop_names)
            ],
        }

    def _patterns(self) -> Iterator[tuple[tuple[int, ...], str, Means]]:
        """Yield the path, the name and the means of each pattern that runs on the date."""
        runs = self.line.observed.runs if self.line.observed else []
        for pattern, path in self.line.paths.items():
            if (trips := np.equal(self.day.pattern_of, pattern)).any():
                keys = {self.day.keys[n] for n in np.flatnonzero(trips)}
                spans_s = [(run.departure_s, run.end_s) for run in runs if run.trip in keys]
                means = self._means(trips, trips, np.diff(np.array(spans_s, dtype=float)))
                ends = " to ".join(printable(self.line.distinct_names[path[i]]) for i in (0, -1))
                yield path, pattern_words(self.line, path) or f"Main: {ends}", means

    def _shared(self) -> Iterator[str]:
        """Yield a sentence on each other line whose buses call at this one's stops."""
        riders, names = self.day.demand.riders.sum(axis=0), self.line.stop_names
        for overlap in self.day.overlaps:
            here, trips = overlap.here, counted(len(overlap.trips), "trip")
            share = riders[np.ix_(here, here)].sum() / (riders.sum() or 1)
            yield (
                f"{self._network.label(overlap.day.line)}: {trips} on {len(here)} stops, from "
                f"{names[here[0]]} to {names[here[-1]]}. {percent(100 * share, 0)} of this line's "
                "riders keep to those."
            )

    def _means(self, trips: Flags, timed: Flags, observed_s: Floats) -> Means:
        return Means(
            int(trips.sum()),
            float(np.median(self._headways_s[trips])),
            float(np.mean([self.day.riders(n).sum() for n in np.flatnonzero(trips).tolist()])),
            float(_mean_load(self.loads[trips]).max()),
            *(mean_or_none(times_s) for times_s in (*self.trip_times_s[:, timed], observed_s)),
        )


def _mean_load(loads: Floats) -> Floats:
    """Return the mean at each stop over the trips that leave it, or 0 if none does."""
    mean: Floats = np.ma.masked_invalid(loads).mean(axis=0).filled(0).clip(min=0)
    return mean
