"""The street model's kernels against the plain version, over random legs."""

from typing import NamedTuple

import numpy as np
import pytest

from skipstop.control.prediction.prediction import KnownBus, Prediction, leg_of
from skipstop.control.prediction.records_kernel import LANES, PASS
from skipstop.control.prediction.tables import tables_of
from skipstop.network.day.network_day import network_day
from tests.control.prediction.streets import with_street
from tests.networks import every, line_of, tangled
from tests.plain_street import Action, Future


@pytest.fixture(scope="module")
def directions():
    """A line with every kind of pattern and a neighbour, and then a plain one."""
    plain = line_of("P", {"ABCDEFGHI": every(240)})
    return [tables_of(network_day(line), 0) for line in (tangled(), plain)]


class RandomLeg(NamedTuple):
    tables: object
    buses: list
    opening_s: np.ndarray
    closing_s: np.ndarray
    later: bool


def random_bus(chance, tables, trip, may_have_left):
    path = tables.paths[trip].tolist()
    usual_s, inner = tables.expected_s[trip, path], path[1:-1]
    bus = KnownBus(trip, usual_s[0] + chance.normal(0, 200))
    bus.skips = [s for s in inner if chance.random() < 0.15]
    bus.holds_s = {s: chance.uniform(10, 120) for s in inner if chance.random() < 0.15}
    bus.hold_budget_s = chance.choice([0, 50, np.inf])
    if may_have_left and chance.random() < 0.6:
        times_s = bus.start_s + (np.diff(usual_s) * chance.uniform(0.6, 1.6)).cumsum()
        seen = dict(zip(path[1 : chance.integers(len(path) + 1)], times_s, strict=False))
        seen_share = chance.choice([0.5, 1])
        bus.arrivals_s = {s: time_s for s, time_s in seen.items() if chance.random() < seen_share}
        last_seen = max(map(path.index, bus.arrivals_s), default=0)
        bus.has_left, bus.load_after = True, path[max(last_seen - chance.integers(2), 0)]
        bus.load = chance.uniform(0, 60) if chance.random() < 0.4 else None
    else:
        bus.start_sd_s = chance.choice([0.0, 90.0])
    if chance.random() < 0.3:
        bus.not_before_s = max([bus.start_s, *bus.arrivals_s.values()]) + chance.uniform(-50, 200)
    return bus


def random_leg(chance, tables, periods, may_have_left=True):
    first = int(chance.integers(5, 40))
    trips, shape = (
        tables.by_time[first : first + chance.integers(1, 8)],
        tables.street.serves.shape[1:],
    )
    edge_s = tables.expected_s[trips[0], 0] + chance.uniform(0, 900)

    def sometimes(values, share):
        return values * (chance.random(tables.expected_s.shape) < share)

    tables = with_street(
        tables,
        riders_per_s=chance.lognormal(-4.5, 1, (periods, *shape)) * (chance.random(shape) < 0.9),
        period_ends_s=(edge_s + 4 * 3600 * np.arange(-1, 2))[: periods - 1],
        early_wait_share=sometimes(chance.random(), 0.2) * (tables.street.early_until_s > 0),
        longest_hold_s=sometimes(90.0, 0.4),
        crowded_load=chance.uniform(0, 60),
        capacity=chance.choice([15.0, 40.0, 500.0]),
        boarding_s=chance.choice([0.0, 3.0, 3.0, 8.0]),
        separate_doors=bool(chance.integers(2)),
        request_stops=bool(chance.integers(2)),
        keeps_order=bool(chance.integers(2)),
    )
    return RandomLeg(
        tables,
        [random_bus(chance, tables, trip, may_have_left) for trip in trips],
        tables.expected_s[trips[0], :, None] - chance.uniform(100, 500, shape[1]),
        tables.expected_s[trips[-1], :, None] + chance.uniform(100, 500, shape[1]),
        chance.random() < 0.7,
    )


class Case:
    """A random leg, perhaps with next trips, and random actions for one of its buses."""

    def __init__(self, directions, seed, periods=1, actions=3):
        chance = np.random.default_rng(seed)
        own, other = directions[:: -1 if seed % 5 == 4 else 1]
        self.leg = leg = random_leg(chance, own, periods)
        self.bus = int(chance.integers(len(leg.buses)))
        known = leg.buses[self.bus]
        path = leg.tables.paths[known.trip]
        call = chance.integers(len(path) - 1)
        self.position = int(path[call])
        self.now_s = leg.tables.expected_s[known.trip, self.position] + chance.normal(0, 100)
        holds_s = chance.uniform(0, 120, actions) * chance.integers(2, size=actions)
        skips = np.zeros((actions, leg.tables.day.stops), dtype=bool)
        skips[:, path[call + 1 : -1]] = chance.random((actions, len(path) - call - 2)) < 0.3
        self.actions = holds_s, skips
        self.prediction = Prediction(leg.tables, leg_of(*leg), self.bus, self.position, self.now_s)
        self.next_leg = None
        if seed % 2:
            self.next_leg = following = random_leg(chance, other, periods, False)
            for bus, feeder in zip(
                following.buses, chance.permutation(len(leg.buses)), strict=False
            ):
                end_s = leg.tables.expected_s[leg.buses[feeder].trip].max()
                bus.feeder, bus.turnaround_s = feeder, bus.start_s - end_s + chance.normal(0, 60)
            self.prediction.following = following.tables, leg_of(*following)

    def action(self, number):
        return self.actions[0][number], np.flatnonzero(self.actions[1][number]).tolist()

    def future(self, action, sample=(0, 0)):
        action = Action(self.bus, self.position, self.now_s, *self.action(action))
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
        trace = case.prediction.trace(*case.action(0))
        np.testing.assert_allclose(trace, case.future(0).trace, 0, 1e-6, err_msg=f"seed {seed}")
        assert np.ravel(case.prediction.costs(*case.actions, 0)[:4]) == close(case.costs(0)), seed
        gaps_s = np.diff(trace.arrival_s, axis=0)
        overtakes += ((gaps_s < 0).any(axis=1) & (gaps_s > 0).any(axis=1)).any()
        fills_up += np.isclose(trace.load, case.leg.tables.street.capacity).any()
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
            passes[number] = (case.actions[0][action], action, 0, 0, 0, 0, block, LANES)
        case.prediction._run(passes, case.actions[1])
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
        nobody = 0 * case.leg.tables.street.other_riders
        tables = with_street(case.leg.tables, stop_loss_s=0.0, other_riders=nobody)
        for bus in case.leg.buses:
            bus.load = None
        leg = leg_of(tables, *case.leg[1:])
        prediction = Prediction(tables, leg, case.bus, case.position, case.now_s)
        trace = prediction.trace(*case.action(0))
        on, off = np.nansum(trace.boardings, axis=1), np.nansum(trace.alightings, axis=1)
        assert on == close(off), seed
        assert np.nanmax(trace.load) <= tables.street.capacity + 1e-9
        assert np.nanmin(trace[2:]) >= -1e-9
        # Those who come to a stop either board, or are left for the closing bus.
        future = Future(tables, *case.leg[1:], (0, 0), case.future(0).action)
        assert np.nansum(trace.boardings) + future.never_boarded == close(future.came), seed
