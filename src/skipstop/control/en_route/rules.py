"""The rules that advice along the line keeps. docs/settings.md gives the reason for each.

A rule is one function that says which of the candidate actions it allows, with its words. Rules
that depend on where buses will be use the prediction with mean times.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.common.clock import HOUR_S
from skipstop.control.en_route.actions import Candidates
from skipstop.control.en_route.situation import Situation, longest_holds_s
from skipstop.control.words import runs_of


class Rule(NamedTuple):
    allows: Callable[[Situation, Candidates], Flags | bool]
    words: str
    """Why nothing is advised, when this rule bars the last of the actions."""


def allowed(
    situation: Situation, actions: Candidates, rules: tuple[Rule, ...]
) -> tuple[Candidates, str]:
    """Return the actions that keep all the rules, and the reason if no action is left."""
    is_allowed = np.ones(len(actions.hold_s), dtype=np.bool_)
    for rule in rules:
        is_allowed &= rule.allows(situation, actions)
        if not is_allowed.any():
            return actions.where(is_allowed), rule.words
    return actions.where(is_allowed), ""


def _within_longest_hold(situation: Situation, actions: Candidates) -> Flags:
    return actions.hold_s <= float(
        longest_holds_s(situation.network_day, situation.d)[situation.position]
    )


def _within_trips_holds(situation: Situation, actions: Candidates) -> Flags:
    return actions.hold_s <= situation.estimate.hold_budget_s(situation.state.trip_id)


def _picks_up_here(situation: Situation, actions: Candidates) -> bool:
    return situation.position not in situation.state.skips.get(situation.state.trip_id, ())


def _is_not_crowded(situation: Situation, actions: Candidates) -> bool:
    percent = situation.rules.no_hold_above_load_percent
    load = situation.trace.load[situation.prediction.bus, situation.position]
    reported = situation.state.loads.get(situation.state.trip_id, 0.0)
    return percent is None or max(load, reported) <= percent / 100 * situation.day.line.bus.capacity


def _spares_the_break(situation: Situation, actions: Candidates) -> Flags | bool:
    """A hold may use up a layover, but not the driver's least break.

    With no least break set, the next trip waits for the usual turnaround, and the prediction prices
    its lateness. A next trip on another route cannot be priced, and so must stay on time.
    """
    network_day, key, tables = situation.network_day, situation.state.trip_id, situation.tables
    due_s, connection = network_day.next_due_s.get(key), network_day.after.get(key)
    least_s = situation.rules.least_break_s
    if due_s is None or (not least_s and connection and connection.is_direct):
        return True
    end_s = situation.trace.arrival_s[situation.prediction.bus, tables.last_stops[situation.trip]]
    spare_s = due_s - end_s - tables.lead_out_s[situation.trip] - (least_s or tables.turnaround_s)
    return actions.hold_s <= float(spare_s)


def _within_hourly_instructions(situation: Situation, actions: Candidates) -> bool:
    most, state, index = (
        situation.rules.max_instructions_per_hour,
        situation.state,
        situation.day.index,
    )
    if most is None or sum(map(len, (*state.holds.values(), *state.skips.values()))) < most:
        return True
    told = [(key, s) for key, holds_s in state.holds.items() for s in holds_s if holds_s[s]]
    told += [
        (key, first) for key, skips in state.skips.items() if skips for first, _ in runs_of(skips)
    ]
    if len(told) < most:
        return True
    times_s = (
        situation.estimate.time_at_s(index[key], s)
        for key, s in told
        if key in index and 0 <= s < situation.day.stops
    )
    return sum(time_s > situation.now_s - HOUR_S for time_s in times_s) < most


def _within_trips_skips(situation: Situation, actions: Candidates) -> Flags | bool:
    rules, told = situation.rules, situation.state.skips.get(situation.state.trip_id, ())
    if told and rules.one_run:
        return False
    is_new = actions.run_start > max(told, default=0)
    length = actions.run_end - actions.run_start
    return is_new if rules.max_skips is None else is_new & (length <= rules.max_skips - len(told))


def _spares_protected_stops(situation: Situation, actions: Candidates) -> Flags:
    day, state = situation.day, situation.state
    barred = ~day.calls[situation.trip]
    own_barred = day.line.timings[day.trips[situation.trip].timing].no_pickup
    barred[[s for s, own in day.own_positions[situation.trip].items() if own in own_barred]] = True
    promised = [s for s in state.must_serve.get(state.trip_id, ()) if 0 <= s < day.stops]
    barred[[*day.protected, *promised]] = True
    return actions.avoids(barred)


def _within_daily_skips(situation: Situation, actions: Candidates) -> Flags | bool:
    most, day = situation.rules.daily_skips_per_stop, situation.day
    if most is None:
        return True
    told = [s for key, skips in situation.state.skips.items() if key in day.index for s in skips]
    return actions.avoids(np.bincount(np.array(told, dtype=np.int64), minlength=day.stops) >= most)


def _runs_the_whole_line(situation: Situation, actions: Candidates) -> bool:
    """A short turn never skips, since the buses around it look only to those of the whole line."""
    return bool(situation.day.is_whole[situation.trip])


def _passes_nobody_twice(situation: Situation, actions: Candidates) -> Flags:
    """No stop is skipped by two buses in a row, and some bus of the whole line must follow."""
    shares = situation.prediction.leg.boarding_share
    ahead, behind = situation.neighbours
    stops = np.arange(situation.day.stops)
    return actions.avoids(
        (behind < 0) | (shares[behind, stops] == 0) | ((ahead >= 0) & (shares[ahead, stops] == 0))
    )


def _next_bus_is_near(situation: Situation, actions: Candidates) -> Flags | bool:
    within_s = situation.rules.next_bus_within_s
    return within_s is None or _waits_for_next_bus_s(situation)[actions.run_start] <= within_s


def _within_added_wait(situation: Situation, actions: Candidates) -> Flags | bool:
    """The bus may gain all its time at the stops that it skips, and the next may lose as much."""
    most_s, trace, bus = situation.rules.max_added_wait_s, situation.trace, situation.prediction.bus
    if most_s is None:
        return True
    skipped = actions.skip_mask(situation.day.stops)
    stood_s = skipped * np.nan_to_num(trace.departure_s[bus] - trace.arrival_s[bus])
    waits_s = _waits_for_next_bus_s(situation) + 2 * (stood_s.cumsum(axis=1) - stood_s)
    return np.asarray(~(skipped & (waits_s > most_s)).any(axis=1))


def _next_bus_has_room(situation: Situation, actions: Candidates) -> Flags | bool:
    """The next bus must fit its own riders and all who are passed, as if none of those got off."""
    if not situation.rules.next_bus_has_room:
        return True
    trace, stops = situation.trace, situation.day.stops
    skipped = actions.skip_mask(stops)
    passed = (skipped * np.nan_to_num(trace.boardings[situation.prediction.bus])).cumsum(axis=1)
    needed = trace.load[situation.neighbours[1], np.arange(stops)] + passed
    return np.asarray(~(skipped & (needed >= situation.day.line.bus.capacity)).any(axis=1))


def _waits_for_next_bus_s(situation: Situation) -> Floats:
    arrival_s, stops = situation.trace.arrival_s, np.arange(situation.day.stops)
    waits_s: Floats = (
        arrival_s[situation.neighbours[1], stops] - arrival_s[situation.prediction.bus]
    )
    return waits_s


_HOURLY = Rule(_within_hourly_instructions, "The line has had its most instructions for the hour.")
HOLD_RULES = (
    Rule(_within_longest_hold, "A bus may not stand at this stop."),
    Rule(_within_trips_holds, "This trip has been held for as long as the rules allow."),
    Rule(_picks_up_here, "It picks nobody up at this stop."),
    Rule(_is_not_crowded, "It is too crowded to be held."),
    Rule(_spares_the_break, "A hold would eat into the driver's break."),
    _HOURLY,
)
SKIP_RULES = (
    Rule(_within_trips_skips, "This trip has skipped as much as the rules allow."),
    Rule(_runs_the_whole_line, "It serves only a part of the line."),
    Rule(_passes_nobody_twice, "Riders would be passed twice, or by the last bus."),
    Rule(_next_bus_is_near, "The next bus is too far behind for a skip."),
    Rule(_spares_protected_stops, "The next stops must be served."),
    Rule(_within_daily_skips, "The next stops have been skipped often enough today."),
    Rule(_within_added_wait, "Riders who were passed would wait too long."),
    Rule(_next_bus_has_room, "The next bus would have no room for the riders who are passed."),
    _HOURLY,
)
