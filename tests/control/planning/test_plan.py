import json
from functools import partial

import numpy as np
import pytest

import skipstop
from benchmarks.made_up import Route, write_network
from skipstop import Advice, InputError, State, decide
from skipstop.control.forecasts import shrunk_forecasts
from skipstop.control.terminal.decision_context import DecisionContext
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.control.terminal.pattern_day import PatternDay
from skipstop.network.day.network_day import service_day
from tests import outside
from tests.control.planning.test_en_route import told
from tests.lines import edit_rows, imported, made_up_line

plan = partial(skipstop.plan, policy="skip")
NO_LIMITS = outside.ROOT / "examples" / "no-limits.toml"


def skipping(result):
    return {trip.trip_id: trip.advice.skips for trip in result.trips if trip.advice.skips}


def test_a_late_bus_skips_and_punctual_ones_do_not(line):
    assert skipping(plan(line, "7:00", "8:30")) == {}
    result = plan(line, "7:00", "8:30", late={"7:42": 5})
    assert "7S-0742" in skipping(result)
    assert result.cost < result.all_stop_cost
    savings = sum(trip.advice.effect.saving for trip in result.trips)
    assert savings == pytest.approx(result.all_stop_cost - result.cost)
    assert all(trip.advice.reason for trip in result.trips)


def test_the_window_is_priced_with_six_followers_as_by_hand(line):
    """With no time at stops the buses keep their gaps. The demo's demand is steady at this hour."""
    instant = {"bus": {"boarding_s": 0, "alighting_s": 0, "stop_loss_s": 0}}
    costs = plan(
        line, "7:30", "7:50", late={"7:42": 2}, policy=told({}), settings=instant
    ).to_dict()
    day = service_day(line)
    first = day.index["7S-0730"]
    riders_per_s, times_s = (
        day.demand.per_hour(day.last_call_s[first], day.timetable_s[first]) / 3600,
        day.timetable_s[first],
    )
    gaps_s = np.array([360, 360, 480, 240, *[360] * 6])  # before four trips and six followers
    waited_s = riders_per_s.sum() * ((gaps_s**2).sum() + 360**2) / 2  # with the closing bus
    ridden_s = (riders_per_s * (times_s - times_s[:, None])).sum() * gaps_s.sum()
    assert costs["waiting_cost"] == pytest.approx(waited_s * 20 / 3600, rel=0.01)
    assert costs["riding_cost"] == pytest.approx(ridden_s * 10 / 3600, rel=0.01)
    assert costs["vehicle_cost"] == pytest.approx(10 * (times_s[-1] - times_s[0]) * 50 / 3600)


def test_a_bus_that_leaves_after_the_next_one_takes_its_place_in_the_order(line):
    result = plan(line, "7:30", "8:00", late={"7:42": 8}, settings={"bus": {"keeps_order": True}})
    assert [trip.trip_id[-4:] for trip in result.trips] == ["0730", "0736", "0748", "0742", "0754"]
    assert "7S-0748" in skipping(result)


def test_a_window_that_misses_the_bus_to_instruct_says_so(line):
    assert "The 07:48 now leaves before" in plan(line, "7:42", "7:43", late={"7:42": 8}).warnings[0]
    assert "in minutes" in plan(line, "7:42", "7:43", late={"7:42": 90}).warnings[0]


def test_plan_gives_what_decide_gives(line):
    departures = {"7S-0742": 7 * 3600 + 47 * 60}
    state = State(trip_id="7S-0742", departures=departures)
    advice = decide(line, state)
    assert advice == decide(line, state)
    assert advice.skips == plan(line, "7:42", "8:30", departures=departures).trips[0].advice.skips


def test_a_doubtful_forecast_counts_for_little_on_a_punctual_day(line):
    day = service_day(line)

    def lateness(of_others_s):
        departures = dict(zip(day.keys[:16], day.departure_s[:16] + of_others_s, strict=True))
        departures[day.keys[16]] = day.departure_s[16] + 100
        state = State(
            trip_id=day.keys[15], departures=departures, departure_sd_s={day.keys[16]: 100}
        )
        return (
            shrunk_forecasts(day.index, day.departure_s, state)[day.keys[16]] - day.departure_s[16]
        )

    assert lateness(0) == pytest.approx(1, abs=1)
    assert lateness(np.resize([300, -300], 16)) == pytest.approx(90, abs=3)


def test_riders_whom_a_skip_passed_are_inherited(line):
    state = State(trip_id="7S-0748", skips={"7S-0742": (3, 4)})
    horizon = DecisionContext(PatternDay(service_day(line)), state, Lookahead()).horizon()
    assert horizon.previous_skips == (3, 4)
    assert np.flatnonzero(horizon.left_behind.sum(axis=1)).tolist() == [3, 4]
    one_headway = horizon.demand_per_hour[3].sum() / 10
    assert horizon.left_behind[3].sum() == pytest.approx(one_headway, rel=0.02)
    assert (len(horizon.dispatch_s), horizon.decided_trips) == (6, 4)
    assert skipstop.Horizon.from_dict(json.loads(json.dumps(horizon.to_dict())))


def test_a_block_is_decided_once(line):
    solved = []

    def counting(horizon, **choices):
        solved.append(horizon.decided_trips)
        return skipstop.solve(horizon, **choices)

    result = plan(line, "7:30", "8:06", late={"7:42": 5}, horizon=3, block=True, method=counting)
    assert solved == [3, 3]
    assert "7S-0742" in skipping(result)


def test_the_last_trip_never_skips(line):
    (trip,) = plan(line, "9:54", "10:00", late={"9:54": 9}, settings=NO_LIMITS).trips
    assert (trip.advice.skips, "last trip" in trip.advice.reason) == ((), True)


@pytest.mark.parametrize(
    "route", [{"stops": 2}, {"end_s": 6 * 3600 + 1}, {"riders_per_trip": 0}], ids=str
)
def test_two_stops_one_trip_or_no_riders_get_skip_nothing(tmp_path, route):
    result = plan(made_up_line(tmp_path, **route), "6:00", "7:00", late={"6:00": 5})
    assert result.trips
    assert {trip["instruction"] for trip in result.to_dict()["trips"]} == {"Skip nothing."}
    assert result.saving_percent == 0


@pytest.mark.parametrize(
    "more",
    [{}, {"horizon": 4}, {"followers": 2}, {"block": False}, {"method": "search"}, {"seed": 0}],
)
def test_the_default_is_en_route_unless_a_horizon_is_meant(line, more):
    window = {"start": "7:36", "end": "7:43", "late": {"7:42": 5}}
    named = skipstop.plan(line, **window, policy="skip" if more else "en-route")
    assert skipstop.plan(line, **window, **more).to_dict() == named.to_dict()
    assert named.saving > 0


def test_a_policy_is_a_plain_function(line):
    result = plan(line, "7:00", "7:10", policy=lambda line, state: Advice(skips=(5,)))
    assert skipping(result) == {"7S-0700": (5,), "7S-0706": (5,)}
    assert result.cost > result.all_stop_cost


def test_a_short_turn_takes_riders_as_far_as_it_goes(tmp_path):
    write_network(tmp_path, [Route(stops=20)])
    edit_rows(
        tmp_path / "gtfs" / "stop_times.txt",
        lambda row: None if row["trip_id"] == "7S-0706" and int(row["stop_sequence"]) > 10 else {},
    )
    result = plan(imported(tmp_path), "7:00", "7:15")
    assert [trip.trip_id for trip in result.trips] == ["7S-0700", "7S-0706", "7S-0712"]
    before, short, after = np.nan_to_num(result.street.all_stop.lines[0].trace.boardings[:3])
    assert short[:9].sum() > 0 == short[9:].sum()
    assert after[12] > 1.9 * before[12]


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"late": {"7:43": 5}}, "The nearest: 07:42 and 07:48"),
        ({"late": {"7S-0741": 5}}, "Did you mean"),
        ({"late": {"7:42": float("inf")}}, "not allowed"),
        ({"departures": {"nope": "7:00"}}, '"nope" is not a trip'),
        ({"date": "2050-01-01"}, "no service on 2050-01-01"),
        ({"horizon": 0}, "1 or more"),
        ({"policy": "skipp"}, 'Did you mean "skip"'),
    ],
)
def test_a_bad_choice_gets_a_message(line, choices, words):
    with pytest.raises(InputError, match=words):
        plan(line, "7:00", "8:00", **choices)


@outside.needed
def test_skipping_pays_on_a_real_chicago_morning(chicago):
    departures = outside.CTA / "departures-2019-09-03.csv"
    result = plan(chicago, "6:30", "8:30", departures=departures)
    assert len(chicago.stop_ids) == 68  # with the short pattern's last
    assert 0 < result.saving_percent < 5


@outside.needed
@pytest.mark.parametrize("date", ["2019-09-03", "2019-09-04"])
def test_a_real_log_has_trips_first_seen_in_mid_route(chicago, date):
    result = skipstop.plan(chicago, "5:00", "10:30", departures=outside.CTA / "tides", date=date)
    assert sum(bool(trip.instructions) for trip in result.trips) > 10


@outside.needed
@pytest.mark.parametrize("name", ["chicago", "xiamen"])
def test_punctual_buses_take_their_timetabled_time(request, name):
    result = plan(request.getfixturevalue(name), "0:00", "30:00", policy=told({}))
    day, run = result.window.day.days[0], result.street.all_stop.lines[0]
    timetable_s = day.timetable_s[range(len(day.keys)), day.last_stops] - day.departure_s
    modelled_s = run.ends_s.mean() - day.departure_s.mean()
    assert modelled_s == pytest.approx(timetable_s.mean(), rel=0.03)
