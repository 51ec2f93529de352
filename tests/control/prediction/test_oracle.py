"""The street model's kernels against the plain version, over random legs."""

from typing import NamedTuple

import numpy as np
import pytest

from skipstop.control.prediction.prediction import KnownBus, Prediction, leg_of
from skipstop.control.prediction.records_kernel import LANES, PASS, LaterHolds
from skipstop.control.prediction.tables import tables_of
from skipstop.network.day.network_day import network_day
from tests.control.prediction.streets import route_with_short_turns, with_street
from tests.plain_street import Action, Future

STOPS, HEADWAY_S = 9, 240


@pytest.fixture(scope="module")
def directions(tmp_path_factory):
    route = route_with_short_turns(tmp_path_factory.mktemp("r"), stops=STOPS, headway_s=HEADWAY_S)
    return [tables_of(network_day(route), d) for d in range(2)]


class RandomLeg(NamedTuple):
    tables: object
    buses: list
    opening_s: np.ndarray
    closing_s: np.ndarray
    later: LaterHolds | None


def random_bus(chance, tables, trip, may_have_left):
    first, last = tables.first_stops[trip], tables.last_stops[trip]
    usual_s, inner = tables.day.expected_s[trip], range(first + 1, last)
    bus = KnownBus(trip, usual_s[first] + chance.normal(0, 200))
    bus.skips = [s for s in inner if chance.random() < 0.15]
    bus.holds_s = {s: chance.uniform(10, 120) for s in inner if chance.random() < 0.15}
    bus.hold_budget_s = chance.choice([0, 50, np.inf])
    if may_have_left and chance.random() < 0.6:
        times_s = bus.start_s + (np.diff(usual_s[first:]) * chance.uniform(0.6, 1.6)).cumsum()
        seen = dict(zip(range(first + 1, chance.integers(first, last + 2)), times_s, strict=False))
        seen_share = chance.choice([0.5, 1])
        bus.arrivals_s = {s: time_s for s, time_s in seen.items() if chance.random() < seen_share}
        bus.has_left, bus.load_after = True, max(bus.arrivals_s, default=first) - chance.integers(2)
        bus.load = chance.uniform(0, 60) if chance.random() < 0.4 else None
    else:
        bus.start_sd_s = chance.choice([0.0, 90.0])
    if chance.random() < 0.3:
        bus.not_before_s = max([bus.start_s, *bus.arrivals_s.values()]) + chance.uniform(-50, 200)
    return bus


def random_leg(chance, tables, periods, may_have_left=True):
    first_trip = int(chance.integers(5, 40))
    trips = range(first_trip, first_trip + chance.integers(1, 7))
    edge_s = tables.day.expected_s[first_trip, 0] + chance.uniform(0, 900)
    tables = with_street(
        tables,
        riders_per_s=chance.lognormal(-4, 1, (periods, STOPS)) * (chance.random(STOPS) < 0.9),
        period_ends_s=(edge_s + 4 * 3600 * np.arange(-1, 2))[: periods - 1],
        early_wait_share=chance.random(STOPS) * (chance.random(STOPS) < 0.2),
        capacity=chance.choice([15.0, 40.0, 500.0]),
        boarding_s=chance.choice([0.0, 3.0, 3.0, 8.0]),
        separate_doors=bool(chance.integers(2)),
        request_stops=bool(chance.integers(2)),
        keeps_order=bool(chance.integers(2)),
    )
    longest_s = 90.0 * (chance.random(STOPS) < 0.4)
    later = LaterHolds(longest_s, 0.5, *chance.uniform(0, [1, 60]).tolist())
    return RandomLeg(
        tables,
        [random_bus(chance, tables, trip, may_have_left) for trip in trips],
        tables.day.expected_s[trips[0]] - chance.uniform(100, 500),
        tables.day.expected_s[trips[-1]] + chance.uniform(100, 500),
        later if chance.random() < 0.7 else None,
    )


class Case:
    """A random leg, perhaps with next trips, and random actions for one of its buses."""

    def __init__(self, directions, seed, periods=1, actions=3):
        chance = np.random.default_rng(seed)
        self.leg = leg = random_leg(chance, directions[0], periods)
        self.bus = int(chance.integers(len(leg.buses)))
        known = leg.buses[self.bus]
        first, last = leg.tables.first_stops[known.trip], leg.tables.last_stops[known.trip]
        self.position = int(chance.integers(first, last))
        self.now_s = leg.tables.day.expected_s[known.trip, self.position] + chance.normal(0, 100)
        starts = chance.integers(self.position + 1, last + 1, actions)
        holds_s = chance.uniform(0, 120, actions) * chance.integers(2, size=actions)
        self.actions = holds_s, starts, chance.integers(starts, last + 1)
        self.prediction = Prediction(leg.tables, leg_of(*leg), self.bus, self.position, self.now_s)
        self.next_leg = None
        if seed % 2:
            self.next_leg = following = random_leg(chance, directions[1], periods, False)
            for bus, feeder in zip(
                following.buses, chance.permutation(len(leg.buses)), strict=False
            ):
                end_s = leg.tables.day.expected_s[leg.buses[feeder].trip, -1]
                bus.feeder, bus.turnaround_s = feeder, bus.start_s - end_s + chance.normal(0, 60)
            self.prediction.following = following.tables, leg_of(*following)

    def future(self, action, sample=(0, 0)):
        hold_s, start, end = (values[action] for values in self.actions)
        action = Action(self.bus, self.position, self.now_s, hold_s, range(start, end))
        return Future(*self.leg, sample, action)

    def costs(self, action, sample=(0, 0)):
        future = self.future(action, sample)
        seconds = future.seconds
        if self.next_leg:
            seconds += Future(*self.next_leg, sample, before=future.buses).seconds
        return [*seconds * [20, 10, 50] / 3600, future.buses[self.bus].arrival_s]


def close(expected):
    return pytest.approx(np.array(expected), abs=1e-6, rel=1e-9, nan_ok=True)


@pytest.mark.parametrize("periods", [1, 4])
def test_every_bus_does_as_in_the_plain_model(directions, periods):
    overtakes = fills_up = turns_short = 0
    for seed in range(150):
        case = Case(directions, seed, periods, actions=1)
        trace = case.prediction.trace(*(values[0] for values in case.actions))
        np.testing.assert_allclose(trace, case.future(0).trace, 0, 1e-6, err_msg=f"seed {seed}")
        assert np.ravel(case.prediction.costs(*case.actions, 0)[:4]) == close(case.costs(0)), seed
        gaps_s = np.diff(trace.arrival_s, axis=0)
        overtakes += (gaps_s[:, :1] * gaps_s < 0).any()
        fills_up += (trace.load == case.leg.tables.street.capacity).any()
        turns_short += np.isnan(trace.load).any()
    assert min(overtakes, fills_up, turns_short) > 20


def test_actions_side_by_side_cost_what_each_does_alone(directions):
    for seed in range(12):
        case = Case(directions, seed, actions=LANES + 3)
        costs = np.transpose(case.prediction.costs(*case.actions, 0)[:4])
        assert costs == close([case.costs(action) for action in range(LANES + 3)]), seed


def test_every_lane_is_one_sampled_future(directions):
    for seed in range(12):
        case, passes = Case(directions, seed, actions=2), np.zeros(4, dtype=PASS)
        order = [(action, block) for block in (1, 2) for action in range(2)]
        for number, (action, block) in enumerate(order):
            passes[number] = (*(v[action] for v in case.actions), 0, 0, 0, 0, block, LANES)
        case.prediction._run(passes)
        names = "waiting_cost", "riding_cost", "vehicle_cost", "end_s"
        plain = np.array([[case.costs(a, (b, lane)) for lane in range(LANES)] for a, b in order])
        assert np.stack([passes[name] for name in names], axis=-1) == close(plain), seed
        means = plain.reshape(2, 2, LANES, -1).mean(axis=(0, 2))
        assert np.transpose(case.prediction.costs(*case.actions, 2 * LANES)[:4]) == close(means), (
            seed
        )


def test_lanes_that_straddle_a_change_of_period_are_close(directions):
    """All lanes take the pace of boarding from the first one's period, so they are not exact."""
    errors = []
    for seed in range(12):
        case = Case(directions, seed, periods=4, actions=1)
        plain = np.mean([case.costs(0, (1, lane))[:3] for lane in range(LANES)], axis=0)
        total = case.prediction.costs(*case.actions, LANES).total[0]
        errors.append(abs(total - plain.sum()) / abs(plain).sum())
    assert np.median(errors) < 0.001
    assert max(errors) < 0.02


def test_no_rider_is_lost_or_made_whatever_the_action(directions):
    for seed in range(100):
        case = Case(directions, seed, actions=1)
        tables = with_street(case.leg.tables, stop_loss_s=0.0)
        for bus in case.leg.buses:
            bus.load = None
        leg = leg_of(tables, *case.leg[1:])
        prediction = Prediction(tables, leg, case.bus, case.position, case.now_s)
        trace = prediction.trace(*(values[0] for values in case.actions))
        on, off = np.nansum(trace.boardings, axis=1), np.nansum(trace.alightings, axis=1)
        assert on == close(off), seed
        assert np.nanmax(trace.load) <= tables.street.capacity + 1e-9
        assert np.nanmin(trace[2:]) >= -1e-9
        for s in np.flatnonzero(~np.isnan(trace.load).all(axis=0)):
            open_s = max(np.nanmax(trace.departure_s[:, s]) - leg.opening_s[s], 0)
            left = tables.street.riders_per_s[0, s] * open_s - np.nansum(trace.boardings[:, s])
            assert np.nanmin(abs(trace.left_behind[:, s] - left)) < 1e-6, seed
