"""Turns TIDES's tables of single events into tables that skipstop reads.

Passenger events, which version 2 calls device events, add up to a vehicle log. Fare transactions
are journeys.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import DAY_S, HOUR_S
from skipstop.common.errors import InputError, listed, quoted
from skipstop.feeds.tables.cells import amounts, is_blank, timestamps
from skipstop.feeds.tables.layouts import JOURNEYS, LOG
from skipstop.feeds.tables.reader import plain_name, read_table
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Layout, Table

_VISIT = ("date", "trip_id", "vehicle_id", "trip_stop_sequence", "stop_sequence", "stop_id")
PASSENGER_EVENTS = Layout(
    "table of passenger events",
    ("event_timestamp", "event_type"),
    (*_VISIT, "trip_id_scheduled", "event_count"),
)
FARES = Layout(
    "table of fare transactions",
    ("event_timestamp", "fare_action"),
    ("date", "trip_id", "stop_id", "num_riders", "token_id"),
)
_ROUTES = Layout("trips_performed.csv", ("trip_id_performed",), ("route_id", "direction_id"))

# The plain names of each version's events and actions.
_BOARDED, _ALIGHTED = "passengerboarded", "passengeralighted"
_ARRIVED = ("vehiclearrivedatstop", "vehiclearrived")
_DEPARTED = ("vehicledepartedstop", "vehicledeparted")
_TAPS_ON, _TAPS_OFF = ("enter", "transferentrance"), ("exit", "transferexit")
# A tap off ends the ride of the card's last tap on, if that was this recent.
_LONGEST_RIDE_S = 3 * HOUR_S


def as_vehicle_log(events: Table) -> Table:
    """Return a row for each stop visit, with its riders and the times of its first and last event.

    Where the vehicle's own arrival or departure is an event, that is the time.
    """
    kinds = np.array(events.parsed("event_type", plain_name))
    keys = np.column_stack([events.codes(column) for column in _VISIT])
    _, firsts, visits = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    visits, time_s = visits.ravel(), _moments_s(events)
    counts = np.nan_to_num(amounts(events, ["event_count"], may_be_blank=True)[0], nan=1.0)
    log = replace(events.where(firsts), layout=LOG)
    for column, name in (("boardings", _BOARDED), ("alightings", _ALIGHTED)):
        if (is_own := kinds == name).any():
            log = log.with_text(column, [f"{n:g}" for n in np.bincount(visits, counts * is_own)])
    texts, codes = events.columns["event_timestamp"]
    for column, names, sign in (("arrival", _ARRIVED, 1), ("departure", _DEPARTED, -1)):
        order = np.lexsort((sign * time_s, ~np.isin(kinds, names), visits))
        best = order[np.unique(visits[order], return_index=True)[1]]
        log = log.with_columns({column: (texts, codes[best])})
    return log.where(np.argsort(log.row_numbers))


def as_journeys(fares: Table, beside: Mapping[str, Source]) -> Table:
    """Return a row for each tap on, with the stop of the card's next tap off, if there is one."""
    actions = np.array(fares.parsed("fare_action", plain_name))
    # A farebox may record nothing but the sale of a ride.
    is_on = np.isin(actions, _TAPS_ON if np.isin(actions, _TAPS_ON).any() else ["purchase"])
    if not (is_on.any() and fares.has("stop_id")):
        raise InputError(
            f"{fares.source}: no transaction in it is of a rider who enters at a stop_id; its "
            f"actions are {listed(map(quoted, fares.distinct('fare_action')))}. Export it again "
            "with those."
        )
    time_s, cards, stops = _moments_s(fares), fares.codes("token_id"), fares.text("stop_id")
    is_tap = (is_on | np.isin(actions, _TAPS_OFF)) & ~fares.array("token_id", is_blank, np.bool_)
    taps = np.flatnonzero(is_tap)[np.lexsort((time_s[is_tap], cards[is_tap]))]
    is_ride = (np.diff(cards[taps]) == 0) & (np.diff(time_s[taps]) < _LONGEST_RIDE_S)
    is_ride &= ~is_on[taps[1:]]
    destinations = np.full(len(fares), "", dtype=object)
    destinations[taps[:-1][is_ride]] = np.array(stops, dtype=object)[taps[1:][is_ride]]
    journeys = (
        replace(fares, layout=JOURNEYS)
        .with_columns({"origin": fares.columns["stop_id"]})
        .with_columns({"time": fares.columns["event_timestamp"]})
        .with_text("destination", destinations.tolist())
        .with_text("riders", fares.parsed("num_riders", lambda n: "1" if is_blank(n) else n))
    )
    if "trips_performed" in beside and fares.has("trip_id"):
        performed = read_table(beside["trips_performed"], [_ROUTES])
        for column in _ROUTES.optional:
            pairs = zip(performed.text("trip_id_performed"), performed.text(column), strict=True)
            by_trip = dict(pairs)
            found = [by_trip.get(trip_id, "") for trip_id in fares.text("trip_id")]
            journeys = journeys.with_text(column, found)
    return journeys.where(is_on)


def _moments_s(events: Table) -> Floats:
    """Return a time for each event that puts them in order."""
    clock_s, ordinals = timestamps(events, "event_timestamp", "UTC")
    moments_s: Floats = clock_s + ordinals * DAY_S
    return moments_s
