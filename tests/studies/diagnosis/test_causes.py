"""A diagnosis names the cause that was planted in a made-up log, and none where none was."""

import numpy as np
import pytest

from skipstop.common.clock import hms, seconds_of

BACKGROUND = {"scatter_s": 10, "link_sd_s": 6}
PLANTED = {
    "nothing": ("roomy", {}, "none", "The service is regular"),
    "terminal": ("roomy", {"scatter_s": 110}, "terminal", "leave the terminal on time"),
    "terminal, which boarding makes worse": (
        "roomy",
        {"scatter_s": 60, "feedback": 0.1},
        "terminal",
        "leave the terminal on time",
    ),
    "road": ("roomy", {"link_sd_s": 55}, "road", "holding buses"),
    "missing trips": ("roomy", {"missing": 0.12}, "missing_trips", "dispatch records"),
    "short timetable": (
        "tight",
        {"slowness": 1.12, "pace_sd": 0.06},
        "late_vehicles",
        "running time and layover",
    ),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("planted", PLANTED)
def test_the_planted_cause_is_named(planted, seed, request):
    route, faults, cause, words = PLANTED[planted]
    made = request.getfixturevalue(route)
    result = made.diagnose(made.rows(seed, **BACKGROUND | faults))
    assert result.main_cause == cause
    assert len(result.summary) == 3
    assert words in " ".join(result.summary)
    parts_s = result.figures["excess_wait_by_cause_s"]
    assert sum(parts_s.values()) == pytest.approx(result.figures["excess_wait_s"])


def test_the_parts_add_up_when_everything_goes_wrong_in_a_window(tight):
    rows = tight.rows(scatter_s=200, link_sd_s=70, slowness=1.1, missing=0.2)
    figures = tight.diagnose(rows, start="7:00", end="8:30").figures
    assert all(figures["excess_wait_by_cause_s"].values())
    assert sum(figures["excess_wait_by_cause_s"].values()) == pytest.approx(
        figures["excess_wait_s"]
    )


def test_one_direction_does_not_guess_why_buses_leave_late(tight):
    result = tight.diagnose(tight.rows(slowness=1.12, pace_sd=0.06), tight.line)
    assert result.main_cause == "departures"
    assert "--both-directions" in result.summary[2]


def test_blocks_stand_in_for_a_logs_vehicle_ids(tight):
    rows = tight.rows(slowness=1.12, pace_sd=0.06)
    unnamed = [row | {"vehicle_id": ""} for row in rows]
    assert tight.diagnose(unnamed).figures == tight.diagnose(rows).figures


def test_a_regular_service_with_a_short_timetable_is_told_so(roomy):
    result = roomy.diagnose(roomy.rows(slowness=1.15))
    assert result.main_cause == "none"
    assert "15% longer" in result.summary[1]
    assert "running times" in result.summary[2]


def test_a_bad_stretch_of_road_is_placed(roomy):
    rows, rng = roomy.rows(**BACKGROUND), np.random.default_rng(0)
    for row in rows:
        if row["stop_id"] == "1005":
            delay_s = rng.uniform(0, 500)
        if "1005" <= row["stop_id"] <= "1009":
            row["arrival"] = row["departure"] = hms(seconds_of(row["arrival"]) + delay_s)
    assert "between Crosstown 4 and Crosstown 5" in roomy.diagnose(rows).summary[1]


def test_the_terminal_that_is_at_fault_is_named(roomy):
    sloppy = [row for row in roomy.rows(scatter_s=120) if row["trip_id"].startswith("7N")]
    punctual = [row for row in roomy.rows() if row["trip_id"].startswith("7S")]
    assert "mostly at Crosstown 9" in roomy.diagnose(sloppy + punctual).summary[1]


def test_buses_that_are_all_equally_late_are_regular_but_not_punctual(roomy):
    rows = roomy.rows()
    for row in rows:
        row["arrival"] = row["departure"] = hms(seconds_of(row["arrival"]) + 200)
    result = roomy.diagnose(rows)
    assert result.main_cause == "none"
    assert "100% of buses leave over a minute late" in result.summary[1]
