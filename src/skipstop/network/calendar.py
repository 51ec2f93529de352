"""The service calendar: which GTFS services run on a date, and what kind of day it is.

Riders and observed running times are stored for each kind of day: weekday, Saturday or Sunday.
"""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import Annotated, Literal

from pydantic import Field

from skipstop.common.schema import Section

DayKind = Literal["weekday", "saturday", "sunday"]

_KINDS: tuple[DayKind, ...] = (*["weekday"] * 5, "saturday", "sunday")  # type: ignore[arg-type]


def in_words(kind: DayKind) -> str:
    """Return a kind of day as a sentence has it: weekday, Saturday or Sunday."""
    return kind if kind == "weekday" else kind.title()


class Service(Section):
    """A GTFS service: a weekly pattern between two dates, and its exceptions."""

    id: str
    weekdays: Annotated[str, Field(pattern="^[01]{7}$")] = "0000000"
    """Seven digits, Monday first, with 1 for each day of the week on which the service runs."""
    start: dt.date | None = None
    end: dt.date | None = None
    added: list[dt.date] = Field(default_factory=list)
    """Dates on which it runs although the weekly pattern does not say so."""
    removed: list[dt.date] = Field(default_factory=list)
    """Dates on which it does not run, whatever else is said."""

    def runs_on(self, date: dt.date) -> bool:
        if date in self.removed:
            return False
        if self.start and self.end and self.start <= date <= self.end:
            return self.weekdays[date.weekday()] == "1" or date in self.added
        return date in self.added

    def span(self) -> tuple[dt.date, dt.date] | None:
        """Return the first and last dates on which the service runs, or None if it never does."""
        first, last = self.nearest(dt.date.min, 1), self.nearest(dt.date.max, -1)
        return (first, last) if first and last else None

    def nearest(self, date: dt.date, step: Literal[1, -1]) -> dt.date | None:
        """Return the nearest date on which the service runs, or None if there is none.

        Args:
            date: where the search starts. It is returned if the service runs then.
            step: 1 to search later dates, or -1 to search earlier ones.
        """
        day, removed = date.toordinal(), set(self.removed)
        found = [
            added
            for added in self.added
            if (added.toordinal() - day) * step >= 0 and added not in removed
        ]
        if self.start and self.end and "1" in self.weekdays:
            first, last = self.start.toordinal(), self.end.toordinal()
            days = (
                range(max(day, first), last + 1)
                if step > 0
                else range(min(day, last), first - 1, -1)
            )
            for candidate in map(dt.date.fromordinal, days):
                if self.weekdays[candidate.weekday()] == "1" and candidate not in removed:
                    found.append(candidate)
                    break
        return min(found, key=lambda running: running.toordinal() * step, default=None)


def kind_of_day(date: dt.date, services: Iterable[Service]) -> DayKind:
    """Return whether a date counts as a weekday, a Saturday or a Sunday.

    The day of the week decides, except on a holiday, which takes the kind of the timetable that
    runs on it. A Monday with Sunday service is a Sunday.
    """
    weekly_patterns = [
        service.weekdays
        for service in services
        if service.runs_on(date) and "1" in service.weekdays
    ]
    if weekly_patterns and not any(weekdays[date.weekday()] == "1" for weekdays in weekly_patterns):
        return _KINDS[max(weekdays.rindex("1") for weekdays in weekly_patterns)]
    return _KINDS[date.weekday()]


def dates_near(date: dt.date, services: Sequence[Service]) -> str:
    """Return a sentence that suggests dates with service, for an error about a date with none."""
    spans = [span for service in services if (span := service.span())]
    if not spans:
        return "Its calendar holds no date at all."
    before = max(filter(None, (service.nearest(date, -1) for service in services)), default=None)
    after = min(filter(None, (service.nearest(date, 1) for service in services)), default=None)
    near = " or ".join(f"{day} (a {day:%A})" for day in (before, after) if day)
    return f"It runs from {min(spans)[0]} to {max(last for _, last in spans)}. Try {near}."
