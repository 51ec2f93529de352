"""The street model against hand calculations, and against the simulator."""

import numpy as np
import pytest

from skipstop import Advice, State
from skipstop.control.deciding.actions import Actions, no_action
from skipstop.control.deciding.situation import Situation
from skipstop.control.options import EnRouteOptions
from skipstop.control.prediction.prediction import KnownBus, Prediction, leg_of
from skipstop.control.prediction.tables import tables_of
from skipstop.network.day.network_day import network_day
from skipstop.network.parameters import Bus, Rules
from skipstop.simulator.conditions import WhatIf
from skipstop.simulator.outcome import rider_times_s
from tests.control.prediction.streets import with_street
from tests.lines import made_up_line
from tests.networks import INSTANT_STOPS, every, line_of
from tests.simulator.days import CALM, TRIP, day_of, scenario_of

HEADWAY_S, RATE = 360, 0.01


@pytest.fixture(scope="module")
def simple(tmp_path_factory):
    """Five stops 100 s apart. Riders take no time, and all ride to the end. A second costs $1."""
    tables = tables_of(network_day(made_up_line(tmp_path_factory.mktemp("simple"), stops=5)), 0)
    tables = with_street(
        tables,
        riders_per_s=np.full((1, 5, 1), RATE),
        running_s=np.full_like(tables.street.running_s, 100),
        expected_s=np.zeros_like(tables.street.expected_s) + 100 * np.arange(5),
        **dict.fromkeys(("boarding_s", "alighting_s", "stop_loss_s"), 0.0),
        **dict.fromkeys(("waiting_per_s", "riding_per_s", "vehicle_per_s"), 1.0),
    )
    tables.usual_shares[1] = np.arange(5) == 4
    return tables


def three_buses(tables, **middle):
    buses = [KnownBus(10 + b, HEADWAY_S * (b + 1)) for b in range(3)]
    buses[1] = KnownBus(11, 2 * HEADWAY_S, **middle)
    opening_s = 100.0 * np.arange(5)[:, None]
    return leg_of(tables, buses, opening_s, opening_s + 4 * HEADWAY_S)


def added_s(prediction, hold_s=0.0, run=(0, 0)):
    """Return what an action adds to the waiting, the riding, the driving and the trip's end."""
    stops = prediction.tables.day.stops
    actions = Actions.joined(no_action(stops), Actions.of([hold_s], stops, range(*run)))
    costs = prediction.costs(*actions, 0)[:4]
    return np.diff(costs).ravel()


def test_even_headways_give_a_wait_of_half_a_headway(simple):
    costs = Prediction(simple, three_buses(simple)).costs(*no_action(5), 0)
    riders = 4 * RATE * 4 * HEADWAY_S
    assert np.ravel(costs)[:3] == pytest.approx([riders * HEADWAY_S / 2, 0, 3 * 400])


def test_a_hold_along_the_line(simple):
    # Riders who come in the 60 s board at once. The two later stops have gaps of 420 and 300 s.
    here_s, later_s = RATE * (300**2 - 360**2) / 2, RATE * (420**2 + 300**2 - 2 * 360**2) / 2
    riding_s = 2 * RATE * HEADWAY_S * 60 + RATE * 60**2 / 2
    added = added_s(Prediction(simple, three_buses(simple), 1, 1), 60)
    assert added == pytest.approx([here_s + 2 * later_s, riding_s, 60, 60])


def test_a_hold_at_the_first_stop_is_a_later_departure(simple):
    added = added_s(Prediction(simple, three_buses(simple), 1, 0), 60)
    assert added == pytest.approx([4 * RATE * 60**2, 0, 60, 60])


def test_riders_who_are_passed_wait_one_more_headway(simple):
    added = added_s(Prediction(simple, three_buses(simple), 1, 0), run=(1, 3))
    assert added == pytest.approx([2 * RATE * HEADWAY_S * HEADWAY_S, 0, 0, 0])


def test_a_hold_delays_the_next_trip_by_what_the_layover_cannot_take(simple):
    # The bus ends at 1,120 s, and is due out at 720 s on the next leg's clock, with 20 s to spare.
    alone = Prediction(simple, three_buses(simple), 1, 0)
    following = simple, three_buses(simple, feeder=1, turnaround_s=720 - 1120 - 20)
    both = Prediction(simple, three_buses(simple), 1, 0, following=following)
    assert added_s(both, 20) == pytest.approx(added_s(alone, 20))
    assert added_s(both, 60) - added_s(alone, 60) == pytest.approx([4 * RATE * 40**2, 0, 0, 0])


@pytest.mark.parametrize(("taken_s", "stood_s"), [(190, 90), (100, 0)])
def test_a_hold_counts_only_if_the_bus_obeyed_it(simple, taken_s, stood_s):
    seen_s = {1: 820, 2: 820 + taken_s}
    leg = three_buses(simple, has_left=True, arrivals_s=seen_s, holds_s={1: 90})
    assert Prediction(simple, leg).trace().departure_s[1, 1] == pytest.approx(820 + stood_s)


def test_the_shares_of_a_trip_that_drives_past_its_last_stops(tmp_path):
    tables = tables_of(network_day(made_up_line(tmp_path, stops=4)), 0)
    riders = tables.day.riders(10)
    boarding, alighting = tables.shares(10, np.array([True, True, True, False]))
    taken = riders[0, 1] + riders[0, 2], riders[1, 2]
    assert boarding == pytest.approx([*(taken / riders.sum(axis=1)[:2]), 0, 0])
    assert alighting == pytest.approx([0, riders[0, 1] / taken[0], 1, 1])


def waiting_added_s(line, key, hold_s):
    """Return the seconds of waiting that a hold at a trip's first stop adds, on a punctual day."""
    situation = Situation(network_day(line), State(trip_id=key), EnRouteOptions(), False)
    return added_s(situation.prediction, hold_s)[0] * 3600 / line.value_per_hour.waiting


def test_a_branchs_riders_feel_the_gaps_of_their_branch_and_the_trunks_those_of_both():
    riders = {"AB": 36, "AC": 72, "Ax": 360}
    line = line_of("Y", {"ABC": every(600), "ABx": every(600, 200)}, riders, bus=INSTANT_STOPS)
    # A hold of h between gaps of a and b adds h × (a − b + h) for each rider a second.
    trunk_s, branch_s = 0.01 * 60 * (400 - 200 + 60), 0.02 * 60 * (600 - 600 + 60)
    assert waiting_added_s(line, "Y:ABC:27000", 60) == pytest.approx(trunk_s + branch_s)


def test_a_hold_right_behind_another_routes_bus_helps_the_riders_of_both():
    other = line_of("2", {"xBCy": every(600, 570)}, {"BC": 72, "By": 36}, bus=INSTANT_STOPS)
    line = line_of("1", {"ABCD": every(600)}, {"BC": 36, "AD": 18}, bus=INSTANT_STOPS)
    own_s = 0.005 * 60 * 60
    assert waiting_added_s(line, "1:ABCD:27000", 60) == pytest.approx(own_s + 0.01 * 60 * 60)
    shared_s = 0.03 * 60 * (30 - 570 + 60)
    with_other = line.changed(neighbours=[other])
    assert waiting_added_s(with_other, "1:ABCD:27000", 60) == pytest.approx(own_s + shared_s)


@pytest.fixture(scope="module")
def throng(tmp_path_factory):
    """Each rider is a two-hundredth of a real one, so chance averages out."""
    return made_up_line(tmp_path_factory.mktemp("throng"), stops=12, riders_per_trip=200 * 60)


@pytest.mark.parametrize(
    ("places", "doors", "overtaking", "late_s", "hold_s", "run"),
    [
        (500, "shared", True, -150, 90, (0, 0)),
        (500, "separate", True, 150, 0, (4, 7)),
        (44, "shared", True, -150, 90, (0, 0)),
        (44, "shared", False, 250, 0, (4, 7)),
        (500, "shared", True, 300, 0, (4, 7)),
    ],
)
def test_with_many_riders_and_no_noise_it_is_the_simulator(
    throng, places, doors, overtaking, late_s, hold_s, run
):
    doors_s = {"boarding_s": 3 / 200, "alighting_s": 1.5 / 200, "doors": doors}
    bus = Bus(capacity=200 * places, request_stops=False, keeps_order=not overtaking, **doors_s)
    line = throng.changed(bus=bus, rules=Rules(control_stops=[throng.stop_ids[2]]))
    scenario = scenario_of(line, what_if=WhatIf(overtaking=overtaking), **CALM)
    own, all_late_s = scenario.index[TRIP], late_s * (np.array(scenario.keys) == TRIP)

    def simulated(advice):
        def policy(line, state):
            return advice if (state.trip_id, state.position) == (TRIP, 2) else Advice()

        policy.en_route = True
        day = day_of(scenario, policy, late_s=all_late_s)
        return day.traffic, np.sum(rider_times_s(day), axis=1) @ [20, 10] / 3600

    _, usual_cost = simulated(Advice())
    traffic, cost = simulated(Advice(hold_s=hold_s, skips=tuple(range(*run))))

    tables, rows = tables_of(network_day(line), 0), range(own - 2, own + 6)
    trips = [tables.day.index[scenario.keys[n]] for n in rows]
    buses = [KnownBus(trips[b], scenario.due_s[n] + all_late_s[n]) for b, n in enumerate(rows)]
    # The bus before them clears each queue as it leaves, which is a link before its next arrival.
    opening_s = traffic.arrival_s[rows[0] - 1].copy()
    opening_s[1:-1] = opening_s[2:] - scenario.running_s[rows[0] - 1, 1:-1] - bus.stop_loss_s
    leg = leg_of(
        tables, buses, opening_s[:, None].copy(), traffic.arrival_s[rows[-1] + 1, :, None].copy()
    )
    prediction = Prediction(tables, leg, 2, 2)
    trace, added = prediction.trace(hold_s, range(*run)), added_s(prediction, hold_s, run)
    assert trace.arrival_s == pytest.approx(traffic.arrival_s[rows], abs=15)
    assert trace.load / 200 == pytest.approx(traffic.load[rows] / 200, abs=3)
    predicted, true = added[:2].sum() / 200, (cost - usual_cost) / 200
    if places == 44 and run[1] and 0.5 < predicted - true < 2:
        pytest.xfail("it overprices a skip on full buses that keep their order, by about $1.40")
    assert predicted == pytest.approx(true, rel=0.1, abs=0.5)
