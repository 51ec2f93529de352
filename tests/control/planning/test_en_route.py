"""`plan` on routes, along the line, and on a logged day."""

import csv

import pytest

import skipstop
from benchmarks.made_up import DATE
from skipstop import Advice, InputError, plan
from skipstop.common.clock import hms
from skipstop.network.day.network_day import network_day
from skipstop.network.parameters import USUAL_TURNAROUND_S
from skipstop.report.plan import plan_report
from tests.lines import made_up_line

TRIP = "7S-0742"


def told(advice, states=None):
    """A user's own policy along the line, which gives advice by trip and position."""

    def policy(line, state):
        if states is not None:
            states.append(state)
        return advice.get((state.trip_id, state.position), Advice())

    policy.en_route = True
    return policy


@pytest.fixture(scope="module")
def route(demo):
    return skipstop.import_route(demo / "gtfs", route="7", date=DATE, ridership=demo / "counts.csv")


def test_a_hold_of_an_empty_bus_costs_its_vehicle_time(tmp_path):
    line = made_up_line(tmp_path, riders_per_trip=0)
    stop = line.control_stops[1]
    instant = {"bus": {"stop_loss_s": 0}}
    policy = told({(TRIP, stop): Advice(hold_s=72)})
    result = plan(line, "7:42", "7:43", policy=policy, settings=instant)
    (trip,) = result.to_dict()["trips"]
    (given,) = trip["instructions"]
    assert result.cost - result.all_stop_cost == pytest.approx(72 * 50 / 3600)
    assert (given["saving"], trip["gain_s"]) == pytest.approx((-1, -72))
    assert (given["position"], given["stop_id"], given["hold_s"]) == (stop, line.stop_ids[stop], 72)
    assert trip["instruction"] == f"Hold for 1 min 12 s at {line.stop_names[stop]}."


def test_a_policy_sees_the_past_and_its_own_instructions(line):
    stops, states = line.control_stops, []
    policy = told({(TRIP, stops[1]): Advice(hold_s=60)}, states)
    plan(line, "7:30", "8:00", policy=policy)
    assert [state.now_s for state in states] == sorted(state.now_s for state in states)
    own = [state for state in states if state.trip_id == TRIP]
    assert [state.position for state in own] == stops
    assert own[2].holds[TRIP] == {stops[1]: 60}
    assert own[2].arrivals[TRIP][stops[2]] == own[2].now_s
    for state in states:
        assert all(max(seen.values()) <= state.now_s for seen in state.arrivals.values())


@pytest.mark.parametrize("name", ["en-route", "en-route-hold", "even-headway"])
def test_instructions_add_up_to_the_trip_and_to_the_window(line, name):
    result = plan(line, "7:30", "8:00", late={"7:42": 5}, policy=name).to_dict()
    given = [one for trip in result["trips"] for one in trip["instructions"]]
    assert any(one["position"] for one in given)
    saved = result["all_stop_cost"] - result["cost"]
    assert saved > 0
    if name == "even-headway":  # which prices nothing itself
        assert saved == pytest.approx(sum(one["saving"] for one in given))
    else:
        assert all(one["saving"] > 0 for one in given)
    for trip in result["trips"]:
        own = trip["instructions"]
        assert trip["hold_s"] == sum(one["hold_s"] for one in own)
        assert trip["skipped_positions"] == [s for one in own for s in one["skipped_positions"]]


def test_a_skip_along_the_line_lets_riders_off_under_any_mode(line):
    stop = line.control_stops[1]
    policy = told({(TRIP, stop): Advice(skips=(stop + 1,)), (TRIP, 0): Advice(skips=(2,))})
    result = plan(line, "7:42", "7:43", policy=policy, settings={"rules": {"mode": "skip"}})
    trace = result.advised.lines[0].trace
    assert (
        trace.alightings[0, 2] == trace.boardings[0, stop + 1] == 0 < trace.alightings[0, stop + 1]
    )
    names = line.stop_names
    assert result.to_dict()["trips"][0]["instruction"].startswith(
        f"Skip {names[2]}. No pick-ups at {names[stop + 1]}, only drop-offs."
    )


def test_a_late_vehicle_starts_its_next_trip_late(route):
    day = network_day(route)
    following = day.after[TRIP].next
    (d, n), (e, m) = day.index[TRIP], day.index[following]
    layover_s = day.days[e].departure_s[m] - day.days[d].timetable_s[n, -1]
    # With no time at stops, a bus takes its timetabled time however late it is.
    instant = {"bus": {"boarding_s": 0, "alighting_s": 0, "stop_loss_s": 0}}

    def next_trip_late_s(late_min, hold_s=0, **more):
        policy = told({(TRIP, 0): Advice(hold_s=hold_s)})
        late = {TRIP: late_min, **more}
        result = plan(route, "7:40", "9:00", late=late, policy=policy, settings=instant).to_dict()
        assert {trip["direction_id"] for trip in result["trips"]} == {0, 1}
        return next(trip["late_s"] for trip in result["trips"] if trip["trip_id"] == following)

    inherited_s = 20 * 60 + USUAL_TURNAROUND_S - layover_s
    assert next_trip_late_s(0) == 0
    assert 0 < inherited_s == pytest.approx(next_trip_late_s(20), abs=0.1)
    assert next_trip_late_s(20, hold_s=45) == pytest.approx(inherited_s + 45, abs=0.1)
    assert next_trip_late_s(20, **{following: 1}) == 60


def test_a_route_takes_one_table_of_departures_and_shows_both_directions(route, tmp_path):
    following = network_day(route).after[TRIP].next
    (tmp_path / "out.csv").write_text(f"trip_id,departure\n{TRIP},7:47\n{following},8:59\n")
    result = plan(route, "7:40", "9:00", departures=tmp_path / "out.csv", policy="hold")
    leaving = {trip.trip_id: hms(trip.departure_s) for trip in result.trips}
    assert (leaving[TRIP], leaving[following]) == ("07:47:00", "08:59:00")
    assert list(leaving.values()) == sorted(leaving.values())
    assert plan_report(result, as_page=True).count("<svg") == 4


def test_on_a_logged_day_a_policy_sees_the_logged_past(line, tmp_path):
    day, log = network_day(line).days[0], tmp_path / "log.csv"
    # Each bus leaves a minute late, and loses 7 s more on every link.
    logged_s = {
        key: [round(time_s) + 60 + 7 * s for s, time_s in enumerate(day.timetable_s[n])]
        for n, key in enumerate(day.keys)
    }
    with log.open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["trip_id", "stop_id", "arrival", "departure"])
        for key, times_s in logged_s.items():
            for stop_id, time_s in zip(line.stop_ids, times_s, strict=True):
                rows.writerow([key, stop_id, hms(time_s), hms(time_s)])
    stop, states = line.control_stops[1], []
    policy = told({(TRIP, stop): Advice(hold_s=60)}, states)
    result = plan(line, "7:42", "7:43", departures=log, policy=policy)
    (given,) = result.to_dict()["trips"][0]["instructions"]
    assert given["time"] == hms(logged_s[TRIP][stop])
    assert given["saving"] < 0  # since the buses are evenly spaced
    last = states[-1]
    assert last.arrivals == {
        key: {s: time_s for s, time_s in enumerate(times_s) if time_s <= last.now_s}
        for key, times_s in logged_s.items()
        if times_s[0] <= last.now_s
    }
    assert "did not obey" in plan_report(result)
    with pytest.raises(InputError, match="cannot change a logged day"):
        plan(line, "7:42", "7:43", departures=log, policy=policy, late={TRIP: 2})
