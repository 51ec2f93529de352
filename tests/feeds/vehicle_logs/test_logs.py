"""Vehicle logs, made up from known parameters that the fit must find again."""

import numpy as np
import pytest

from benchmarks.made_up import Route, riders_per_trip, write_network, write_rows
from skipstop import plan
from skipstop.common.clock import hms
from skipstop.network.day.network_day import service_day
from tests.lines import imported

ROUTE = Route(stops=15, end_s=9 * 3600, riders_per_trip=30)
DATES = ("2026-03-02", "2026-03-03", "2026-03-04", "2026-03-05")
BOARDING_S, ALIGHTING_S, LOSS_S, LINK_S, LINK_SD_S, LATE_S = 4.5, 1.0, 18, 80, 6, 120


@pytest.fixture(scope="module")
def log():
    chance, rows = np.random.default_rng(0), []
    for date in DATES:
        for due_s in range(ROUTE.start_s, ROUTE.end_s, ROUTE.headway_s):
            riders, clock_s = chance.poisson(riders_per_trip(ROUTE)), due_s + LATE_S
            for s, (on, off) in enumerate(zip(riders.sum(axis=1), riders.sum(axis=0), strict=True)):
                stay_s = (BOARDING_S * on + ALIGHTING_S * off + LOSS_S * (on + off > 0)) * (s > 0)
                rows.append(
                    {
                        "date": date,
                        "trip_id": "7S-" + hms(due_s)[:5].replace(":", ""),
                        "stop_id": 1001 + s,
                        "arrival": hms(clock_s),
                        "departure": hms(clock_s + stay_s),
                        "boardings": on,
                        "alightings": off,
                    }
                )
                clock_s += stay_s + chance.normal(LINK_S, LINK_SD_S)
    return rows


def from_log(folder, rows, **choices):
    write_rows(write_network(folder, [ROUTE]) / "log.csv", rows)
    return imported(folder, ridership="log.csv", **choices)


def test_the_fit_finds_the_parameters_despite_wild_stops(tmp_path, log):
    wild = [row | {"boardings": 40} if i % 97 == 50 else row for i, row in enumerate(log)]
    line = from_log(tmp_path, wild, events=tmp_path / "log.csv")
    bus = line.bus
    assert (bus.boarding_s, bus.alighting_s) == pytest.approx((BOARDING_S, ALIGHTING_S), abs=0.4)
    assert bus.stop_loss_s == pytest.approx(LOSS_S, abs=2)
    assert np.median(line.observed.link_sd_s) == pytest.approx(LINK_SD_S, rel=0.25)
    assert np.median(line.observed.lateness_s) == pytest.approx(LATE_S, abs=2)
    assert service_day(line).running_s[10:20, :-1].mean() == pytest.approx(LINK_S, rel=0.08)


def test_a_setting_beats_the_fit_and_too_few_events_keep_the_default(tmp_path, log):
    events = tmp_path / "log.csv"
    assert (
        from_log(tmp_path, log, events=events, settings={"bus": {"boarding_s": 2}}).bus.boarding_s
        == 2
    )
    line = from_log(tmp_path, log[:15], events=events)
    assert line.bus.boarding_s == 3
    assert any(note.kind == "assumed" and "boarding" in note.text for note in line.notes)


def test_repeats_and_unobserved_trips_change_no_total(tmp_path, log):
    def total(rows):
        return service_day(from_log(tmp_path, rows)).demand.riders.sum()

    whole = total(log)
    assert whole == pytest.approx(sum(row["boardings"] for row in log) / len(DATES), rel=0.01)
    assert total(log + log[:200]) == whole
    seen = [row for i, row in enumerate(log) if i // ROUTE.stops % 3]
    assert total(seen) == pytest.approx(whole, rel=0.05)


def test_plan_takes_its_departures_from_a_log(tmp_path, log):
    line = from_log(tmp_path, log)
    result = plan(line, "7:00", "7:30", departures=tmp_path / "log.csv", date="2026-03-04")
    assert [trip.departure_s - trip.scheduled_s for trip in result.trips] == [LATE_S] * 5
