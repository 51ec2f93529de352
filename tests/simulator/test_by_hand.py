"""Single riders on four stops that are 100 s apart, worked out by hand.

A boarding takes 3 s, an alighting 1.5 s, braking and pulling out 12 s, and turning around 120 s.
"""

import numpy as np
import pytest

from skipstop import Advice
from skipstop.control.policies import all_stop
from skipstop.simulator.conditions import WhatIf
from skipstop.simulator.outcome import VEHICLE_S, outcome_of, rider_times_s
from tests.simulator.days import CALM, TRIP, day_of, scenario_of, telling, two_way_route

DUE_S = 7 * 3600 + 12 * 60
BEHIND = "7S-0718"


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    return two_way_route(tmp_path_factory.mktemp("short"), stops=4, riders_per_trip=10)


def day_with(route, came_s, stop=1, policy=all_stop, late_s=None, through=(), **what_if):
    """The only riders come to one stop, so long after TRIP is due, and ride to the last."""
    scenario = scenario_of(route, what_if=WhatIf(**what_if), **CALM)
    nobody = np.zeros(len(came_s), dtype=bool)
    return day_of(
        scenario,
        policy,
        late_s=np.array([(late_s or {}).get(key, 0.0) for key in scenario.keys]),
        link_s=np.full_like(scenario.running_s, 100),
        cell=np.zeros(len(came_s), dtype=int),
        origin=np.full(len(came_s), scenario.places[0, stop]),
        destination=np.full(len(came_s), scenario.places[0, 3]),
        came_s=DUE_S + np.array(came_s, dtype=float),
        is_through=np.isin(np.arange(len(came_s)), through),
        is_unaware=nobody,
        gives_up=nobody,
    )


def buses_taken(day):
    return [day.scenario.keys[n] for n in day.traffic.bus]


def arrivals_s(day, trip=TRIP):
    return (day.traffic.arrival_s[day.scenario.index[trip]] - DUE_S).tolist()


def test_a_rider_who_comes_while_the_bus_stands_boards_it(short):
    # The first two board from 100 s to 106 s, the third until 109 s, and the fourth is too late.
    day = day_with(short, [50, 60, 105, 110])
    assert buses_taken(day) == [TRIP, TRIP, TRIP, BEHIND]
    assert arrivals_s(day) == pytest.approx([0, 100, 109 + 12 + 100, 321])
    assert rider_times_s(day)[0] == pytest.approx([50, 40, 0, 460 - 110])

    day = day_with(short, [50, 60, 105, 110], board_while_standing=False)
    assert buses_taken(day) == [TRIP, TRIP, BEHIND, BEHIND]
    assert arrivals_s(day)[2] == pytest.approx(106 + 12 + 100)


@pytest.mark.parametrize(("overtaking", "second_leaves_s"), [(True, 116), (False, 118)])
def test_two_buses_at_a_stop_share_its_queue(short, overtaking, second_leaves_s):
    # One takes a rider at 100, 103 … 115 s, and the other at 104, 107, 110 and 113 s.
    day = day_with(short.lines[0], [50] * 10, late_s={BEHIND: 4 - 360}, overtaking=overtaking)
    assert buses_taken(day) == [TRIP, *[TRIP, BEHIND] * 4, TRIP]
    assert arrivals_s(day)[2] == pytest.approx(118 + 12 + 100)
    assert arrivals_s(day, BEHIND)[2] == pytest.approx(second_leaves_s + 12 + 100)


def with_20_s_to_spare(route):
    """The lateness at which TRIP's vehicle, running empty, is ready 20 s before its next trip."""
    scenario = scenario_of(route)
    following = scenario.index[scenario.network_day.after[TRIP].next]
    late_s = scenario.due_s[following] - DUE_S - 300 - 120 - 20
    return late_s, lambda day: day.departure_s[following] - scenario.due_s[following]


def test_a_hold_makes_the_next_trip_late(short):
    late_s, next_late_s = with_20_s_to_spare(short)
    usual, held = (
        day_with(short, [], policy=policy, late_s={TRIP: late_s})
        for policy in (all_stop, telling(Advice(hold_s=100)))
    )
    assert (next_late_s(usual), next_late_s(held)) == pytest.approx((0, 80))
    assert outcome_of(held).next_trips_late - outcome_of(usual).next_trips_late == 1
    assert outcome_of(held).window[VEHICLE_S] - outcome_of(usual).window[VEHICLE_S] == 100


def test_a_skip_saves_the_next_trip(short):
    late_s, next_late_s = with_20_s_to_spare(short)
    usual, skipped = (
        day_with(short, [late_s + 99] * 10, policy=policy, late_s={TRIP: late_s})
        for policy in (all_stop, telling(Advice(skips=(1,))))
    )
    assert (next_late_s(usual), next_late_s(skipped)) == pytest.approx((10 * 3 + 12 - 20, 0))
    assert buses_taken(skipped) == [BEHIND] * 10


def test_a_through_rider_has_no_wait_and_sits_through_a_hold(short):
    day = day_with(short, [-100, -100], 0, telling(Advice(hold_s=60)), through=[0])
    waits_s, rides_s = rider_times_s(day)
    assert (waits_s.tolist(), rides_s.tolist()) == ([0, 160], [360, 300])
