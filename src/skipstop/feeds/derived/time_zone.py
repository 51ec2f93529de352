"""Finds the agency's time zone for a log that comes with no GTFS feed to name it."""

import datetime as dt
import re
from zoneinfo import available_timezones

from skipstop.common.clock import HOUR_S
from skipstop.common.errors import InputError
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.tables.opening import file_name
from skipstop.feeds.tables.table import Table
from skipstop.feeds.tables.time_text import offset_of, utc_offset_s, zone_mark

_CURE = 'Under [columns] in a settings file, give yours, as in agency_zone = "America/Chicago".'
# Clocks change at night, so the offsets from this hour on are those of the whole day.
_DAYTIME_STAMP = re.compile(r"(\d{4}-\d\d-\d\d)[T ](0[4-9]|1\d|2[0-2])")


def agency_zone(table: Table, columns: Columns, notes: Notes) -> str:
    """Return the zone that the settings give, or else one whose clocks agree with the log's."""
    if columns.agency_zone:
        return columns.agency_zone
    times = filter(table.has, ("arrival", "departure", "scheduled"))
    marks = {text: zone_mark(text) for column in times for text in table.distinct(column)}
    offsets = {mark: offset_of(mark) for mark in set(marks.values()) - {""}}
    if None in offsets.values():
        raise InputError(
            f"{table.source}: its times name their zone by letters, which may stand for several. "
            f"{_CURE}"
        )
    offsets_s = {
        mark: round(offset.utcoffset(None).total_seconds())
        for mark, offset in offsets.items()
        if offset
    }
    if any(offsets_s.values()):
        days = {
            (dt.date.fromisoformat(stamp[1]).toordinal(), offsets_s[mark])
            for text, mark in marks.items()
            if mark and (stamp := _DAYTIME_STAMP.match(text))
        }
        zone = _zone_with(days, set(offsets_s.values()), table)
        notes.add("assumed", f"The log's offsets from UTC fit the time zone {zone}. {_CURE}")
        return zone
    if offsets or columns.clock_zone == "UTC":
        notes.warn(
            "assumed",
            f"{file_name(table)}: its times are in UTC and nothing names the agency's time zone, "
            f"so days and hours are those of UTC. {_CURE}",
        )
    elif not columns.clock_zone:
        notes.add("assumed", f"Nothing names the time zone, which only `serve` needs. {_CURE}")
    return columns.clock_zone or "UTC"


def _zone_with(days: set[tuple[int, int]], offsets_s: set[int], table: Table) -> str:
    """Return a zone that has these offsets. `days` pairs some dates' ordinals with their own."""
    if len(offsets_s) == 1 and (hours := min(offsets_s) / HOUR_S) in range(-12, 15):
        return f"Etc/GMT{-hours:+.0f}"  # these names have the sign the other way round
    for zone in sorted(available_timezones()) if days else ():
        if all(utc_offset_s(zone, day) == offset_s for day, offset_s in days):
            return zone
    raise InputError(f"{table.source}: no time zone has all of its offsets from UTC. {_CURE}")
