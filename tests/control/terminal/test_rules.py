"""The rules of a line, checked on the advice for whole windows."""

import itertools
import random
from collections import Counter
from functools import partial

import numpy as np
import pytest

import skipstop
from benchmarks.made_up import Route, write_network, write_rows
from skipstop import InputError
from skipstop.control.terminal.dispatch_order import DispatchOrder
from skipstop.control.terminal.pattern_day import PatternDay
from skipstop.control.terminal.rollout import Rollout
from skipstop.network.day.network_day import service_day
from tests.lines import edit_rows, imported, made_up_line

plan = partial(skipstop.plan, policy="skip")
plan = partial(skipstop.plan, policy="skip")
LATE = {"7:18": 4, "7:42": 5}


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    return made_up_line(tmp_path_factory.mktemp("crowded"), stops=16, riders_per_trip=90)


def skipped_stops(line, rules):
    result = plan(line, "7:00", "8:00", late=LATE, settings={"rules": rules})
    return {s for trip in result.trips for s in trip.advice.skips}


RULE_VALUES = {
    "mode": ["skip", "drop-off-only"],
    "one_run": [True, False],
    "max_skips": [False, 1, 3],
    "next_bus_within_min": [False, 2, 10],
    "next_bus_has_room": [True, False],
    "max_added_wait_min": [False, 2, 4],
    "daily_skips_per_stop": [False, 1, 2],
    "least_saving": [False, 5],
    "protected_stops": [(), ("1002", "1003", "1007")],
}


def test_no_advice_breaks_a_rule_under_any_mix(crowded):
    """Never skipping keeps every rule, so each value of each rule must also see a skip."""
    untested = {(key, value) for key, values in RULE_VALUES.items() for value in values}
    for seed in range(60):
        chance = random.Random(seed)
        rules = {key: chance.choice(values) for key, values in RULE_VALUES.items()}
        if count_skips_checking_rules(crowded, rules, chance):
            untested -= set(rules.items())
    assert not untested


def count_skips_checking_rules(crowded, rules, chance):
    day = service_day(crowded)
    leaving = {
        key: s + chance.expovariate(1 / 150)
        for key, s in zip(day.keys, day.departure_s, strict=True)
    }
    result = plan(crowded, "8:30", "10:00", departures=leaving, settings={"rules": rules})

    def within(value, key, scale=1.0):
        return rules[key] is False or value <= rules[key] * scale

    order = DispatchOrder(PatternDay(day), leaving)
    rollout = Rollout(order, range(order.rank_of(result.trips[0].trip_id), len(order.keys)))
    run = rollout.run({trip.trip_id: trip.advice.skips for trip in result.trips})
    for trip, behind in itertools.pairwise(result.trips):
        skips, i = list(trip.advice.skips), rollout.keys.index(trip.trip_id)
        if not skips:
            continue
        assert not set(skips) & set(behind.advice.skips)
        assert rules["mode"] != "skip" or not behind.advice.skips
        assert not rules["one_run"] or skips == list(range(skips[0], skips[-1] + 1))
        assert not {crowded.stop_ids[s] for s in skips} & set(rules["protected_stops"])
        assert within(len(skips), "max_skips")
        assert within(behind.departure_s - trip.departure_s, "next_bus_within_min", 60)
        waits_s = run.arrival_s[i + 1, skips] - run.arrival_s[i, skips]
        assert within(waits_s.max(), "max_added_wait_min", 60.001)
        assert trip.advice.effect.saving >= rules["least_saving"]
        if rules["next_bus_has_room"] and rules["mode"] != "skip":
            assert run.left_behind[i + 1, skips].sum() < 1e-6
    assert not result.trips[-1].advice.skips
    used = Counter(s for trip in result.trips for s in trip.advice.skips)
    assert within(max(used.values(), default=0), "daily_skips_per_stop")
    return used.total()


def test_with_drop_off_only_everyone_may_board_for_a_skipped_stop(line):
    result = plan(line, "7:42", "7:43", late={"7:42": 5})
    skips = list(result.trips[0].advice.skips)
    trace = result.advised.lines[0].trace
    assert trace.boardings[0, skips] == pytest.approx(0, abs=1e-9)
    assert (trace.alightings[0, skips] > 0).all()
    assert np.flatnonzero(trace.left_behind[0] > 1e-9).tolist() == skips


def test_a_stop_is_protected_by_id_or_by_name(line):
    first, second = sorted(skipped_stops(line, {}))[:2]
    protected = [line.stop_ids[first], line.stop_names[second].upper()]
    assert not {first, second} & skipped_stops(line, {"protected_stops": protected})
    with pytest.raises(InputError, match='Did you mean "Hospital"'):
        skipped_stops(line, {"protected_stops": ["Hospitel"]})


def test_the_feed_protects_stops(tmp_path):
    write_network(tmp_path, [Route(stops=12), Route(id="8", stops=3)])
    gtfs = tmp_path / "gtfs"
    transfers = [("1003", 1), ("1004", 2)]
    write_rows(
        gtfs / "transfers.txt",
        [{"from_stop_id": s, "to_stop_id": s, "transfer_type": kind} for s, kind in transfers],
    )
    edit_rows(
        gtfs / "stop_times.txt",
        lambda row: {
            "stop_id": row["stop_id"].replace("11002", "1006"),
            "pickup_type": int(row["stop_id"] == "1008"),
        },
    )
    steps = ("1009", "1011")
    edit_rows(
        gtfs / "stops.txt", lambda row: {"wheelchair_boarding": 1 + (row["stop_id"] in steps)}
    )

    def protected(**rules):
        line = imported(tmp_path, settings={"rules": rules})
        return {line.stop_ids[s] for s in service_day(line).protected}

    assert protected() == {"1003"}
    assert protected(protect_timed_transfers=False, protect_shared_stops=True) == {"1006"}
    assert protected(protect_step_free_stops=True) == {"1003", "1010"}
    assert service_day(imported(tmp_path)).demand.riders[:, 7].sum() == 0


def test_explain_prices_each_stop_and_each_rule(line):
    tight = {"rules": {"max_skips": 2}}
    result = plan(line, "7:30", "8:00", late={"7:42": 5}, explain=True, settings=tight)
    lifted = plan(line, "7:30", "8:00", late={"7:42": 5}, settings={"rules": {"max_skips": False}})
    costs = {cost.rule: cost.cost for cost in result.rule_costs}
    assert costs["max_skips"] == pytest.approx(result.cost - lifted.cost)
    assert costs["max_skips"] > 0 == costs["daily_skips_per_stop"]
    told = [(trip.trip_id, s) for trip in result.trips for s in trip.advice.skips]
    assert [(reason.trip_id, reason.position) for reason in result.stop_reasons] == told
