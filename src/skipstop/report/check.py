"""`check`: what a line holds, what was done to get it, and whether the method suits it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import hm, hms
from skipstop.common.errors import printable
from skipstop.model.schedule import suitability
from skipstop.model.schedule.line_parts import Note
from skipstop.model.schedule.service_day import ServiceDay

HEADINGS = {
    "read": "Read",
    "dropped": "Dropped",
    "repaired": "Repaired",
    "assumed": "Assumed",
    "caution": "Cautions",
}


@dataclass(frozen=True)
class Hour:
    """The main pattern's trips that are due to leave in one hour. Times are their means."""

    start_s: int
    trips: int
    headway_s: float
    riders_per_trip: float
    peak_load: float
    timetable_s: float
    model_s: float
    observed_s: float | None


class Check:
    def __init__(self, day: ServiceDay) -> None:
        self.day, self.line = day, day.line
        self.trips = np.flatnonzero(day.is_main)
        self.loads: Floats = np.array(
            [suitability.on_time_loads(day, n) for n in self.trips.tolist()]
        )
        riders = day.demand.riders.sum(axis=0)
        self.boardings, self.alightings = riders.sum(axis=1), riders.sum(axis=0)
        observed = self.line.observed.trip_times_s if self.line.observed else []
        self.observed: Floats = np.array(observed, dtype=np.float64).reshape(-1, 2)
        self.hours = [
            self._hour(int(hour)) for hour in np.unique(day.departure_s[self.trips] // 3600)
        ]
        self.notes = suitability.date_independent_notes(self.line)
        self.notes += [
            Note(kind="caution", text=t, warning=True)
            for t in suitability.suitability_warnings(day)
        ]

    def notes_by_heading(self) -> dict[str, list[Note]]:
        return {
            heading: own
            for kind, heading in HEADINGS.items()
            if (own := [n for n in self.notes if n.kind == kind])
        }

    def to_dict(self) -> dict[str, Any]:
        stops = zip(self.line.stop_ids, self.line.stop_names, strict=True)
        return {
            "date": self.day.date.isoformat(),
            "notes": [note.model_dump() for note in self.notes],
            "warnings": [note.text for note in self.notes if note.warning],
            "hours": [{"start": hms(hour.start_s), **vars(hour)} for hour in self.hours],
            "stops": [
                {
                    "stop_id": stop_id,
                    "name": name,
                    "boardings": float(self.boardings[s]),
                    "alightings": float(self.alightings[s]),
                    "mean_load": max(float(self.loads[:, s].mean()), 0.0),
                    "protected": self.day.protected.get(s),
                }
                for s, (stop_id, name) in enumerate(stops)
            ],
        }

    def lines(self) -> Iterator[str]:
        yield f"{self.line._title}, {self.day.date:%A} {self.day.date}"
        for heading, notes in self.notes_by_heading().items():
            yield f"\n{heading}"
            yield from (
                f"  {'!' if note.warning else '-'} {printable(note.text)}" for note in notes
            )
        if self.day.protected:
            yield "\nNever skipped"
            yield from (
                f"  - {printable(self.line.stop_names[s])}: {why}."
                for s, why in self.day.protected.items()
            )
        yield f"\n{'Trip time, min':>68}"
        yield "Hour   Trips  Headway  Riders a trip  Peak load  Timetable  Model  Observed"
        for hour in self.hours:
            observed = "-" if hour.observed_s is None else f"{hour.observed_s / 60:.1f}"
            yield (
                f"{hm(hour.start_s)}{hour.trips:>7}{hour.headway_s / 60:>5.1f} min"
                f"{hour.riders_per_trip:>15.0f}{hour.peak_load:>11.0f}"
                f"{hour.timetable_s / 60:>11.1f}{hour.model_s / 60:>7.1f}{observed:>10}"
            )
        mean = self.loads.mean(axis=0)
        if mean.max() > 0:
            bars = "".join("▁▂▃▄▅▆▇█"[round(7 * max(load, 0) / mean.max())] for load in mean[:-1])
            yield (
                f"\nLoad along the line, peaking at {mean.max():.0f} after "
                f"{printable(self.line.stop_names[mean.argmax()])}:"
            )
            yield bars

    def _hour(self, hour: int) -> Hour:
        day = self.day
        inside = day.departure_s[self.trips] // 3600 == hour
        trips, seen_s = self.trips[inside], self.observed[self.observed[:, 0] // 3600 == hour, 1]
        return Hour(
            start_s=hour * 3600,
            trips=len(trips),
            headway_s=float(np.mean([day.headway_s(n) for n in trips])),
            riders_per_trip=float(np.mean([day.riders(n).sum() for n in trips])),
            peak_load=float(self.loads[inside].mean(axis=0).max()),
            timetable_s=float((day.timetable_s[trips, -1] - day.timetable_s[trips, 0]).mean()),
            model_s=float((day.expected_s[trips, -1] - day.expected_s[trips, 0]).mean()),
            observed_s=float(seen_s.mean()) if len(seen_s) else None,
        )
