"""`plan` on branches and other patterns, and on stops that several routes share."""

import csv
import io

import numpy as np
import pytest

from benchmarks.made_up import (
    Pattern,
    Route,
    Shared,
    Street,
    log_rows,
    write_network,
    write_rows,
)
from benchmarks.made_up.route import riders_per_trip, timetable_s
from skipstop import Advice, plan
from skipstop.common.clock import hms
from skipstop.network.network import Network
from skipstop.report.plan import plan_report
from skipstop.report.sheets import plan_csv
from tests.control.planning.test_en_route import told
from tests.lines import imported

INSTANT = {"bus": {"boarding_s": 0, "alighting_s": 0, "stop_loss_s": 0, "capacity": 1000}}
PATTERNS = (
    Pattern(),
    Pattern(last=11, branch=6),
    Pattern(last=13),
    Pattern(first=4),
    Pattern(passes=range(3, 6)),
)
VARIED = Route(stops=18, headway_s=300, riders_per_trip=50, link_s=100, patterns=PATTERNS)
# Two routes, each every 10 minutes. All of route 8 runs along route 7, halfway between its buses.
LONG = Route(stops=16, headway_s=600, link_s=120)
JOINS_S = int(timetable_s(LONG, 0)[4])
SHORT = Route(
    id="8",
    stops=12,
    headway_s=600,
    start_s=LONG.start_s + JOINS_S + 300,
    riders_per_trip=30,
    seed=8,
    shares=Shared(LONG, first=4, last=15),
)


@pytest.fixture(scope="module")
def varied(tmp_path_factory):
    return imported(write_network(tmp_path_factory.mktemp("varied"), [VARIED]))


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """The lines of routes 7 and 8, each alone."""
    folder = write_network(tmp_path_factory.mktemp("pair"), [LONG, SHORT])
    return [imported(folder, route).changed(neighbours=[]) for route in "78"]


def network(lines, neighbours=()):
    return Network(chained_by="block_id", lines=lines, neighbours=list(neighbours))


def test_every_pattern_is_advised_on_its_own_stops(varied):
    advised = set()
    for late in ("7S-0700", "7S-0705", "7S-0710", "7S-0715", "7S-0720"):
        result = plan(varied, "6:50", "7:30", late={late: 4})
        assert result.saving > 0
        for trip in result.trips:
            day, n = result.window.locate(trip.trip_id)
            path = day.paths[n].tolist()
            for one in trip.instructions:
                assert one.position in path[:-1]
                assert set(one.advice.skips) <= set(path[path.index(one.position) + 1 : -1])
                advised.add(day.pattern_of[n])
    assert len(advised) == len(PATTERNS)


def test_a_policy_at_the_first_stop_holds_each_pattern_at_its_own(varied):
    result = plan(varied, "7:10", "7:35", policy=lambda line, state: Advice(hold_s=40))
    (starts,) = zip(*(trip.instructions for trip in result.trips), strict=True)
    assert sorted(one.position for one in starts) == [0, 0, 0, 0, 4]
    assert [one.time_s for one in starts] == [trip.scheduled_s for trip in result.trips]
    assert sum(one.advice.effect.saving for one in starts) == pytest.approx(result.saving)


def test_each_form_of_a_plan_names_the_patterns(varied):
    branch, late_start = "7S-0720", "7S-0705"
    names, (fork, first_own) = varied.stop_names, (11, varied.stop_names.index("Crosstown B1"))
    skips = {(branch, 0): Advice(skips=(first_own, fork)), (late_start, 4): Advice(hold_s=30)}
    result = plan(varied, "7:05", "7:35", policy=told(skips))
    rows = {row["trip_id"]: row for row in csv.DictReader(io.StringIO(plan_csv(result)))}
    assert rows[branch]["skipped_names"] == f"{names[fork]} | Crosstown B1"
    assert rows[branch]["instruction"].endswith("Pick up again at Crosstown B2.")
    assert (rows[late_start]["first_stop_id"], rows[late_start]["hold_s"]) == ("1005", "30")
    text, page = plan_report(result), plan_report(result, as_page=True)
    for words in ("To Crosstown B6", "To Crosstown 14", "From Crosstown 5", "Without 3 stops"):
        assert words in text and words in page
    chart = page.partition("<svg")[2].partition("</svg>")[0]
    assert "Crosstown B6" in chart and "Crosstown 18" in chart


def hold_cost_by_hand(position, hold_s):
    """With no time at stops, a hold h between even gaps adds h² of waiting for each rider a second.

    Those aboard sit through it, and riders who come meanwhile board at once.
    """
    riders_per_s = riders_per_trip(LONG) / 600
    riders_per_s[4:, 4:] += riders_per_trip(SHORT) / 600
    gaps_s = np.where(np.arange(16) < 4, 600, 300)
    aboard = (riders_per_s * gaps_s[:, None])[: position + 1, position + 1 :].sum()
    here, further = riders_per_s[position].sum(), riders_per_s[position + 1 :].sum()
    waited_s = further * hold_s**2 + here * ((300 - hold_s) ** 2 - 300**2) / 2
    return (20 * waited_s + 10 * (aboard + here * hold_s / 2) * hold_s + 50 * hold_s) / 3600


@pytest.mark.parametrize("advised", [1, 2])
def test_shared_riders_and_buses_are_counted_once(pair, advised):
    stop = next(s for s in pair[0].control_stops if s > 4)
    policy = told({("7S-0730", stop): Advice(hold_s=120)})
    source = network(pair[:advised], pair[advised:])
    result = plan(source, "7:10", "7:50", policy=policy, settings=INSTANT)
    assert -result.saving == pytest.approx(hold_cost_by_hand(stop, 120), rel=0.01)


def test_two_routes_that_hold_alike_leave_their_gap_as_it_was(pair):
    """Each hold alone would be priced against the other's bus, and the gap counted twice."""
    trip = next(key for key in pair[1].trip_ids if key[-4:] > "0739")
    both = {("7S-0730", 0): Advice(hold_s=120), (trip, 0): Advice(hold_s=120)}
    due_s = next(one.departure_s for one in pair[1].trips if one.id == trip)
    assert due_s == 7.5 * 3600 + JOINS_S + 300
    result = plan(network(pair), "7:10", "8:00", policy=told(both), settings=INSTANT).to_dict()
    riders_per_s = riders_per_trip(LONG) / 600
    # Every rider a second, shared or not, meets one longer gap and one shorter.
    waited_s = (riders_per_s.sum() + riders_per_trip(SHORT).sum() / 600) * 120**2
    added = result["waiting_cost"] - result["all_stop_waiting_cost"]
    assert added == pytest.approx(waited_s * 20 / 3600, rel=0.01)


def test_the_base_is_the_advised_lines_own_cost(pair):
    def costs(lines, neighbours=()):
        source = network(lines, neighbours)
        return plan(source, "7:00", "7:40", policy=told({}), settings=INSTANT).street.all_stop

    own, other, both = costs(pair[:1], pair[1:]), costs(pair[1:], pair[:1]), costs(pair)
    assert both.costs == pytest.approx(own.costs + other.costs)
    # Route 7 has four trips and six followers. It takes half of the riders from stop 4 on.
    riders, times_s = riders_per_trip(LONG), timetable_s(LONG, 0)
    riders[4:, 4:] = (riders[4:, 4:] + riders_per_trip(SHORT)) / 2
    waited_s = riders[:4].sum() * 300 + riders[4:].sum() * 150
    ridden_s = (riders * (times_s - times_s[:, None])).sum()
    waiting, riding, vehicle = own.costs * 3600
    assert vehicle == pytest.approx(10 * times_s[-1] * 50)
    assert riding == pytest.approx(10 * ridden_s * 10, rel=0.01)
    # The riders whom the last of them leaves count too, which is at most one more trip's worth.
    assert 10 * waited_s * 20 < waiting <= 11.01 * waited_s * 20


def test_a_policy_sees_a_late_neighbour_and_holds_the_bus_ahead_of_it(pair):
    states, late = [], next(key for key in pair[1].trip_ids if key[-4:] > "0739")
    source = network(pair[:1], pair[1:])
    plan(source, "7:30", "7:31", late={late: 4}, policy=told({}, states))
    due_s = next(one.departure_s for one in pair[1].trips if one.id == late)
    assert states[0].departures[late] == states[-1].arrivals[late][0] == due_s + 240
    assert max(states[-1].arrivals[late].values()) <= states[-1].now_s
    on_time, result = (plan(source, "7:30", "7:31", late={late: m}) for m in (0, 4))
    assert result.trips[0].advice.hold_s > on_time.trips[0].advice.hold_s
    assert result.saving > 0
    assert "Another route" in plan_report(result, as_page=True)


def test_a_logged_day_has_branches_and_trips_first_seen_in_mid_route(varied, tmp_path):
    rows = log_rows(VARIED, Street(days=1))
    missed = [row for row in rows if row["trip_id"] == "7S-0720"][:3]
    write_rows(tmp_path / "log.csv", [row for row in rows if row not in missed])
    states = []

    def always_hold(line, state):
        states.append(state)
        return Advice(hold_s=15)

    always_hold.en_route = True
    result = plan(varied, "7:05", "7:30", departures=tmp_path / "log.csv", policy=always_hold)
    for trip in result.trips:
        day, n = result.window.locate(trip.trip_id)
        unseen = 3 * (trip.trip_id == "7S-0720")
        stops = [s for s in day.control_stops(n) if day.call_number[n, s] >= unseen]
        assert [one.position for one in trip.instructions] == stops != []
    logged = {(row["trip_id"], row["stop_id"]): row["arrival"] for row in rows}
    for key, seen_s in states[-1].arrivals.items():
        for s in list(seen_s)[1:]:
            assert hms(seen_s[s]) == logged[key, varied.stop_ids[s]]
    assert plan_report(result, as_page=True).count("<svg") == 2
