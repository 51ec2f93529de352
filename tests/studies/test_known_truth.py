"""The forecast beside a made-up street that other code drives, so that its saving is known."""

from dataclasses import replace

import pytest

from benchmarks.made_up import Route
from benchmarks.truth.control import true_saving
from benchmarks.truth.day import BUS, RIDING, WAITING, Day, Luck
from benchmarks.truth.files import import_files, write_files
from benchmarks.truth.judging import forecast
from benchmarks.truth.streets import END_S, START_S, Street

ROUTE = Route(
    stops=12, headway_s=480, start_s=int(START_S), end_s=int(END_S), link_s=80, both_ways=True
)


def test_the_street_prices_a_hold_as_a_hand_calculation_does():
    """With no noise and no time at stops, a hold of 60 s makes one bus late and does no more."""
    street = Street(
        replace(ROUTE, riders_per_trip=30),
        link_cv=1e-9,
        scatter_s=0,
        boarding_s=0,
        alighting_s=0,
        doors_s=0,
        pulling_out_s=0,
    )
    luck, n, stop = Luck(street, (0,)), 30, 4
    trip = street.trips[n]
    held = Day(street, luck, lambda day, m, s, now_s: 60.0 * ((m, s) == (n, stop)))

    dollars = 60 * BUS
    for s, queue in enumerate(luck.queues[trip.direction]):
        for rider in queue:
            missed_by_s = rider.came_s - trip.due_s[s]
            if rider.trip == n:
                dollars += 60 * (WAITING if s > stop else RIDING * (rider.destination > stop))
            elif s > stop and 0 < missed_by_s <= 60:
                dollars -= (480 - 60) * WAITING
            elif s == stop and 0 < missed_by_s <= 60:
                dollars += (60 - missed_by_s) * RIDING - (480 - missed_by_s) * WAITING
    assert sum(held.costs) - sum(Day(street, luck).costs) == pytest.approx(dollars)


def test_the_forecast_from_a_log_alone_covers_the_true_saving(tmp_path):
    street = Street(
        ROUTE, link_cv=0.3, scatter_s=120, signal_share=0.3, pace_sd=0.05, missed_share=0.05
    )
    write_files(tmp_path, street)
    route = import_files(tmp_path, street, has_gtfs=False)

    truth, told = true_saving(street, route, days=24), forecast(route, runs=20)

    assert truth.percent > 4 * truth.error
    assert told.low - 2 * truth.error < truth.percent < told.high + 2 * truth.error
    assert told.simulated == pytest.approx(truth.percent, rel=0.5)
