import datetime as dt

from skipstop import Advice, State
from skipstop.control.observations import Observations

DATE = dt.date(2026, 3, 3)


def test_a_state_holds_all_that_was_seen_and_told():
    observations = Observations(DATE, hands_off=["d"])
    observations.record_departure("a", 100)
    observations.record_skips("a", (2, 3))
    observations.record_arrivals("a", {1: 160, 2: 230})
    observations.record_arrivals("a", {2: 235, 4: 390})
    observations.expect_departure("c", 900, sd_s=40)
    observations.cancelled.add("e")
    observations.must_serve["b"] = (5,)
    proposed = Advice(skips=(6,))
    assert observations.state("b", 450, proposed) == State(
        trip_id="b",
        date=DATE,
        departures={"a": 100, "b": 450, "c": 900},
        departure_sd_s={"a": 0, "c": 40},
        skips={"a": (2, 3)},
        arrivals={"a": {1: 160, 2: 235, 4: 390}},
        cancelled={"e"},
        hands_off={"d"},
        must_serve={"b": (5,)},
        proposed=proposed,
    )


def test_the_trip_that_is_decided_starts_afresh():
    observations = Observations(DATE, hands_off=["a"])
    observations.expect_departure("a", 100, sd_s=40)
    observations.record_skips("a", (2,))
    observations.record_terminal_hold("a", 200)
    observations.cancelled.add("a")
    state = observations.state("a", 120)
    assert state.departures == {"a": 120}
    assert not (state.departure_sd_s or state.skips or state.cancelled or state.hands_off)


def test_a_hold_delays_a_forecast_but_not_a_bus_that_has_left():
    observations = Observations(DATE)
    observations.expect_departure("a", 100)
    advice = Advice(skips=(2,), hold_s=60, later={"c": (4,)})
    observations.record_advice(observations.state("a", 100), advice)
    state = observations.state("b", 400)
    assert (state.departures["a"], state.skips, state.pencilled) == (160, {"a": (2,)}, {"c": (4,)})
    observations.expect_departure("a", 190)
    assert observations.state("b", 400).departures["a"] == 190
    observations.record_departure("a", 130)
    assert observations.state("b", 400).departures["a"] == 130


def test_later_observations_leave_an_earlier_state_alone():
    observations = Observations(DATE)
    observations.record_arrivals("a", {1: 160})
    state = observations.state("b", 400)
    observations.record_arrivals("a", {2: 230})
    observations.record_departure("a", 100)
    observations.record_skips("a", (3,))
    observations.cancelled.add("c")
    observations.must_serve["b"] = (5,)
    assert (state.arrivals, state.departures) == ({"a": {1: 160}}, {"b": 400})
    assert not (state.skips or state.cancelled or state.must_serve)
