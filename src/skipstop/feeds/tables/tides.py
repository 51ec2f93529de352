"""Turns the tables of a TIDES data set into those that skipstop reads.

Passenger events, which version 2 calls device events, add up to a vehicle log. Fare transactions
are journeys. Stop visits are completed from trips_performed.csv, since TIDES names each run by an
id of its own, and has the GTFS trip, the route and the vehicle there. Only the dates and those ids
are required, so any other column may be absent or blank.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.clock import DAY_S, HOUR_S
from skipstop.common.errors import InputError, counted, listed, quoted
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import amounts, dates, is_blank, timestamps, whole_number
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.layouts import JOURNEYS, LOG
from skipstop.feeds.tables.reader import plain_name, read_table
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import MISSING, Layout, Table

_PLACES = ("trip_stop_sequence", "stop_sequence", "stop_id")
_VISIT = ("date", "trip_id", "trip_id_scheduled", "vehicle_id", *_PLACES)
_EVENT_IDS = ("passenger_event_id", "device_event_id", "transaction_id")
PASSENGER_EVENTS = Layout(
    "table of passenger events",
    ("event_timestamp", "event_type"),
    (*_VISIT, "event_count", "passenger_event_id", "device_event_id"),
)
FARES = Layout(
    "table of fare transactions",
    ("event_timestamp", "fare_action"),
    (*_VISIT, "num_riders", "token_id", "transaction_id"),
)

# The plain names of each version's events and actions.
_BOARDED, _ALIGHTED = "passengerboarded", "passengeralighted"
_ARRIVED = ("vehiclearrivedatstop", "vehiclearrived")
_DEPARTED = ("vehicledepartedstop", "vehicledeparted")
# The events of a vehicle that are not of riders each have one of these words.
_EQUIPMENT = ("vehicle", "door", "kneel", "ramp", "lift", "bike")
_TAPS_ON, _TAPS_OFF = ("enter", "transferentrance"), ("exit", "transferexit")
# A tap off ends the ride of the card's last tap on, if that was this recent.
_LONGEST_RIDE_S = 3 * HOUR_S

SCHEDULED_ID = "trip_id_scheduled"
_PERFORMED = Layout(
    "trips_performed.csv",
    ("trip_id_performed",),
    (
        *("date", SCHEDULED_ID, "vehicle_id", "route_id", "direction_id"),
        *("trip_type", "in_service", "schedule_relationship"),
        *("actual_trip_start", "actual_trip_end", "schedule_trip_start"),
    ),
)
# These two only help to match a trip whose id is not the feed's. No row is passed over for them.
PERFORMED_ROUTE, PERFORMED_DIRECTION = "performed route_id", "performed direction_id"
# The plain forms of each version's words for a trip that carries riders, or that does not say.
_IN_SERVICE = ("inservice", "inpassengerservice", "", "na", "nan")
# Our columns of times, with the column of a visit that stands in for each if it is blank.
_STAND_INS = {
    "arrival": "door_open",
    "departure": "door_close",
    "scheduled": "schedule_arrival_time",
}


def summed_events(events: Table, beside: Mapping[str, Source], notes: Notes) -> Table:
    """Return passenger events as a vehicle log, and fare transactions as journeys or as a log."""
    if any(map(events.has, _EVENT_IDS)):
        firsts, _ = events.groups(*events.columns)
        if repeats := len(events) - len(firsts):
            notes.add("dropped", f"Dropped {counted(repeats, 'repeated event')}, by their ids.")
        events = events.where(firsts)
    if events.layout is not FARES:
        _warn_of_unknown_types(events, notes)
        return _as_vehicle_log(events)
    actions = np.array(events.parsed("fare_action", plain_name))
    # A farebox may record nothing but the sale of a ride.
    is_on = np.isin(actions, _TAPS_ON if np.isin(actions, _TAPS_ON).any() else ["purchase"])
    is_off = np.isin(actions, _TAPS_OFF)
    if not (is_on.any() and any(map(events.has_values, _PLACES))):
        raise InputError(
            f"{events.source}: no transaction in it is of a rider who enters at a stop_id or a "
            f"trip_stop_sequence; its actions are "
            f"{listed(map(quoted, events.distinct('fare_action')))}. Export it again with those."
        )
    if events.has_values("stop_id"):
        return _as_journeys(events, is_on, is_off, beside)
    events = events.with_text("event_type", np.where(is_on, _BOARDED, _ALIGHTED).tolist())
    events = events.with_columns({"event_count": events.cells("num_riders")})
    return _as_vehicle_log(events.where(is_on | is_off))


class TripsPerformed:
    """The trips of a TIDES data set, by their own ids and, if they have them, their dates."""

    def __init__(self, source: Source) -> None:
        names = {"date": ["service_date", "date"]}
        self._table = table = read_table(source, [_PERFORMED], names=names)
        ids, scheduled = table.text("trip_id_performed"), table.text(SCHEDULED_ID)
        self._ids, self._row_of = IdMatcher(ids), dict[tuple[int, str | None], int]()
        for row, day in enumerate(self._days(table).tolist()):
            for key in (day, ids[row]), (0, ids[row]):
                # An id that stands for two trips tells of neither.
                if scheduled[self._row_of.setdefault(key, row)] != scheduled[row]:
                    self._row_of[key] = -1

    def of(self, table: Table, id_column: str) -> Table:
        """Return a table with the trip of each of another's rows, or a blank row if it has none."""
        firsts, groups = table.groups("date", id_column)
        own = table.where(firsts)
        keys = zip(self._days(own), own.parsed(id_column, self._ids.find_or_none), strict=True)
        rows = np.array([self._row_of.get(key, -1) for key in keys], dtype=np.int64)[groups]
        trips = Table(self._table.source, _PERFORMED, table.row_numbers)
        for column in self._table.columns:
            texts, codes = self._table.coded(column)
            trips = trips.with_coded(column, [*texts, ""], np.append(codes, len(texts))[rows])
        return trips

    def _days(self, table: Table) -> Ints:
        """Return each row's date as an ordinal, or 0 if it has none or the trips have none."""
        days = np.zeros(len(table), dtype=np.int64)
        is_dated = ~table.flags("date", is_blank) & self._table.has("date")
        days[is_dated] = dates(table.where(is_dated), "date")
        return days


def is_tides(table: Table) -> bool:
    """Return whether a table is TIDES's stop_visits, by the name of its column of trips."""
    return "tripidperformed" in map(plain_name, table.titles)


def lacks_trips_performed(table: Table) -> bool:
    """Return whether this is a TIDES log that has not been joined to its trips_performed.csv."""
    return is_tides(table) and PERFORMED_ROUTE not in table.columns


def with_trips_performed(table: Table, beside: Mapping[str, Source]) -> Table:
    """Return a log with what TIDES says elsewhere of its rows' trips, vehicles and times.

    Trips that carry no riders, such as deadheads, are left out. Any other log is left as it is.

    Args:
        table: the vehicle log.
        beside: the other files in its folder or zip, by name.
    """
    for ours, other in _STAND_INS.items():
        if table.has(other) and not table.has_values(ours):
            table = table.with_columns({ours: table.cells(other)})
    if not (lacks_trips_performed(table) and "trips_performed" in beside):
        return table
    trips = TripsPerformed(beside["trips_performed"]).of(table, "trip_id")
    for column in (SCHEDULED_ID, "vehicle_id"):
        table = table.filled(column, trips.cells(column))
    table = table.with_columns({PERFORMED_ROUTE: trips.cells("route_id")})
    table = table.with_columns({PERFORMED_DIRECTION: trips.cells("direction_id")})
    if not table.has_values("scheduled"):
        table = _at_end(table, "scheduled", trips, "schedule_trip_start", is_start=True)
    if not (table.has_values("arrival") or table.has_values("departure")):
        table = _at_end(table, "departure", trips, "actual_trip_start", is_start=True)
        table = _at_end(table, "arrival", trips, "actual_trip_end", is_start=False)
    status, kind = "schedule_relationship", "trip_type" if trips.has("trip_type") else "in_service"
    is_void = trips.flags(status, lambda text: plain_name(text).startswith("cancel"))
    if is_void.any():
        # A trip may be cancelled on the way, so the stops that have a time were still served.
        for side in ("arrival", "departure"):
            is_void &= table.isin(side, MISSING)
        table = table.with_text(status, np.where(is_void, "Canceled", table.text(status)).tolist())
    in_service = trips.flags(kind, lambda text: plain_name(text) in _IN_SERVICE)
    return table.where(in_service) if in_service.any() else table


def _warn_of_unknown_types(events: Table, notes: Notes) -> None:
    """Name the types of event that count no riders here, but may have been meant to."""

    def is_unknown(text: str) -> bool:
        name = plain_name(text)
        return name not in (_BOARDED, _ALIGHTED) and not any(word in name for word in _EQUIPMENT)

    unknown = events.where(events.flags("event_type", is_unknown))
    if len(unknown):
        notes.warn(
            "dropped",
            f"{events.source}: no riders are counted for {counted(len(unknown), 'event')} whose "
            f"event_type is {listed(map(quoted, unknown.distinct('event_type')))} (row "
            f'{listed(unknown.row_numbers, 3)}). For riders, write "Passenger boarded" or '
            '"Passenger alighted".',
        )


def _as_vehicle_log(events: Table) -> Table:
    """Return a row for each stop visit, with its riders and the times of its first and last event.

    Where the vehicle's own arrival or departure is an event, that is the time.
    """
    kinds = np.array(events.parsed("event_type", plain_name))
    (firsts, visits), time_s = events.groups(*_VISIT), _moments_s(events)
    counts = np.nan_to_num(amounts(events, ["event_count"], may_be_blank=True)[0], nan=1.0)
    log = replace(events.where(firsts), layout=LOG)
    if not log.has_values("trip_id"):
        log = log.with_columns({"trip_id": log.cells("trip_id_scheduled")})
    for column, name in (("boardings", _BOARDED), ("alightings", _ALIGHTED)):
        if (is_own := kinds == name).any():
            log = log.with_text(column, [f"{n:g}" for n in np.bincount(visits, counts * is_own)])
    for column, names, sign in (("arrival", _ARRIVED, 1), ("departure", _DEPARTED, -1)):
        order = np.lexsort((sign * time_s, ~np.isin(kinds, names), visits))
        best = order[np.unique(visits[order], return_index=True)[1]]
        log = log.with_columns({column: events.cells("event_timestamp").take(best)})
    return log


def _as_journeys(fares: Table, is_on: Flags, is_off: Flags, beside: Mapping[str, Source]) -> Table:
    """Return a row for each tap on, with the stop of the card's next tap off, if there is one."""
    time_s, cards, stops = _moments_s(fares), fares.codes("token_id"), fares.text("stop_id")
    is_tap = (is_on | is_off) & ~fares.flags("token_id", is_blank)
    taps = np.flatnonzero(is_tap)[np.lexsort((time_s[is_tap], cards[is_tap]))]
    is_ride = (np.diff(cards[taps]) == 0) & (np.diff(time_s[taps]) < _LONGEST_RIDE_S)
    is_ride &= ~is_on[taps[1:]]
    destinations = np.full(len(fares), "", dtype=object)
    destinations[taps[:-1][is_ride]] = np.array(stops, dtype=object)[taps[1:][is_ride]]
    journeys = (
        replace(fares, layout=JOURNEYS)
        .with_columns({"origin": fares.cells("stop_id"), "time": fares.cells("event_timestamp")})
        .with_text("destination", destinations.tolist())
        .with_text("riders", fares.parsed("num_riders", lambda n: "1" if is_blank(n) else n))
    )
    if "trips_performed" in beside and fares.has("trip_id"):
        trips = TripsPerformed(beside["trips_performed"]).of(fares, "trip_id")
        journeys = journeys.with_columns({c: trips.cells(c) for c in ("route_id", "direction_id")})
    return journeys.where(is_on)


def _moments_s(events: Table) -> Floats:
    """Return a time for each event that puts them in order."""
    clock_s, ordinals = timestamps(events, "event_timestamp", "UTC")
    moments_s: Floats = clock_s + ordinals * DAY_S
    return moments_s


def _at_end(table: Table, ours: str, trips: Table, theirs: str, is_start: bool) -> Table:
    """Return a log with each trip's start on its first visit, or its end on its last."""
    if not (table.has("trip_stop_sequence") and trips.has_values(theirs)):
        return table
    order = table.array("trip_stop_sequence", lambda text: whole_number(text or "0"))
    (firsts, runs), (texts, codes) = table.groups("date", "trip_id"), trips.coded(theirs)
    (np.minimum if is_start else np.maximum).at(end := order[firsts], runs, order)
    return table.with_coded(ours, [*texts, ""], np.where(order == end[runs], codes, len(texts)))
