"""A timetable that was derived from a made-up log has that log's unevenness."""

import pytest

import skipstop
from benchmarks.made_up import DATE, write_rows
from skipstop.common.clock import hms
from skipstop.studies.diagnosis.layout import diagnosis_report

TWO_DAYS = ("2026-03-02", DATE)


def diagnosed(folder, departures_s, named=False, scheduled=False):
    """Every day has the same departures each way, and trips of 20 minutes."""
    rows = [
        {"date": date, "route_id": "7", "direction_id": d, "trip_id": f"{d}-{n}", "stop_id": stop}
        | {"arrival": hms(at_s)}
        | ({"vehicle_id": n % 12} if named else {})
        | ({"scheduled": hms(at_s)} if scheduled else {})
        for date in TWO_DAYS
        for d, stops in enumerate(("ABCDE", "EDCBA"))
        for n, left_s in enumerate(departures_s)
        for s, stop in enumerate(stops)
        for at_s in [left_s + 1800 * d + 300 * s]
    ]
    write_rows(log := folder / "log.csv", rows)
    settings = {"columns": {"clock_zone": "UTC"}}
    route = skipstop.import_route(log, route="7", date=DATE, settings=settings)
    return skipstop.diagnose(route, log)


def every(headway_s, from_h, to_h):
    return list(range(int(3600 * from_h), int(3600 * to_h), headway_s))


def test_buses_that_come_in_pairs_every_day_make_riders_wait(tmp_path):
    found = diagnosed(tmp_path, sorted([*every(600, 6, 10.1), *every(600, 6 + 1 / 30, 10)]))
    figures, wait_s = found.figures, (120**2 + 480**2) / 2 / 600
    assert figures["scheduled_wait_s"] == pytest.approx(150)
    assert figures["excess_wait_s"] == pytest.approx(wait_s - 150)
    # The period ends between the two buses of a pair.
    assert found.at_stake.share == pytest.approx(1 - 150 / wait_s, rel=0.05)
    parts_s = figures["excess_wait_by_cause_s"].values()
    assert sum(filter(None, parts_s)) == pytest.approx(figures["excess_wait_s"])
    assert found.main_cause == "usual_gaps"
    assert "The usual gaps" in diagnosis_report(found, as_page=True)


def test_a_change_of_frequency_is_not_unevenness(tmp_path):
    found = diagnosed(tmp_path, [*every(300, 6, 8), *every(900, 8, 11)], scheduled=True)
    assert found.to_dict()["directions"][0]["excess_wait_s"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("scheduled", [False, True])
@pytest.mark.parametrize("named", [False, True])
def test_what_the_log_cannot_show_is_unknown_and_not_zero(tmp_path, named, scheduled):
    found = diagnosed(tmp_path, every(300, 6, 9), named, scheduled)
    facts = found.to_dict()
    assert facts["excess_wait_by_cause_s"]["late_vehicles"] == (0 if named else None)
    assert facts["retiming"]["in_time_share"] == (1 if named else None)
    assert (set(facts["retiming"].values()) == {None}) is not named
    assert facts["overrun_share"] == (0 if scheduled else None)
    assert facts["retiming"]["is_needed"] is (False if named and scheduled else None)
    assert ("are enough for 100%" in diagnosis_report(found)) is (named and scheduled)
