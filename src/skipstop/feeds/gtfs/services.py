"""Reads when a feed's trips run: calendar.txt, calendar_dates.txt and frequencies.txt."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

from skipstop.common.clock import DAY_S, hm, parse_date
from skipstop.common.errors import InputError, nearest, quoted
from skipstop.feeds.gtfs.faults import Faults, Record
from skipstop.feeds.tables.cells import code_of, is_one, whole_number
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.table import Table
from skipstop.feeds.tables.time_text import clock_s, date_parser
from skipstop.network.calendar import Service

WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# This many services with no trips are compared with the others, for ids that are this much alike.
_MOST_UNUSED_SERVICES, _MISTYPED_LIKENESS = 20, 0.75


class FrequencyPeriod(NamedTuple):
    """A row of frequencies.txt: a trip repeats at this headway from the start until the end."""

    start_s: int
    end_s: int
    headway_s: int
    exact: bool


def read_services(
    calendar: Table, exceptions: Table, used: Collection[str], faults: Faults
) -> dict[str, Service]:
    """Return the services by id, from calendar.txt and calendar_dates.txt together.

    `used` holds the service ids of trips.txt, which show whether 7 and 007 are two services.
    """
    fields: dict[str, dict[str, Any]] = defaultdict(lambda: {"added": [], "removed": []})
    faults.check_rows(calendar, "service")
    week = zip(*(faults.array(calendar, "service", day, zero_or_one) for day in WEEK), strict=True)
    spans = (faults.array(calendar, "service", end, _date) for end in ("start_date", "end_date"))
    ids = calendar.text("service_id")
    for row, (id, days, start, end) in enumerate(zip(ids, week, *spans, strict=True)):
        earlier, name = fields[id], f"service {quoted(id)}"
        record: Record = "service", id
        if start is None or end is None or None in days:
            continue
        weekly = {"weekdays": "".join(days), "start": start, "end": end}
        if "end" in earlier and earlier | weekly != earlier:
            fault = calendar.fault(row, f"{name} is defined twice. Keep one row for a service_id.")
            faults.refusals.setdefault(record, str(fault))
        if end < start:
            faults.doubt(record, calendar, row, f"{name} ends before it starts. Swap its dates.")
        earlier |= weekly
    respelt = IdMatcher(fields).respelt
    table = exceptions.with_mapped(
        "service_id", lambda text: text if text in used and respelt(text) in used else respelt(text)
    )
    faults.check_rows(table, "service")
    dates = faults.array(table, "service", "date", _date)
    changes = faults.array(table, "service", "exception_type", _exception)
    ids, seen = table.text("service_id"), dict[tuple[str, dt.date], str]()
    for row, (id, date, change) in enumerate(zip(ids, dates, changes, strict=True)):
        if date and change:
            fields[id][change].append(date)
            if seen.setdefault((id, date), change) != change:
                problem = f"service_id {quoted(id)} is both added and removed on {date}"
                faults.doubt(
                    ("service", id), table, row, f"{problem}, and does not run. Keep one row."
                )
    services = {id: Service(id=id, **given) for id, given in fields.items()}
    _note_mistyped(services, used, faults)
    return services


def _note_mistyped(services: Mapping[str, Service], used: Collection[str], faults: Faults) -> None:
    """Warn the lines of a service about rows of the calendar that nearly have its id."""
    found = set(map(IdMatcher(services).find_or_none, used))
    # A feed that is cut down keeps services that it no longer uses. These have parts missing.
    is_partial = {id: one.start is None for id, one in services.items()}
    for unused in sorted(services.keys() - found)[:_MOST_UNUSED_SERVICES]:
        others = [id for id in found if id and is_partial[id] != is_partial[unused]]
        for near in nearest(unused, sorted(others), cutoff=_MISTYPED_LIKENESS):
            faults.doubts.setdefault(
                ("service", near),
                f"The calendar has rows for the service_id {quoted(unused)}, which no trip has. "
                f"If they are for {quoted(near)}, correct them.",
            )


def read_frequencies(
    table: Table, trip_ids: Iterable[str], faults: Faults
) -> dict[str, list[FrequencyPeriod]]:
    """Return the rows of frequencies.txt by trip_id, in order of time."""
    trips = IdMatcher(trip_ids)
    table = table.with_mapped("trip_id", trips.respelt)
    faults.check_rows(table, "trip", trips.find_or_none)
    parsers = {"start_time": clock_s, "end_time": clock_s, "headway_secs": _headway}
    columns = [faults.array(table, "trip", column, parse) for column, parse in parsers.items()]
    columns.append(table.array("exact_times", is_one, object))
    rows_by_trip: dict[Record, dict[FrequencyPeriod, int]] = defaultdict(dict)
    for row, (id, *cells) in enumerate(zip(table.text("trip_id"), *columns, strict=True)):
        if None not in cells:
            rows_by_trip["trip", id][FrequencyPeriod(*cells)] = row
    for owner, rows in rows_by_trip.items():
        for period, row in rows.items():
            if 0 < period.start_s - period.end_s < DAY_S / 2:
                problem = f"a period of trip_id {quoted(owner[1])} ends before it starts"
                faults.doubt(owner, table, row, f"{problem}, and is taken to end the next day.")
        for earlier, period in pairwise(sorted(rows)):
            if period.start_s < earlier.end_s:
                problem = (
                    f"two periods of trip_id {quoted(owner[1])} overlap at {hm(period.start_s)}"
                )
                faults.doubt(owner, table, rows[period], f"{problem}. Both run. Keep one.")
    return {owner[1]: sorted(rows) for owner, rows in rows_by_trip.items()}


# These parse one cell. A ValueError's text follows the quoted cell in the message to the user.


def zero_or_one(text: str) -> str:
    """Return "0" or "1", as a cell gives it."""
    if code_of(text) not in (0, 1):
        raise ValueError("is not allowed. Give 0 or 1.")
    return str(code_of(text))


def _exception(text: str) -> str:
    if code_of(text) not in (1, 2):
        raise ValueError("is not allowed. Give 1 for added service or 2 for removed.")
    return "added" if is_one(text) else "removed"


def _headway(text: str) -> int:
    if (seconds := whole_number(text)) < 1:
        raise ValueError("is not allowed. Give the seconds between departures.")
    return seconds


def _date(text: str) -> dt.date:
    text = re.sub(r"^(\d)\.(\d{7})E\+07$", r"\1\2", text)
    try:
        return parse_date(text.removesuffix(".0"), "")
    except InputError:
        pass
    try:
        return date_parser([text], "UTC")(text)
    except ValueError:
        raise ValueError("is not a date. Write YYYYMMDD, such as 20250318.") from None
