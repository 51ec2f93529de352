"""Summarises a line or a route for `skipstop check`, so that a planner can judge the import.

It opens with the conclusion. Then come the import's notes, the riders at each stop, each hour's
headway, load and trip time, and with a vehicle log, the simulated street beside the logged one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.caveats import grave, ranked
from skipstop.common.clock import hm, hms
from skipstop.common.errors import counted, printable
from skipstop.network.day import suitability
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.day.suitability import real_headway_s
from skipstop.network.line_parts import Note, warnings_in
from skipstop.network.network import direction_name
from skipstop.report.check_conclusion import Conclusion
from skipstop.simulator.conditions import Conditions

if TYPE_CHECKING:
    from skipstop.simulator.calibration.calibration import Calibration

HEADINGS = {
    "read": "Read",
    "dropped": "Dropped",
    "repaired": "Repaired",
    "assumed": "Assumed",
    "caution": "Cautions",
}


@dataclass(frozen=True)
class Hour:
    """Means over the main pattern's trips that are due to leave in one hour.

    The last three are the time from end to end: by the timetable, by the model, and in vehicle
    logs.
    """

    start_s: int
    trips: int
    headway_s: float
    riders_per_trip: float
    peak_load: float
    timetable_s: float
    model_s: float
    observed_s: float | None


class LineCheck:
    """The figures that `skipstop check` shows for one direction on one date."""

    def __init__(self, day: ServiceDay) -> None:
        self.day, self.line, self.name = day, day.line, direction_name(day.line)
        self.trips = np.flatnonzero(day.is_main)
        self.loads: Floats = np.array([day.on_time_loads(n) for n in self.trips.tolist()])
        """[main-pattern trip, stop]: the riders aboard on leaving, if every bus is on time."""
        riders = day.demand.riders.sum(axis=0)
        self.boardings, self.alightings = riders.sum(axis=1), riders.sum(axis=0)
        observed = self.line.observed.trip_times_s if self.line.observed else []
        self.observed: Floats = np.array(observed, dtype=np.float64).reshape(-1, 2)
        """[run, 2]: when each logged run was due to leave, and how long it took, in seconds."""
        self.hours = [
            self._hour(int(hour)) for hour in np.unique(day.departure_s[self.trips] // 3600)
        ]
        self.notes = [note for note in self.line.notes if note.topic != "suitability"]
        self.notes += [
            Note(kind="caution", text=text, warning=True, severity=text.severity)
            for text in suitability.suitability_warnings(day)
        ]

    def notes_by_heading(self) -> dict[str, list[Note]]:
        """Return the notes that are not warnings, since the conclusion has those."""
        return {
            heading: notes
            for kind, heading in HEADINGS.items()
            if (notes := [note for note in self.notes if note.kind == kind and not note.warning])
        }

    def to_dict(self) -> dict[str, Any]:
        """Return this direction's keys in the JSON."""
        stops = zip(self.line.stop_ids, self.line.stop_names, strict=True)
        return {
            "date": self.day.date.isoformat(),
            "notes": [note.model_dump() for note in self.notes],
            "warnings": ranked(warnings_in(self.notes)),
            "hours": [{"start": hms(hour.start_s), **vars(hour)} for hour in self.hours],
            "stops": [
                {
                    "stop_id": stop_id,
                    "name": name,
                    "boardings": float(self.boardings[position]),
                    "alightings": float(self.alightings[position]),
                    "mean_load": max(float(self.loads[:, position].mean()), 0.0),
                    "protected": self.day.protected.get(position),
                }
                for position, (stop_id, name) in enumerate(stops)
            ],
        }

    def lines(self) -> Iterator[str]:
        """Yield this direction's lines of text."""
        for heading, notes in self.notes_by_heading().items():
            yield f"\n{heading}"
            yield from _note_lines(notes)
        if self.day.protected:
            yield "\nNever skipped"
            yield from (
                f"  - {printable(self.line.stop_names[position])}: {reason}."
                for position, reason in self.day.protected.items()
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
        mean_load = self.loads.mean(axis=0)
        if mean_load.max() > 0:
            bars = "".join(
                "▁▂▃▄▅▆▇█"[round(7 * max(load, 0) / mean_load.max())] for load in mean_load[:-1]
            )
            yield (
                f"\nLoad along the line, peaking at {mean_load.max():.0f} after "
                f"{printable(self.line.stop_names[mean_load.argmax()])}:"
            )
            yield bars

    def _hour(self, hour: int) -> Hour:
        day = self.day
        inside = day.departure_s[self.trips] // 3600 == hour
        trips, seen_s = self.trips[inside], self.observed[self.observed[:, 0] // 3600 == hour, 1]
        return Hour(
            start_s=hour * 3600,
            trips=len(trips),
            headway_s=float(np.mean([real_headway_s(day, n) for n in trips])),
            riders_per_trip=float(np.mean([day.riders(n).sum() for n in trips])),
            peak_load=float(self.loads[inside].mean(axis=0).max()),
            timetable_s=float((day.timetable_s[trips, -1] - day.timetable_s[trips, 0]).mean()),
            model_s=float((day.expected_s[trips, -1] - day.expected_s[trips, 0]).mean()),
            observed_s=float(seen_s.mean()) if len(seen_s) else None,
        )


class Check:
    """All that `skipstop check` shows for a line or a route on one date.

    Args:
        day: the line or the route on its date.
        conditions: the settings under which the street is simulated, if it has a vehicle log.
    """

    def __init__(self, day: NetworkDay, conditions: Conditions) -> None:
        self.day, self.directions = day, [LineCheck(one) for one in day.days]
        self.route = day.network if day.has_vehicles else None
        self.notes = list(self.route.notes) if self.route else []
        """The notes that are not of one direction."""
        self.calibration: Calibration | None = None
        if any(one.line.observed for one in day.days):
            # The simulator is slow to load, and a line with no log does not need it.
            from skipstop.simulator.calibration.calibration import calibration_of

            self.calibration = calibration_of(day, conditions)
        if self.calibration:
            self.notes += [
                Note(kind="caution", text=text, warning=True)
                for text in (*self.calibration.warnings, *conditions.warnings)
            ]
        self.conclusion = Conclusion.of(day, self.calibration, conditions.warnings)

    @property
    def vehicles(self) -> str:
        """A sentence on the vehicles that run a route's trips."""
        assert self.route
        trips = counted(sum(map(len, self.day.blocks)), "trip")
        chained = {
            "block_id": "by the feed's block_id",
            "vehicle_id": "by the log's vehicle ids",
        }.get(str(self.route.chained_by), "first in, first out at each terminal")
        return f"{trips} on {counted(len(self.day.blocks), 'vehicle')}, chained {chained}."

    def to_dict(self) -> dict[str, Any]:
        """Return what `skipstop check --json` prints."""
        shared = {
            "conclusion": self.conclusion.to_dict(),
            "warnings": self.conclusion.warnings,
            "grave_warnings": grave(self.conclusion.warnings),
            "calibration": self.calibration and self.calibration.to_dict(),
        }
        if not self.route:
            return self.directions[0].to_dict() | shared
        return {
            "date": self.day.date.isoformat(),
            "vehicles": len(self.day.blocks),
            "chained_by": self.route.chained_by,
            "notes": [note.model_dump() for note in self.notes],
            "lines": [
                {"direction_id": one.line.direction_id, "name": one.name, **one.to_dict()}
                for one in self.directions
            ],
            **shared,
        }

    def lines(self) -> Iterator[str]:
        """Yield the lines of text that `skipstop check` prints."""
        yield f"{self.day.network.title}, {self.day.date:%A} {self.day.date}"
        yield from self.conclusion.lines()
        if self.route:
            yield f"\n{self.vehicles}"
            yield from _note_lines(self.route.notes)
        for one in self.directions:
            if len(self.directions) > 1:
                yield f"\n{one.name}\n{'=' * len(one.name)}"
            yield from one.lines()
        if self.calibration:
            from skipstop.report import calibration_text

            yield ""
            yield from calibration_text.lines(self.calibration)


def _note_lines(notes: Sequence[Note]) -> Iterator[str]:
    return (f"  - {printable(note.text)}" for note in notes if not note.warning)
