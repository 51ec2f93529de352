"""Which stops are control stops."""

import numpy as np
import pytest

import skipstop
from skipstop import InputError, State
from skipstop.control.prediction.tables import tables_of
from skipstop.network.day.network_day import network_day
from skipstop.settings import read_settings
from tests.control.en_route.states import TRIP
from tests.lines import made_up_line


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    return made_up_line(tmp_path_factory.mktemp("long"), stops=60, end_s=8 * 3600)


def chosen(line, d=0, **rules):
    return tuple(
        tables_of(
            network_day(read_settings({"rules": rules}).applied_to(line)), d
        ).day.line.control_stops
    )


@pytest.mark.parametrize("minutes", [4, 8, 20])
def test_they_are_about_evenly_spaced(long, minutes):
    times_s = network_day(long).days[0].timetable_s[0]
    stops = chosen(long, control_spacing_min=minutes)
    gaps = np.diff(times_s[[*stops, -1]]) / 60 / minutes
    assert stops[0] == 0
    assert gaps.mean() == pytest.approx(1, abs=0.2)
    assert gaps.min() > 0.15 and gaps.max() < 2


def test_a_trip_shorter_than_the_spacing_has_only_its_first_stop(long):
    assert chosen(long, control_spacing_min=200) == (0,)


def test_a_stop_where_no_bus_can_stand_gives_way_to_another(long):
    usual = chosen(long)
    moved = chosen(long, no_standing_stops=[long.stop_ids[s] for s in usual[1:]])
    assert len(moved) == len(usual) and set(moved) & set(usual) == {0}
    assert chosen(long, no_standing_stops=long.stop_ids) == (0,)


def test_timepoints_are_preferred(long):
    marked = {s + step for s in chosen(long)[1:] for step in (-2, -1, 1, 2)} - set(chosen(long))
    stops = [
        stop.model_copy(update={"timepoint": s in marked}) for s, stop in enumerate(long.stops)
    ]
    assert set(chosen(long.changed(stops=stops))) & marked


def test_they_can_be_named_by_id_or_by_name_in_either_direction(route):
    names = ["crosstown  5", "1010", "2003"]
    assert [chosen(route, d, control_stops=names) for d in range(2)] == [(0, 4, 9), (0, 2, 19)]


@pytest.mark.parametrize("key", ["control_stops", "no_standing_stops", "protected_stops"])
def test_a_misspelt_stop_is_refused_at_once_and_every_time(route, key):
    policy = skipstop.policy("en-route", {"rules": {key: ["Crostown 5"]}})
    for line in (route, route, route.lines[0]):
        with pytest.raises(InputError, match=f'{key}.*Did you mean "Crosstown 5"'):
            policy(line, State(trip_id=TRIP))
