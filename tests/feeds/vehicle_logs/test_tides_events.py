"""TIDES's other tables of riders: passenger events, fare transactions and station activities."""

import datetime as dt

import pytest

from skipstop import InputError
from tests.feeds.tiny import CLEAN_RUNS, DATE, OFF, ON, riders, said, visits, without
from tests.feeds.vehicle_logs.test_tides import tables


def passenger_events(one_by_one=False):
    events = []
    for row in visits():
        visit = {"service_date": DATE, "trip_id_performed": "run " + row["trip_id"]}
        visit |= {"trip_id_scheduled": row["trip_id"], "vehicle_id": "bus " + row["trip_id"]}
        visit |= {"trip_stop_sequence": int(row["stop_id"]) - 100, "stop_id": row["stop_id"]}
        between = row["arrival"] + dt.timedelta(0, 5)
        own = [("Vehicle arrived at stop", row["arrival"], ""), ("Door opened", between, "")]
        for kind, count in (("boarded", row["boardings"]), ("alighted", row["alightings"])):
            counts = [""] * count if one_by_one else [count]
            own += [(f"Passenger {kind}", between, one) for one in counts]
        own += [("Vehicle departed stop", row["departure"], "")]
        for kind, time, count in own:
            event = {"event_timestamp": time, "event_type": kind, "event_count": count}
            events.append({"passenger_event_id": len(events)} | visit | event)
    return events


@pytest.mark.parametrize("one_by_one", [False, True])
@pytest.mark.parametrize(
    "lacking",
    [
        (),
        ("stop_id",),
        ("trip_id_scheduled",),
        ("trip_id_performed",),
        ("trip_id_performed", "trip_id_scheduled"),
        ("trip_id_performed", "trip_id_scheduled", "stop_id"),
    ],
    ids="-".join,
)
def test_passenger_events_add_up_to_a_log(tiny, lacking, one_by_one):
    rows = without(passenger_events(one_by_one), *lacking)
    folder = tiny.write("tides/passenger_events.csv", rows).parent
    assert riders(tiny.line(ridership=folder)) == pytest.approx(riders(tiny.line(visits())))
    assert tiny.runs(folder)[0] == CLEAN_RUNS


def test_an_event_that_was_exported_twice_counts_once(tiny):
    rows = passenger_events(one_by_one=True)
    path = tiny.write("events.csv", rows + rows[:20])
    assert riders(tiny.line(ridership=path)).sum() == pytest.approx(90)


def test_passenger_events_give_the_riders_that_stop_visits_lack(tiny):
    stop_visits, performed = tables()
    tiny.write("tides/stop_visits.csv", without(stop_visits, "boarding_1", "alighting_1"))
    tiny.write("tides/trips_performed.csv", performed)
    folder = tiny.write("tides/passenger_events.csv", passenger_events()).parent
    assert riders(tiny.line(ridership=folder)).sum() == pytest.approx(90)
    assert riders(tiny.line(ridership=folder, events=folder)).sum() == pytest.approx(90)


def fares(taps_off=True):
    """Each trip carries one rider from its first stop to its third, and two from its second on."""
    rows = []
    for n, row in enumerate(visits()):
        tap = {0: ("Enter", 1), 1: ("Transfer entrance", 2), 2: ("Exit", 1), 4: ("Exit", 2)}
        action, party = tap.get(n % 5, ("Add", 3))
        if taps_off or action != "Exit":
            rows.append(
                {"transaction_id": n, "service_date": DATE, "event_timestamp": row["arrival"]}
                | {"amount": 2, "fare_action": action, "fare_capped": "false", "num_riders": party}
                | {"trip_id_performed": "run " + row["trip_id"], "stop_id": row["stop_id"]}
                | {"token_id": f"{row['trip_id']}-{party}"}
            )
    return rows


def test_fare_transactions_are_journeys(tiny):
    found = riders(tiny.line(ridership=tiny.write("tides/fare_transactions.csv", fares()).parent))
    assert (found[0, 2], found[1, 4], found.sum()) == pytest.approx((6, 12, 18))


@pytest.mark.parametrize("rows", [fares(taps_off=False), without(fares(), "token_id")])
def test_fares_with_no_tap_off_keep_their_riders(tiny, rows):
    line = tiny.line(rows)
    assert riders(line).sum(axis=1) == pytest.approx([6, 12, 0, 0, 0])
    assert "no destinations" in said(line)


def test_fares_that_name_only_their_trip_and_visit_are_placed(tiny):
    rows = [row | {"trip_stop_sequence": int(row["stop_id"]) - 100} for row in fares()]
    stop_visits, performed = tables()
    tiny.write("tides/stop_visits.csv", without(stop_visits, "boarding_1", "alighting_1"))
    tiny.write("tides/trips_performed.csv", performed)
    folder = tiny.write("tides/fare_transactions.csv", without(rows, "stop_id")).parent
    assert riders(tiny.line(ridership=folder)).sum(axis=1) == pytest.approx([6, 12, 0, 0, 0])


def test_fares_with_no_stop_are_refused_for_that(tiny):
    with pytest.raises(InputError, match="stop_id"):
        tiny.line(without(fares(), "stop_id"))


@pytest.mark.parametrize("exits", [True, False])
@pytest.mark.parametrize("entries", ["total_entries", "number_of_transactions"])
@pytest.mark.parametrize("hours", [("07:00:00", "08:00:00"), ("12:00:00Z", "13:00:00Z")])
def test_station_activities_are_counts(tiny, hours, entries, exits):
    period = {"time_period_start": f"{DATE}T{hours[0]}", "time_period_end": f"{DATE}T{hours[1]}"}
    rows = [
        {"service_date": DATE, "stop_id": 101 + s, **period, entries: 6 * ON[s]}
        | ({"total_exits": 6 * OFF[s]} if exits else {})
        for s in range(5)
    ]
    line = tiny.line(ridership=tiny.write("tides/station_activities.csv", rows).parent)
    assert riders(line).sum(axis=1) == pytest.approx([48, 24, 12, 6, 0])
    assert [period.start_s for period in line.demand["weekday"]] == [7 * 3600]


def test_other_routes_stops_and_unknown_counts_stop_no_table_of_station_activities(tiny):
    rows = [
        {"service_date": date, "stop_id": 101 + s, "total_entries": on, "total_exits": off}
        | {"time_period_start": f"{date}T07:00:00", "time_period_end": f"{date}T08:00:00"}
        for date in (DATE, "2026-03-18")
        for s, (on, off) in enumerate(zip((*ON, 50), (*OFF, 50), strict=True))
    ]
    rows[0]["total_entries"] = rows[2]["total_exits"] = "NA"
    line = tiny.line(rows)
    assert riders(line).sum(axis=1) == pytest.approx(ON, abs=0.01)
    assert riders(line).sum(axis=0) == pytest.approx(OFF, abs=0.01)
    assert "2 rows at no stop of this route" in said(line)
    assert "2 blank counts" in said(line)
