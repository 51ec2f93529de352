"""Turns TIDES's tables of single events into tables that skipstop reads.

Passenger events, which version 2 calls device events, add up to a vehicle log. Fare transactions
are journeys.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.common.clock import DAY_S, HOUR_S
from skipstop.common.errors import InputError, counted, listed, quoted
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import amounts, is_blank, timestamps
from skipstop.feeds.tables.layouts import JOURNEYS, LOG
from skipstop.feeds.tables.reader import plain_name
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Layout, Table
from skipstop.feeds.tables.trips_performed import TripsPerformed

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


def _warn_of_unknown_types(events: Table, notes: Notes) -> None:
    """Name the types of event that count no riders here, but may have been meant to."""

    def is_unknown(text: str) -> bool:
        name = plain_name(text)
        return name not in (_BOARDED, _ALIGHTED) and not any(word in name for word in _EQUIPMENT)

    unknown = events.where(events.array("event_type", is_unknown, np.bool_))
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
    is_tap = (is_on | is_off) & ~fares.array("token_id", is_blank, np.bool_)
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
