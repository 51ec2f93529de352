"""`skipstop.policy` as another simulator or control room would call it."""

import math

import numpy as np
import pytest

import skipstop
from benchmarks.made_up import Route, write_network
from skipstop import Advice, InputError, State
from skipstop.control.consulting import consult
from skipstop.network.day.network_day import network_day
from tests.control.en_route.states import (
    AHEAD,
    BEHIND,
    EARLY,
    LATE,
    POLICIES,
    POSITION,
    RULES,
    TRIP,
    action,
    ask,
    seen,
)
from tests.lines import edit_rows, made_up_line
from tests.simulator.days import day_of, imported_route, scenario_of

NOTHING = 0, ()
TERMINAL_POLICIES = ("skip", "hold", "hold-and-skip", "paper", "myopic")


def is_slight(advice):
    """On an even street a short hold may be worth a few cents, but no more than that."""
    return advice.hold_s <= 30 and not advice.skips and advice.effect.saving < 2


def without(table, *keys):
    return {key: value for key, value in table.items() if key not in keys}


def only_seen(state, is_kept):
    arrivals = {
        key: {s: time_s for s, time_s in times.items() if is_kept(key, s)}
        for key, times in state["arrivals"].items()
    }
    return state | {"arrivals": arrivals}


def only_left(state):
    departures = state["departures"].items()
    return state | {"departures": {k: s for k, s in departures if s <= state["now_s"]}}


def with_layovers(state):
    """Each bus is seen at its first stop 400 s before it leaves."""
    came = {k: s - 400 for k, s in state["departures"].items() if s - 400 <= state["now_s"]}
    return state | {
        "arrivals": {k: {0: s, **state["arrivals"].get(k, {})} for k, s in came.items()}
    }


def without_departures_of_seen(state):
    on_road = [key for key, times in state["arrivals"].items() if any(times)]
    return state | {"departures": without(state["departures"], *on_road)}


def in_numpy(state):
    arrivals = {
        np.str_(key): {np.int64(s): np.float32(time_s) for s, time_s in times.items()}
        for key, times in state["arrivals"].items()
    }
    return state | {
        "position": np.int32(state["position"]),
        "now_s": np.float64(state["now_s"]),
        "departures": {key: np.int64(s) for key, s in state["departures"].items()},
        "arrivals": arrivals,
        "skips": {"7S-0600": np.array([3, 4]), "7S-0612": [4, 3], AHEAD: []},
        "holds": {"7S-0600": {np.int64(6): np.float32(30)}},
        "must_serve": {TRIP: np.array([1, 2])},
        "loads": {"7S-0600": np.int64(4)},
        "cancelled": np.array(["7S-0606", "7S-0618"]),
    }


def with_strangers(state):
    """Trips of the other direction, and trips that are not known at all."""
    return state | {
        "departures": state["departures"] | {"elsewhere": 27_000},
        "arrivals": state["arrivals"] | {"elsewhere": {99: 27_100}},
        "skips": {"elsewhere": (98, 99), next(k for k in state["departures"] if "N" in k): (8, 9)},
        "holds": {"elsewhere": {99: 30}},
        "cancelled": ["nowhere"],
    }


CALLERS = {
    "no arrival of its own": lambda s: only_seen(s, lambda k, at: (k, at) != (TRIP, POSITION)),
    "only buses that have left": only_left,
    "errors stated": lambda s: (
        s | {"departure_sd_s": {k: 60 for k, at in s["departures"].items() if at > s["now_s"]}}
    ),
    "layovers": with_layovers,
    "no departures of buses that were seen": without_departures_of_seen,
    "layovers and no departures": lambda s: without_departures_of_seen(with_layovers(s)),
    "no now": lambda s: without(s, "now_s"),
    "no arrivals": lambda s: without(s, "arrivals"),
    "every third stop": lambda s: only_seen(s, lambda k, at: at % 3 == 0),
    "two stops, long ago": lambda s: only_seen(s, lambda k, at: k == TRIP or at in (2, 3)),
    "numpy and lists": in_numpy,
    "strangers": with_strangers,
}


@pytest.mark.parametrize("caller", CALLERS)
def test_every_way_of_telling_the_same_street_gets_much_the_same_advice(route, caller):
    # With these limits lifted, the length of a hold shows what the policy takes the gaps to be.
    rules = {"max_hold_s": 600, "max_hold_en_route_s": 600, "max_hold_per_trip_s": False}
    for position in (0, POSITION):
        state = seen(route, EARLY, position=position)
        for name in ("en-route", "even-headway"):
            full, told = (ask(route, s, name, **rules) for s in (state, CALLERS[caller](state)))
            assert full.hold_s > 60
            assert told.hold_s == pytest.approx(full.hold_s, abs=30), (name, position)
    assert ask(route, CALLERS[caller](seen(route, LATE))).skips


@pytest.mark.parametrize("name", POLICIES)
def test_it_acts_only_at_control_stops(route, name):
    policy = skipstop.policy(name, {"rules": {"control_stops": ["Crosstown 7", "1011"]}})
    advice = [policy(route, State(**seen(route, EARLY, position=s))) for s in range(24)]
    assert [s for s in range(24) if any(action(advice[s]))] == [0, 6, 10]
    assert all(one.reason for one in advice)


@pytest.mark.parametrize("name", TERMINAL_POLICIES)
def test_a_terminal_policy_advises_nothing_along_the_line(route, name):
    for late_s in (EARLY, LATE):
        assert action(ask(route, seen(route, late_s), name)) == NOTHING


@pytest.mark.parametrize("name", POLICIES)
def test_asked_ahead_and_again_on_arrival_it_holds_once(route, name):
    ahead, there = ask(route, seen(route, EARLY, notice_s=90), name), seen(route, EARLY)
    assert ahead.hold_s == pytest.approx(ask(route, there, name).hold_s, abs=30)
    assert action(ask(route, there | {"holds": {TRIP: {POSITION: ahead.hold_s}}}, name)) == NOTHING
    passed = seen(route, EARLY, position=POSITION + 1) | {"position": POSITION}
    assert action(ask(route, passed, name)) == NOTHING


def test_skips_that_were_told_ahead_are_not_told_again(route):
    told = ask(route, seen(route, LATE, notice_s=90)).skips
    assert told
    again = ask(route, seen(route, LATE) | {"skips": {TRIP: told}}, one_run=False)
    assert not set(again.skips) & set(told)


@pytest.mark.parametrize("name", POLICIES)
def test_a_bus_with_no_data_is_on_time_and_a_cancelled_one_leaves_a_gap(route, name):
    state = seen(route, {})
    assert is_slight(ask(route, state, name))
    assert is_slight(ask(route, {"trip_id": TRIP}, name))
    unseen = state | {key: without(state[key], AHEAD, BEHIND) for key in ("arrivals", "departures")}
    assert is_slight(ask(route, unseen, name))
    assert ask(route, unseen | {"cancelled": [BEHIND]}, name).hold_s
    assert not ask(route, unseen | {"cancelled": [AHEAD]}, name).hold_s
    assert action(ask(route, seen(route, EARLY) | {"cancelled": [TRIP]}, name)) == NOTHING


def test_a_hold_that_was_ignored_moves_no_gap(route):
    state = seen(route, {})
    ignored = state | {"holds": {AHEAD: {POSITION: 200}}}
    assert action(ask(route, ignored, "even-headway")) == NOTHING
    early = seen(route, EARLY)
    assert ask(route, early | {"holds": {TRIP: {0: 60}}}).hold_s == ask(route, early).hold_s


@pytest.mark.parametrize("name", POLICIES)
def test_the_days_first_and_last_trips(route, name):
    first, second, last = "7S-0600", "7S-0606", "7S-0954"
    for trip in (first, last):
        assert is_slight(ask(route, seen(route, {}, trip), name))
        assert is_slight(ask(route, {"trip_id": trip}, name))
    assert ask(route, seen(route, {second: -250}, second), name).hold_s
    assert not ask(route, seen(route, {last: -250}, last), name).hold_s


def loop(folder):
    write_network(folder, [Route(stops=12, layover_s=-200)])
    for table in ("gtfs/stop_times.txt", "counts.csv"):
        edit_rows(folder / table, lambda row: {"stop_id": row["stop_id"].replace("1012", "1001")})
    return imported_route(folder)


ODD_LINES = {
    "two stops": lambda folder: made_up_line(folder, stops=2, riders_per_trip=30),
    "no riders": lambda folder: made_up_line(folder, stops=12).changed(demand={}),
    "one trip": lambda folder: made_up_line(folder, stops=12, start_s=27_000, end_s=27_001),
    "a loop": loop,
}


@pytest.mark.parametrize("kind", ODD_LINES)
def test_odd_lines(tmp_path, kind):
    line = ODD_LINES[kind](tmp_path)
    stops = network_day(line).days[0].stops
    for name in POLICIES:
        policy = skipstop.policy(name)
        advice = [
            policy(line, State(**seen(line, late_s, position=position)))
            for late_s in (EARLY, LATE)
            for position in range(stops)
        ]
        if kind == "one trip" or (kind == "no riders" and name != "even-headway"):
            assert not any(one.hold_s for one in advice)
        else:
            assert advice[0].hold_s, name
        assert all(math.isfinite(one.effect.saving) and one.reason for one in advice)


MALFORMED = [
    ({"trip_id": "nobody"}, "does not run"),
    ({"trip_id": ["a"]}, "does not run"),
    ({"date": 5}, "date"),
    *(({"position": bad}, "position") for bad in (-1, 24, 6.5, "6", None)),
    *(({"now_s": bad}, "now_s") for bad in (math.nan, math.inf, "07:30", 1.8e9)),
    *(({"departures": {BEHIND: bad}}, BEHIND) for bad in (math.nan, -math.inf, "1", None, 1e308)),
    ({"departures": {736: 27_000}}, "not text"),
    ({"departures": [27_000]}, "departures"),
    *(({"departure_sd_s": {BEHIND: bad}}, "departure_sd_s") for bad in (-1, math.nan, "1")),
    *(({"arrivals": {AHEAD: {bad: 27_000}}}, "position") for bad in (-1, 24, 3.0, "3")),
    *(({"arrivals": {AHEAD: {3: bad}}}, "position 3") for bad in (math.nan, math.inf, "1", None)),
    ({"arrivals": {AHEAD: {2: 1e308, 3: -1e308}}}, "position 2"),
    ({"arrivals": {AHEAD: [27_000]}}, "by position"),
    *(({"holds": {AHEAD: {6: bad}}}, "holds") for bad in (-15, math.nan, 27_000, "15")),
    ({"holds": {AHEAD: {0: 0, 6: 4680}}}, "holds"),  # 1.3 times the limit, beside a 0
    ({"arrivals": {AHEAD: {6: -100_000}}}, "arrivals"),  # over a day before the service day
    ({"holds": {AHEAD: {24: 15}}}, "position"),
    *(({"loads": {AHEAD: bad}}, "loads") for bad in (-1, math.nan, math.inf, "full")),
    *(({"skips": {"7S-0600": bad}}, "skips") for bad in ((-1,), (0,), (23,), (2.5,), "12", 3)),
    ({"must_serve": {TRIP: (24,)}}, "must_serve"),
    ({"cancelled": AHEAD}, "cancelled"),
    ({"hands_off": None}, "hands_off"),
]


@pytest.mark.parametrize("name", ["en-route", "even-headway", "hold"])
def test_a_malformed_state_is_refused(route, name):
    policy, state = skipstop.policy(name), seen(route, EARLY)
    for changes, words in MALFORMED:
        with pytest.raises(InputError, match=words):
            policy(route, State(**state | changes))
    with pytest.raises(InputError, match="State"):
        policy(route, state)
    with pytest.raises(InputError, match="not a Line"):
        policy("route.json", State(**state))


def test_a_plain_function_is_asked_at_the_first_stop_unless_it_opts_in(route):
    asked = []

    def own(line, state):
        asked.append((type(line), state.position))
        return Advice(skips=(20,))

    rules = route.lines[0].rules.model_copy(update={"control_stops": ["Crosstown 7"]})
    named = route.changed(lines=[line.changed(rules=rules) for line in route.lines])
    day_of(scenario_of(named), own)
    assert set(asked) == {(skipstop.Line, 0)}
    trips, asked[:], own.en_route = len(asked), [], True
    day_of(scenario_of(named), own)
    assert set(asked) == {(skipstop.Route, position) for position in (0, 6, 17)}
    assert len(asked) == 2 * trips
    assert consult(own, network_day(named), State(trip_id=TRIP, position=6)).drop_off_only
    with pytest.raises(InputError, match="after the bus"):
        consult(own, network_day(named), State(trip_id=TRIP, position=20))


def test_a_line_with_more_riders_than_places_gets_no_advice(route):
    day = network_day(route).days[0]
    riders = day.riders(day.index[TRIP])
    fullest = max(riders[: s + 1, s + 1 :].sum() for s in range(day.stops - 1))
    rules = RULES | {"no_hold_above_load_percent": False}
    state = State(**seen(route, EARLY))

    def advice_with(capacity):
        settings = {"rules": rules, "bus": {"capacity": capacity}}
        return skipstop.policy("en-route", settings)(route, state)

    assert advice_with(1.3 * fullest).hold_s > 0
    crushed = advice_with(0.7 * fullest)
    assert action(crushed) == NOTHING
    assert "overloaded" in crushed.reason
