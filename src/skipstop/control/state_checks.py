"""Checks a `State` that a user of the Python API built, before compiled code reads its values.

A day's state holds thousands of arrivals, and a decision takes a few milliseconds. So each table is
first checked as a whole, and gone through entry by entry only to name a fault.
"""

import struct
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from skipstop.common.arguments import checked_whole_number
from skipstop.common.clock import DAY_S, LATEST_S
from skipstop.common.errors import InputError, quoted
from skipstop.control.advice import MAX_HOLD_S, check_skips
from skipstop.control.state import Skips, State
from skipstop.network.day.network_day import NetworkDay


class _Range(NamedTuple):
    least: float
    most: float
    cure: str


_TIME = _Range(-DAY_S, 2 * LATEST_S, "Give seconds on the service day, such as 27000 for 07:30.")
_ERROR = _Range(0, DAY_S, f"Give 0 to {DAY_S:,} seconds.")
_HOLD = _Range(0, MAX_HOLD_S, f"Give 0 to {MAX_HOLD_S:,} seconds.")
_LOAD = _Range(0, 1e9, "Give a number of riders, 0 or more.")


def checked_state(network_day: NetworkDay, state: State) -> State:
    """Return the state with its lists of stops as tuples, or refuse it if it is malformed.

    The stops of trips that do not run along the network are ignored.
    """
    day = network_day.all_days[network_day.locate(str(state.trip_id))[0]]
    _check_trip_ids("trip_id", [state.trip_id])
    position = checked_whole_number("position", state.position, 0, day.stops - 1)
    if state.now_s is not None:
        _check_number("now_s", state.now_s, _TIME)
    for name in ("cancelled", "hands_off"):
        _check_trip_ids(name, getattr(state, name))
    for name, allowed in (("departures", _TIME), ("departure_sd_s", _ERROR), ("loads", _LOAD)):
        if not _are_within(_by_trip(state, name).values(), "d", allowed.least, allowed.most):
            for key, value in getattr(state, name).items():
                _check_number(f"{name}, trip {quoted(key)}", value, allowed)
    for name, allowed in (("arrivals", _TIME), ("holds", _HOLD)):
        _check_by_position(network_day, name, _by_trip(state, name), allowed)
    return replace(
        state,
        position=position,
        skips=_stops_by_trip(network_day, state, "skips"),
        must_serve=_stops_by_trip(network_day, state, "must_serve"),
        pencilled=_stops_by_trip(network_day, state, "pencilled"),
    )


def _by_trip(state: State, name: str) -> Mapping[str, Any]:
    table = getattr(state, name)
    if not isinstance(table, Mapping):
        raise InputError(f"{name}: {quoted(table)} is not allowed. Give a dict by trip_id.")
    _check_trip_ids(name, table)
    return table


def _check_trip_ids(name: str, trip_ids: object) -> None:
    """Refuse ids that are not text, which would match no trip and so be ignored in silence."""
    if isinstance(trip_ids, str) or not isinstance(trip_ids, Collection):
        raise InputError(f"{name}: {quoted(trip_ids)} is not allowed. Give a list of trip_ids.")
    if set(map(type, trip_ids)) <= {str}:
        return
    for trip_id in trip_ids:
        if not isinstance(trip_id, str):
            raise InputError(f"{name}: the trip_id {quoted(trip_id)} is not text. Give a str.")


def _check_number(place: str, value: object, allowed: _Range) -> None:
    if not (isinstance(value, Real) and allowed.least <= float(value) <= allowed.most):
        raise InputError(f"{place}: {quoted(repr(value))} is not allowed. {allowed.cure}")


def _are_within(values: Iterable[Any], kind: str, least: float, most: float) -> bool:
    """Return whether every value is a number in a range, with no loop in Python.

    `kind` is "d" for any numbers, or "q" for whole ones. Packing refuses all other values, where
    numpy alone would read "7" as a number.
    """
    with suppress(struct.error):
        listed = list(values)
        numbers = np.frombuffer(struct.pack(f"{len(listed)}{kind}", *listed), dtype=kind)
        return not listed or bool(least <= numbers.min() and numbers.max() <= most)
    return False


def _check_by_position(
    network_day: NetworkDay, name: str, table: Mapping[str, Any], allowed: _Range
) -> None:
    for day in network_day.all_days:
        own = {key: values for key, values in table.items() if key in day.index}
        if (
            set(map(type, own.values())) <= {dict}
            and _are_within(chain(*own.values()), "q", 0, day.stops - 1)
            and _are_within(
                chain(*map(dict.values, own.values())), "d", allowed.least, allowed.most
            )
        ):
            continue
        for key, values in own.items():
            if not isinstance(values, Mapping):
                raise InputError(
                    f"{name}, trip {quoted(key)}: {quoted(values)} is not allowed. Give a dict of "
                    "seconds by position."
                )
            place = f"{name}, trip {quoted(key)}, position"
            for position, value in values.items():
                _check_position(place, position, day.stops)
                _check_number(f"{place} {position}", value, allowed)


def _check_position(place: str, position: object, stops: int) -> None:
    if not (isinstance(position, Integral) and 0 <= int(position) < stops):
        raise InputError(
            f"{place}: {quoted(repr(position))} is not allowed. Give a whole number, 0 to "
            f"{stops - 1}."
        )


def _stops_by_trip(network_day: NetworkDay, state: State, name: str) -> dict[str, Skips]:
    checked: dict[str, Skips] = {}
    for key, stops in _by_trip(state, name).items():
        if key not in network_day.index:
            continue
        day = network_day.all_days[network_day.index[key][0]]
        if type(stops) is tuple and (
            not stops or all(type(s) is int and s in day.line.inner_stops for s in stops)
        ):
            checked[key] = stops and day.in_order(stops)
            continue
        place = f"{name}, trip {quoted(key)}"
        if not isinstance(stops, Collection):
            raise InputError(f"{place}: {quoted(stops)} is not allowed. Give a list of positions.")
        for position in stops:
            _check_position(place, position, day.stops)
        checked[key] = day.in_order(stops)
        if name != "must_serve":
            check_skips(day, checked[key], place)
    return checked
