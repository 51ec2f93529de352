"""Headways as riders at a stop meet them."""

import numpy as np
import pytest

from benchmarks.made_up import Pattern
from skipstop.network.day.network_day import service_day
from skipstop.network.day.suitability import real_headways_s
from tests.lines import edit_rows, imported, made_up_line


def test_a_trip_that_joins_along_the_way_makes_no_headway_at_the_first_stop(tmp_path):
    made_up_line(tmp_path, stops=10, headway_s=360)
    edit_rows(
        tmp_path / "gtfs" / "stop_times.txt",
        lambda row: None if row["trip_id"] == "7S-0706" and int(row["stop_sequence"]) < 5 else {},
    )
    day = service_day(imported(tmp_path))
    trips = [day.index[key] for key in ("7S-0700", "7S-0706", "7S-0712")]
    assert real_headways_s(day)[trips].tolist() == [360, 360, 720]


@pytest.mark.parametrize("fork", [2, 5, 9])
def test_a_headway_is_what_most_of_the_trips_riders_see(tmp_path, fork):
    """Against the trip's riders, each with the gap since the last bus of use to them."""
    patterns = Pattern(), Pattern(last=fork, branch=5), Pattern(passes=(1, 2))
    day = service_day(made_up_line(tmp_path, stops=12, patterns=patterns))
    for n in range(15, 21):
        gaps_s, riders = [], day.riders(n)
        for s, goal in zip(*riders.nonzero(), strict=True):
            times_s = day.timetable_s[day.calls[:, s] & day.calls[:, goal], s]
            gaps_s.append(day.timetable_s[n, s] - times_s[times_s < day.timetable_s[n, s]].max())
        median_s = np.quantile(gaps_s, 0.5, weights=riders[riders > 0], method="inverted_cdf")
        assert real_headways_s(day)[n] == median_s
