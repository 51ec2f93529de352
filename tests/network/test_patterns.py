"""Branches, short turns and shared stops in the model of a service, against hand calculations."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import skipstop
from skipstop.network.alignment import MergedStops
from skipstop.network.day.network_day import network_day, service_day
from skipstop.network.network import Network, read_network
from tests.networks import INSTANT_STOPS, every, line_of, network_of, tangled


def test_the_main_patterns_stops_keep_their_numbers_and_the_others_follow():
    line = line_of("Y", {"ABCD": every(600), "xyCDz": every(600, 300), "DCBA": every(600)})
    assert "".join(line.stop_ids) == "ABCDxyz"
    assert line.paths == {0: (0, 1, 2, 3), 1: (4, 5, 2, 3, 6)}
    assert line.usual_s.tolist() == [0, 100, 200, 300, 0, 100, 400]
    assert len(line.trip_ids) == 48 and len(service_day(line).left_out) == 24


def test_a_loop_has_two_positions_for_one_stop():
    line = line_of("L", {"ABCA": every(600), "BCA": every(600, 300)}, per_hour={})
    assert line.paths == {0: (0, 1, 2, 3), 1: (1, 2, 3)}


@given(
    st.lists(st.lists(st.sampled_from("ABCDEFGH"), min_size=2, max_size=9), min_size=1, max_size=5)
)
def test_every_path_keeps_its_stops_and_the_one_order_of_travel(patterns):
    merged = MergedStops(patterns, 0)
    assert sorted(merged.order) == list(range(len(merged.stop_ids)))
    for number, path in merged.paths.items():
        assert [merged.stop_ids[s] for s in path] == patterns[number]
        assert all(merged.order.index(a) < merged.order.index(b) for a, b in pairwise(path))


def riders_met(network, key):
    days = network_day(network)
    d, n = days.index[key]
    riders, ids = days.all_days[d].riders(n), days.all_days[d].line.stop_ids
    return {ids[o] + ids[g]: riders[o, g] for o, g in np.argwhere(riders)}


def test_a_branchs_riders_wait_for_their_branch_and_the_trunks_for_any_bus():
    line = line_of("Y", {"ABC": every(1200), "ABx": every(1200, 300)}, per_hour=36.0)
    assert riders_met(line, "Y:ABC:25200") == pytest.approx({"AB": 9, "AC": 12, "BC": 12})
    assert riders_met(line, "Y:ABx:25500") == pytest.approx({"AB": 3, "Ax": 12, "Bx": 12})


def test_riders_who_were_counted_on_either_route_take_the_first_bus():
    one = line_of("1", {"ABCD": every(600)}, per_hour=36.0)
    other = line_of("2", {"xBCy": every(600, 100)}, per_hour=72.0)
    for network in network_of(one, other), one.changed(neighbours=[other]):
        assert riders_met(network, "1:ABCD:25200")["BC"] == pytest.approx(0.03 * 500)
        assert riders_met(network, "1:ABCD:25200")["BD"] == pytest.approx(0.01 * 600)
        assert riders_met(network, "2:xBCy:25300")["BC"] == pytest.approx(0.03 * 100)


def test_every_rider_meets_exactly_one_punctual_bus():
    days = network_day(tangled(bus=INSTANT_STOPS))
    # The line's own timetable repeats every 48 minutes.
    day, met = days.days[0], 0.0
    for n in np.flatnonzero(day.due_in(7 * 3600, 7 * 3600 + 2880)):
        met += day.riders(n)
    ids = day.line.stop_ids
    own_pairs = day.demand.riders[0] > 0
    shared = np.isin(ids, list("DEFGH"))
    assert met[own_pairs & ~np.outer(shared, shared)] == pytest.approx(6 * 0.8)


def test_an_on_time_bus_of_any_pattern_keeps_its_timetable():
    for day in network_day(tangled()).all_days:
        assert day.expected_s[day.calls] == pytest.approx(day.timetable_s[day.calls])
        assert (day.running_s + day.dwell_s).sum(axis=1) == pytest.approx(
            100 * (day.calls.sum(axis=1) - 1)
        )


def test_each_branch_has_control_stops_and_its_own_first_stop():
    patterns = {"ABCDEFGHI": every(600), "stuvwxyzGHI": every(600, 300), "DEFGHI": every(600, 100)}
    line = line_of("Y", patterns, rules={"control_spacing_min": 5})
    day, ids = service_day(line), line.stop_ids
    by_pattern = {
        key.split(":")[1]: "".join(ids[s] for s in day.control_stops(n))
        for key, n in day.index.items()
    }
    for pattern, stops in by_pattern.items():
        calls = [pattern.index(stop) for stop in (*stops, pattern[-1])]
        assert calls[0] == 0 and max(np.diff(calls)) <= 4
    assert {ids[s] for s in line.control_stops} == set("".join(by_pattern.values()))


def test_a_line_that_does_not_run_on_a_date_is_left_out_of_that_day():
    weekly = [{"id": "day", "added": ["2026-03-03", "2026-03-08"]}]
    daily = line_of("2", {"xBCy": every(600)}, services=weekly)
    network = network_of(line_of("1", {"ABCD": every(600)}), daily)
    assert [day.line for day in network_day(network, daily.services[0].added[1]).days] == [daily]
    with pytest.raises(skipstop.InputError, match="Routes 1, 2 have no service on 2026-03-04"):
        network_day(network, daily.date.replace(day=4))


def test_a_network_and_a_line_with_neighbours_come_back_from_their_files(tmp_path):
    line = tangled()
    network = network_of(line.changed(neighbours=[]), neighbours=line.neighbours)
    for stored, kind in (line, skipstop.Line), (network, Network):
        stored.write(tmp_path / "file.json")
        assert kind.read(tmp_path / "file.json") == stored
        assert read_network(tmp_path / "file.json").neighbours == line.neighbours


def test_no_two_lines_have_the_same_label():
    """Two routes may share a short name, and the two ways round a loop end at the same stop."""
    one_way = line_of("a", {"ABCA": every(600)}, short_name="5")
    other_way = line_of("a", {"ACBA": every(600)}, short_name="5", direction_id=1)
    namesake = line_of("b", {"CBA": every(600)}, short_name="5")
    unique = line_of("c", {"BA": every(600)}, short_name="6", long_name="Harbour, by the park")
    network = network_of(one_way, other_way, namesake, unique)
    assert network.name == "Routes a, b, 6"
    assert list(map(network.label, network.lines)) == [
        "Route a to A, direction 0",
        "Route a to A, direction 1",
        "Route b to A",
        "Route 6 to A",
    ]
