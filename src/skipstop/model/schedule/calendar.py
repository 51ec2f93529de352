"""Which services run on a date, and what kind of day it is."""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import Annotated, Literal

from pydantic import Field

from skipstop.common.schema import Section

DayKind = Literal["weekday", "saturday", "sunday"]

_KINDS: tuple[DayKind, ...] = (*["weekday"] * 5, "saturday", "sunday")  # type: ignore[arg-type]


class Service(Section):
    """A GTFS service: a weekly pattern between two dates, and its exceptions."""

    id: str
    weekdays: Annotated[str, Field(pattern="^[01]{7}$")] = "0000000"
    """Monday first."""
    start: dt.date | None = None
    end: dt.date | None = None
    added: list[dt.date] = Field(default_factory=list)
    removed: list[dt.date] = Field(default_factory=list)

    def runs_on(self, date: dt.date) -> bool:
        if date in self.removed:
            return False
        if self.start and self.end and self.start <= date <= self.end:
            return self.weekdays[date.weekday()] == "1" or date in self.added
        return date in self.added

    def span(self) -> tuple[dt.date, dt.date] | None:
        """Its first and last date, if it ever runs."""
        first, last = self.nearest(dt.date.min, 1), self.nearest(dt.date.max, -1)
        return (first, last) if first and last else None

    def nearest(self, date: dt.date, step: Literal[1, -1]) -> dt.date | None:
        """The first date that it runs, from this one on (step 1) or back (step -1)."""
        day, removed = date.toordinal(), set(self.removed)
        found = [d for d in self.added if (d.toordinal() - day) * step >= 0 and d not in removed]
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
        return min(found, key=lambda d: d.toordinal() * step, default=None)


def kind_of_day(date: dt.date, services: Iterable[Service]) -> DayKind:
    """By the day of the week, but a holiday is of the kind whose timetable it borrows."""
    usual = [s.weekdays for s in services if s.runs_on(date) and "1" in s.weekdays]
    if usual and not any(weekdays[date.weekday()] == "1" for weekdays in usual):
        return _KINDS[max(weekdays.rindex("1") for weekdays in usual)]
    return _KINDS[date.weekday()]


def dates_near(date: dt.date, services: Sequence[Service]) -> str:
    """A sentence on when these services do run, for a date on which they do not."""
    spans = [span for service in services if (span := service.span())]
    if not spans:
        return "Its calendar holds no date at all."
    before = max(filter(None, (s.nearest(date, -1) for s in services)), default=None)
    after = min(filter(None, (s.nearest(date, 1) for s in services)), default=None)
    near = " or ".join(f"{day} (a {day:%A})" for day in (before, after) if day)
    return f"It runs from {min(spans)[0]} to {max(last for _, last in spans)}. Try {near}."
