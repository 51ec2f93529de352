"""The proposed running times and layovers, and their cost in buses."""

import math

import pytest

from benchmarks.made_up.route import timetable_s
from skipstop.studies.diagnosis.direction import short_name
from skipstop.studies.diagnosis.layout import _with_layover
from tests.studies.diagnosis.logs import HEADWAY_S, TURNAROUND_S


def test_the_buses_are_those_of_the_cycle_time(tight):
    facts = tight.diagnose(tight.rows(slowness=1.3), start="7:00", end="9:00").to_dict()
    scheduled_s = timetable_s(tight.shape, 0)[-1]
    today, needed = (
        math.ceil(2 * (slowness * scheduled_s + TURNAROUND_S) / HEADWAY_S) for slowness in (1, 1.3)
    )
    retiming = facts["retiming"]
    assert (retiming["is_needed"], retiming["buses"]) == (True, today)
    # Departures keep their times, which can cost one bus more than the cycle time alone.
    assert needed <= today + retiming["extra_buses"] <= needed + 1
    for row in facts["directions"][0]["running_times"]:
        assert row["proposed_running_s"] == pytest.approx(1.3 * scheduled_s, abs=1)
        assert row["proposed_layover_s"] == pytest.approx(TURNAROUND_S, abs=1)


def test_the_proposal_is_enough_for_nine_trips_in_ten(tight):
    facts = tight.diagnose(tight.rows(slowness=1.15, pace_sd=0.05)).to_dict()
    scheduled_s = timetable_s(tight.shape, 0)[-1]
    rows = [row for one in facts["directions"] for row in one["running_times"]]
    given_s = sum(row["proposed_running_s"] + row["proposed_layover_s"] for row in rows) / len(rows)
    true_percentile_s = scheduled_s * (1.15 + 1.2816 * 0.05)
    assert given_s == pytest.approx(true_percentile_s + TURNAROUND_S, abs=30)


def test_a_timetable_that_is_long_enough_costs_nothing(roomy):
    retiming = roomy.diagnose(roomy.rows(link_sd_s=20)).to_dict()["retiming"]
    assert (retiming["is_needed"], retiming["in_time_share"]) == (False, 1)
    assert retiming["extra_buses"] == 0


def test_punctual_buses_show_that_a_short_layover_is_enough(tight):
    facts = tight.diagnose(tight.rows()).to_dict()
    assert facts["directions"][0]["turnaround_s"] == TURNAROUND_S
    assert (facts["retiming"]["is_needed"], facts["retiming"]["extra_buses"]) == (False, 0)


def test_the_buses_are_said_to_be_those_of_the_peak(tight):
    facts = tight.diagnose(tight.rows(slowness=1.3), start="7:00", end="9:00").to_dict()
    assert f"than today's {facts['retiming']['buses']} at the peak" in facts["summary"][2]


def test_a_layover_below_nothing_is_written_as_a_subtraction():
    assert [_with_layover(4140, s) for s in (120, -120, None)] == ["69 + 2", "69 − 2", "69 + ?"]


def test_a_long_name_is_not_cut_after_a_dash():
    assert (
        short_name("Avenue of the Republic 7016-7080 - Northside")
        == "Avenue of the Republic 7016-7080…"
    )
