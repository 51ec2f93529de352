"""What all charts share."""

import numpy as np
import pytest

from benchmarks.made_up import Pattern
from skipstop.network.day.network_day import service_day
from skipstop.report.charts import stop_ticks
from skipstop.report.line_charts import GAP_COLOUR
from skipstop.report.time_space import Panel, time_space
from tests.lines import made_up_line


def test_long_stop_names_that_start_alike_get_labels_that_differ():
    names = [
        "Martin Luther King Boulevard at 12th St",
        "Martin Luther King Boulevard at 19th St",
        "Central Station and Bus Terminal",
        "Central Station and Bus Terminal",  # a loop passes it twice
    ]
    assert stop_ticks(names, np.arange(4.0), 10)[1] == [
        "Martin Luther… 12th St",
        "Martin Luther… 19th St",
        *["Central Station and Bus T…"] * 2,
    ]


@pytest.mark.parametrize(
    ("own_stops", "others", "is_broken"), [(1, 7, False), (3, 7, True), (1, 2, True)]
)
def test_a_rare_turn_to_one_stop_breaks_no_line(tmp_path, own_stops, others, is_broken):
    patterns = (*[Pattern()] * others, Pattern(last=5, branch=own_stops))
    day = service_day(made_up_line(tmp_path, stops=10, patterns=patterns, end_s=8 * 3600))
    panel = Panel("", np.where(day.calls, day.timetable_s, np.nan), skipped=day.calls)
    chart = time_space(day.line, [panel], np.zeros(len(day.keys), dtype=bool), "")
    assert (GAP_COLOUR in chart) == ("Crosstown B" in chart) == is_broken
