"""The rules that advice keeps, whichever policy or dispatcher it comes from.

A rule is one function that says which of the candidate actions it allows, and one row of `RULES`.
Rules that depend on where buses will be use the prediction with mean times. docs/settings.md gives
the reason for each.
"""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.common.clock import HOUR_S, duration
from skipstop.common.errors import counted, printable
from skipstop.control.deciding.actions import Actions
from skipstop.control.deciding.situation import NOT_OPEN, Situation
from skipstop.control.prediction.prediction import Trace
from skipstop.network.parameters import Rules


class Rule(NamedTuple):
    """One limit on advice."""

    limits: Literal["holds", "skips", "both"]
    allows: Callable[[Situation, Actions], Flags | bool]
    broken: str | Callable[[Situation, Actions], str]
    """Why it bars an action: a sentence with {} for the setting, or a function that words it."""
    setting: str = ""
    """The key of `Rules` that sets it, if it has one. A limit of `false` lifts the rule."""
    in_words: str = ""
    """The rule as reports state it, with {} for the value of its setting."""

    def is_in_force(self, rules: Rules) -> bool:
        value = getattr(rules, self.setting) if self.setting else True
        return value is not None and value is not False

    def why(self, situation: Situation, action: Actions) -> str:
        if callable(self.broken):
            return self.broken(situation, action)
        return self.broken.format(getattr(situation.rules, self.setting, None))


def allowed(situation: Situation, actions: Actions) -> tuple[Actions, str]:
    """Return the actions that keep all the rules, and the reason if no action is left."""
    is_allowed = np.ones(len(actions.hold_s), dtype=np.bool_)
    for rule, keeps in _checks(situation, actions):
        if not (is_allowed & keeps).any():
            first = actions.where(is_allowed).where(slice(1))
            return actions.where(slice(0)), rule.why(situation, first)
        is_allowed &= keeps
    return actions.where(is_allowed), ""


def broken_rules(situation: Situation, action: Actions) -> dict[Rule, str]:
    """Return each rule that a single action breaks, with a sentence that says so."""
    checks = _checks(situation, action)
    return {rule: rule.why(situation, action) for rule, keeps in checks if not keeps.all()}


def _checks(situation: Situation, actions: Actions) -> Iterator[tuple[Rule, Flags]]:
    """Yield each rule that some of the actions may break, with the actions that keep it."""
    holds, skips = actions.hold_s > 0, actions.skips.any(axis=1)
    exempt = {"holds": ~holds, "skips": ~skips, "both": ~(holds | skips)}
    concerned = {limits for limits, flags in exempt.items() if not flags.all()}
    for rule in RULES:
        applies = rule.limits in concerned and rule.is_in_force(situation.rules)
        if applies and (keeps := rule.allows(situation, actions)) is not True:
            yield rule, np.asarray(exempt[rule.limits] | keeps)


def _is_open_to_advice(situation: Situation, actions: Actions) -> bool:
    return situation.is_open_to_advice


def _longest_hold_s(situation: Situation) -> float:
    return float(situation.tables.street.longest_hold_s[situation.trip, situation.position])


def _within_longest_hold(situation: Situation, actions: Actions) -> Flags:
    return actions.hold_s <= _longest_hold_s(situation)


def _why_too_long(situation: Situation, action: Actions) -> str:
    if longest_s := _longest_hold_s(situation):
        return f"A hold here may last {duration(longest_s)} at most."
    return "A bus may not stand at this stop."


def _within_trips_holds(situation: Situation, actions: Actions) -> Flags:
    return actions.hold_s <= situation.estimate.hold_budget_s(situation.state.trip_id)


def _picks_up_here(situation: Situation, actions: Actions) -> bool:
    return situation.position not in situation.state.skips.get(situation.state.trip_id, ())


def _is_not_crowded(situation: Situation, actions: Actions) -> bool:
    load = situation.trace.load[situation.prediction.bus, situation.position]
    reported = situation.state.loads.get(situation.state.trip_id, 0.0)
    return bool(max(load, reported) <= situation.tables.street.crowded_load)


def _spares_the_break(situation: Situation, actions: Actions) -> Flags | bool:
    """A hold may use up a layover, but not the driver's least break.

    With no least break set, the next trip waits for the usual turnaround, and the prediction prices
    its lateness. A next trip outside the network cannot be priced, and so must stay on time.
    """
    network_day, key, tables = situation.network_day, situation.state.trip_id, situation.tables
    due_s, connection = network_day.next_due_s.get(key), network_day.after.get(key)
    least_s = situation.rules.least_break_s
    if due_s is None or (not least_s and connection and connection.is_direct):
        return True
    end_s = situation.trace.arrival_s[situation.prediction.bus, tables.last_stops[situation.trip]]
    return actions.hold_s <= float(due_s - end_s - (least_s or tables.turnaround_s))


def _within_hourly_instructions(situation: Situation, actions: Actions) -> bool:
    most, state, day = (
        situation.rules.max_instructions_per_hour or 0,
        situation.state,
        situation.day,
    )
    if sum(map(len, (*state.holds.values(), *state.skips.values()))) < most:
        return True
    told = []
    for key in day.index.keys() & {*state.holds, *state.skips}:
        n, holds_s = day.index[key], state.holds.get(key, {})
        told += [(n, s) for s in holds_s if holds_s[s] and 0 <= s < day.stops]
        if skips := state.skips.get(key):
            told += [(n, first) for first, _ in day.runs_of(n, skips)]
    if len(told) < most:
        return True
    times_s = (situation.estimate.time_at_s(n, s) for n, s in told)
    return sum(time_s > situation.now_s - HOUR_S for time_s in times_s) < most


def _told_skips(situation: Situation) -> list[int]:
    return list(situation.state.skips.get(situation.state.trip_id, ()))


def _is_one_run(situation: Situation, actions: Actions) -> Flags | bool:
    along = actions.skips[:, situation.day.paths[situation.trip]]
    return not _told_skips(situation) and (along[:, 1:] > along[:, :-1]).sum(axis=1) <= 1


def _within_trips_skips(situation: Situation, actions: Actions) -> Flags:
    skipped = actions.skips.sum(axis=1) + len(_told_skips(situation))
    return np.asarray(skipped <= situation.rules.max_skips)


def _why_too_many(situation: Situation, action: Actions) -> str:
    skipped = counted(action.skips.sum() + len(_told_skips(situation)), "stop")
    return f"The trip would skip {skipped}, and the most is {situation.rules.max_skips}."


def _follows_told_skips(situation: Situation, actions: Actions) -> Flags:
    rank = situation.day.line.rank
    return actions.avoids(rank <= rank[_told_skips(situation)].max(initial=-1))


def _must_serve(situation: Situation) -> dict[int, str]:
    """Return why the bus may not skip each stop that it must serve."""
    day, state, path = situation.day, situation.state, situation.day.paths[situation.trip]
    no_pickup = path[day.line.timings[day.trips[situation.trip].timing].no_pickup].tolist()
    promised = [s for s in state.must_serve.get(state.trip_id, ()) if 0 <= s < day.stops]
    return (
        dict.fromkeys(no_pickup, "the timetable has no pick-up there anyway")
        | dict.fromkeys(promised, "it has been promised to a rider")
        | day.protected
    )


def _spares_protected_stops(situation: Situation, actions: Actions) -> Flags:
    return np.asarray(~actions.skips[:, list(_must_serve(situation))].any(axis=1))


def _why_protected(situation: Situation, action: Actions) -> str:
    s, reason = next(item for item in _must_serve(situation).items() if action.skips[0, item[0]])
    return f"{printable(situation.day.line.stop_names[s])} may not be skipped: {reason}."


def _within_daily_skips(situation: Situation, actions: Actions) -> Flags:
    day = situation.day
    told = [s for key, skips in situation.state.skips.items() if key in day.index for s in skips]
    times = np.bincount(np.array(told, dtype=np.int64), minlength=day.stops)
    return actions.avoids(times >= (situation.rules.daily_skips_per_stop or 0))


def _has_next_bus(situation: Situation, actions: Actions) -> Flags:
    return actions.avoids(situation.next_buses[1] < 0)


def _passed_by_others(situation: Situation) -> Flags:
    """Return the stops that other buses skip, from the last that takes all riders to the next.

    A bus that drives past stops also leaves the riders who are bound for them, so then any skip of
    those buses counts at every stop.
    """
    (ahead, behind), after_s, leg = (
        situation.next_buses,
        situation.after_s,
        situation.prediction.leg,
    )
    stops, trips = np.arange(situation.day.stops), leg.buses["trip"]
    from_s = np.where(ahead < 0, -np.inf, after_s[ahead, stops])
    is_between = (from_s <= after_s) & (after_s <= after_s[behind, stops])
    skips = (leg.boarding_share == 0) & (situation.tables.street.next_stop[trips] >= 0)
    if not situation.lets_off:
        skips = skips.any(axis=1, keepdims=True)
    return np.asarray((is_between & skips).any(axis=0))


def _passes_nobody_twice(situation: Situation, actions: Actions) -> Flags:
    return actions.avoids(_passed_by_others(situation))


def _why_passed_twice(situation: Situation, action: Actions) -> str:
    name = situation.day.line.stop_names[(action.skips[0] & _passed_by_others(situation)).argmax()]
    return f"Riders at {printable(name)} would be passed by two buses in a row."


def _waits_for_next_bus_s(situation: Situation, trace: Trace) -> Floats:
    behind = situation.next_buses[1]
    next_s = trace.arrival_s[behind, np.arange(situation.day.stops)]
    return np.where(behind < 0, 0.0, next_s - trace.arrival_s[situation.prediction.bus])


def _along(situation: Situation, actions: Actions, values: Floats) -> Floats:
    """Return [action, stop]: the sum of some values over the skipped stops, up to each stop."""
    line = situation.day.line
    sums: Floats = np.where(actions.skips, values, 0.0)[:, line.order].cumsum(axis=1)[:, line.rank]
    return sums


def _next_bus_is_near(situation: Situation, actions: Actions) -> Flags:
    is_first = _along(situation, actions, np.ones(situation.day.stops)) == 1
    within_s = 60 * (situation.rules.next_bus_within_min or 0.0)
    return actions.avoids(is_first & (_waits_for_next_bus_s(situation, situation.trace) > within_s))


def _within_added_wait(situation: Situation, actions: Actions) -> Flags:
    """The wait is from the skipping bus to the next, which also slows for those who were passed.

    Where later holds may still move the buses, the worst case counts: the bus gains all its time at
    the stops that it skips, and the next loses as much.
    """
    prediction, trace = situation.prediction, situation.trace
    if situation.expects_later_holds:
        stood_s = trace.departure_s[prediction.bus] - trace.arrival_s[prediction.bus]
        gained_s = _along(situation, actions, stood_s) - stood_s
        waits_s = _waits_for_next_bus_s(situation, trace) + 2 * gained_s
    else:
        traces = (prediction.trace(s, np.flatnonzero(row)) for s, row in zip(*actions, strict=True))
        waits_s = np.array([_waits_for_next_bus_s(situation, one) for one in traces])
    return actions.avoids(waits_s > 60 * (situation.rules.max_added_wait_min or 0.0))


def _next_bus_has_room(situation: Situation, actions: Actions) -> Flags:
    """The next bus must fit its own riders and all who are passed, as if none of those got off."""
    trace, behind = situation.trace, situation.next_buses[1]
    passed = _along(situation, actions, trace.boardings[situation.prediction.bus])
    needed = trace.load[behind, np.arange(situation.day.stops)] + passed
    return actions.avoids((behind >= 0) & (needed >= situation.day.line.bus.capacity))


RULES = (
    Rule("both", _is_open_to_advice, NOT_OPEN),
    Rule("holds", _within_longest_hold, _why_too_long),
    Rule(
        "holds",
        _within_trips_holds,
        "This trip has been held for as long as the rules allow.",
        "max_hold_per_trip_s",
        "a trip is held for {:g} s at most, all stops together",
    ),
    Rule("holds", _picks_up_here, "It picks nobody up at this stop."),
    Rule(
        "holds",
        _is_not_crowded,
        "It is too crowded to be held.",
        "no_hold_above_load_percent",
        "a bus that is over {:g}% full is never held",
    ),
    Rule(
        "holds",
        _spares_the_break,
        "A hold would eat into the driver's break.",
        "least_break_s",
        "a driver's break lasts {:g} s at least",
    ),
    Rule("skips", _spares_protected_stops, _why_protected),
    Rule(
        "skips",
        _is_one_run,
        "A trip's skipped stops must be one unbroken run.",
        "one_run",
        "a trip skips one unbroken run of stops",
    ),
    Rule(
        "skips",
        _within_trips_skips,
        _why_too_many,
        "max_skips",
        "a trip skips {} stops at most",
    ),
    Rule("skips", _follows_told_skips, "New skips must come after those that it has been told."),
    Rule("skips", _has_next_bus, "No later bus is sure to take the riders who are passed."),
    Rule("skips", _passes_nobody_twice, _why_passed_twice),
    Rule(
        "skips",
        _next_bus_is_near,
        "The next bus is more than {:g} min behind.",
        "next_bus_within_min",
        "the next bus is within {:g} min",
    ),
    Rule(
        "skips",
        _within_daily_skips,
        "These stops have been skipped often enough today.",
        "daily_skips_per_stop",
        "a stop is skipped {} times a day at most",
    ),
    Rule(
        "skips",
        _within_added_wait,
        "Riders who are passed would wait more than {:g} min for the next bus.",
        "max_added_wait_min",
        "a rider who is passed waits {:g} min more at most",
    ),
    Rule(
        "skips",
        _next_bus_has_room,
        "The next bus would have no room for the riders who are passed.",
        "next_bus_has_room",
        "the next bus has room for the riders who are passed",
    ),
    Rule(
        "both",
        _within_hourly_instructions,
        "The line has had its most instructions for the hour.",
        "max_instructions_per_hour",
        "a line gets {} instructions an hour at most",
    ),
)
