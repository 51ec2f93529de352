"""A share has the same riders and trips above and below the line, on made-up routes."""

import pytest

from benchmarks.made_up import DATE, Route, write_network
from skipstop import import_route, policy
from skipstop.common.clock import seconds_of
from skipstop.control.policies import all_stop
from skipstop.network.day.network_day import network_day
from skipstop.simulator.conditions import Conditions, Noise
from skipstop.simulator.experiment import Experiment
from skipstop.simulator.savings import Comparison
from tests.lines import edit_rows, imported, made_up_line

CALM = {"dispatch_sd_s": 0, "noise": Noise(link_cv=0)}


def made_up_route(folder, **route):
    route = {"stops": 12, "link_s": 140, "riders_per_trip": 40, "both_ways": True} | route
    write_network(folder, [Route(end_s=20 * 3600, **route)])
    return import_route(folder / "gtfs", route="7", date=DATE, ridership=folder / "counts.csv")


def held(source, end, runs, **choices):
    """The simulated days alone, with none of the further ones that a forecast takes."""
    window_s, policies = (12 * 3600, seconds_of(f"{end}:00")), {"all-stop": all_stop}
    policies["even-headway"] = policy("even-headway")
    experiment = Experiment.of(network_day(source), window_s, Conditions(**choices), policies, 0)
    return Comparison(experiment, experiment.days(range(runs)))


def test_a_saving_does_not_depend_on_the_length_of_the_window(tmp_path):
    route = made_up_route(tmp_path)
    short, usual, long = (
        held(route, end, runs).policies["even-headway"]
        for end, runs in (("12:30", 160), ("13:30", 60), ("17:00", 16))
    )
    for own in (short, usual):
        assert own["saving_percent"] == pytest.approx(long["saving_percent"], rel=0.2)
    # The short window's own riders get only a part of it, so they alone would not do.
    assert short["own_waiting_min_saved"] < 0.75 * short["waiting_min_saved"]


def test_minutes_are_riders_times_seconds_and_less_than_all_is_won_back(tmp_path):
    """With no layover to spare, most of the gain goes to riders after the window."""
    found = held(made_up_route(tmp_path, layover_s=60), "12:30", 30)
    usual, own = found.policies.values()
    saved_s = usual["mean_wait_s"] - own["mean_wait_s"]
    assert own["own_waiting_min_saved"] == pytest.approx(own["waiting_riders"] * saved_s / 60)
    assert own["waiting_min_saved"] > 1.5 * own["own_waiting_min_saved"] > 0
    assert 0 < own["percent_of_punctual"] < 100


def test_the_ceiling_holds_the_bunching_that_riders_cause(tmp_path):
    line = made_up_line(tmp_path, stops=30, headway_s=180, riders_per_trip=110, end_s=14 * 3600)
    own = held(line, "13:00", 8, **CALM).policies["even-headway"]
    assert own["own_waiting_min_saved"] > 0
    assert own["percent_of_punctual"] < 100


@pytest.fixture
def in_pairs(tmp_path):
    """A line whose buses are due 4 and 8 minutes apart in turn."""
    write_network(tmp_path, [Route(stops=12, riders_per_trip=12, end_s=20 * 3600)])

    def later(row):
        shift = 2 * (int(row["trip_id"][-2:]) % 12 == 6)
        times = {key: row[key].split(":") for key in ("arrival_time", "departure_time") if row[key]}
        minutes = {
            key: divmod(60 * int(h) + int(m) + shift, 60) for key, (h, m, _) in times.items()
        }
        return {key: f"{h:02}:{m:02}:{times[key][2]}" for key, (h, m) in minutes.items()}

    edit_rows(tmp_path / "gtfs" / "stop_times.txt", later)
    return imported(tmp_path)


def test_the_ceiling_holds_the_timetables_own_gaps(in_pairs):
    found = held(in_pairs, "14:00", 10, **CALM)
    usual, own = found.policies.values()
    uneven_s = (240**2 + 480**2) / 2 / 720 - 180
    dollars = usual["riders"] * uneven_s * in_pairs.value_per_hour.waiting / 3600
    assert found.punctual_saving_percent == pytest.approx(100 * dollars / usual["cost"], rel=0.05)
    assert 0 < own["percent_of_punctual"] < 100


def test_excess_wait_is_from_even_headways_if_the_timetable_is_derived(in_pairs):
    published, derived = (
        held(line, "14:00", 2, **CALM).policies["all-stop"]
        for line in (in_pairs, in_pairs.changed(derived_timetable=True))
    )
    assert published["mean_wait_s"] - published["excess_wait_s"] == pytest.approx(200, abs=1)
    assert derived["mean_wait_s"] - derived["excess_wait_s"] == pytest.approx(180, abs=1)
