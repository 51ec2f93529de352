"""TIDES requires only dates, its own trip ids, the order of the visits and each trip's vehicle."""

import datetime as dt

import pytest

from skipstop import InputError
from tests.feeds.tiny import CLEAN_RUNS, DATE, LATE_S, riders, said, visits, without


def tables(rows=None):
    stop_visits, performed = [], {}
    for row in rows or visits():
        number, key = int(row["stop_id"]) - 100, {"service_date": DATE}
        key["trip_id_performed"] = "run " + row.get("bus", row["trip_id"])
        due = row["departure"] - dt.timedelta(0, LATE_S)
        stop_visits.append(
            key
            | {"trip_stop_sequence": number, "scheduled_stop_sequence": number}
            | {"stop_id": row["stop_id"], "schedule_departure_time": due}
            | {"actual_arrival_time": row["arrival"], "actual_departure_time": row["departure"]}
            | {"door_open": row["arrival"], "door_close": row["departure"]}
            | {"boarding_1": row["boardings"], "alighting_1": row["alightings"]}
            | {"departure_load": "", "schedule_relationship": "Scheduled"}
        )
        trip = {"vehicle_id": key["trip_id_performed"], "trip_id_scheduled": row["trip_id"]}
        trip |= {"route_id": "R", "direction_id": 0, "trip_type": "In service"}
        trip |= {"schedule_relationship": "Scheduled", "schedule_trip_start": due}
        trip = performed.setdefault(
            key["trip_id_performed"], key | trip | {"actual_trip_start": row["departure"]}
        )
        trip["actual_trip_end"] = row["arrival"]
    return stop_visits, list(performed.values())


def written(tiny, stop_visits, performed):
    tiny.write("tides/trips_performed.csv", performed)
    return tiny.write("tides/stop_visits.csv", stop_visits).parent


STOPS = ("stop_id", "scheduled_stop_sequence")
TIMES = ("actual_arrival_time", "actual_departure_time")
DOORS = ("door_open", "door_close")
PLANNED = ("schedule_departure_time", "schedule_trip_start")
ABOUT = ("route_id", "direction_id", "trip_type", "schedule_relationship", "departure_load")


@pytest.mark.parametrize("missing", [None, "", "NA", "NaN"])
@pytest.mark.parametrize(
    "lacking",
    [
        STOPS[:1],
        STOPS[1:],
        STOPS,
        TIMES,
        TIMES + DOORS,
        ("trip_id_scheduled",),
        ("trip_id_scheduled", *TIMES, *DOORS, *PLANNED),
        ("trip_id_scheduled", *STOPS, *PLANNED, *ABOUT),
    ],
    ids="-".join,
)
def test_optional_columns_may_be_absent_or_blank(tiny, lacking, missing):
    clean = riders(tiny.line(visits()))
    folder = written(
        tiny,
        *(
            without(rows, *lacking)
            if missing is None
            else [row | dict.fromkeys(row.keys() & lacking, missing) for row in rows]
            for rows in tables()
        ),
    )
    assert riders(tiny.line(ridership=folder, events=folder)) == pytest.approx(clean, abs=0.01)
    assert tiny.runs(folder)[0] == CLEAN_RUNS


def test_only_the_second_door_may_be_counted(tiny):
    stop_visits, performed = tables()
    for row in stop_visits:
        row["boarding_2"], row["alighting_2"] = row.pop("boarding_1"), row.pop("alighting_1")
    assert riders(
        tiny.line(ridership=written(tiny, stop_visits, performed))
    ).sum() == pytest.approx(90)


def test_scheduled_times_place_the_visits_of_a_run_that_misses_a_stop(tiny):
    stop_visits, performed = tables(visits()[1:])
    for row in stop_visits[:4]:
        row["trip_stop_sequence"] -= 1
    line = tiny.line(ridership=written(tiny, without(stop_visits, *STOPS), performed))
    assert riders(line).sum(axis=1)[1:] == pytest.approx([24, 12, 6, 0])
    assert "name no stops" not in said(line)


@pytest.mark.parametrize("scheduled", ["T3", ""])
def test_an_added_trip_brings_its_riders(tiny, scheduled):
    added = [row | {"bus": "extra", "trip_id": scheduled} for row in visits(late_s=90, trips=[2])]
    line = tiny.line(ridership=written(tiny, *tables(visits() + added)))
    assert riders(line).sum() == pytest.approx(105)


@pytest.mark.parametrize(
    "trip",
    [{"trip_type": "Deadhead"}, {"trip_type": "pullout"}, {"schedule_relationship": "Canceled"}],
)
def test_a_trip_that_served_nobody_is_not_an_empty_one(tiny, trip):
    stop_visits, performed = tables()
    performed[2] |= trip
    for row in stop_visits[10:15]:
        row |= {"boarding_1": 0, "alighting_1": 0} | dict.fromkeys(TIMES, "")
    folder = written(tiny, stop_visits, performed)
    assert riders(tiny.line(ridership=folder)).sum() == pytest.approx(90)
    assert len(tiny.runs(folder)[0]) == 5


@pytest.mark.parametrize(("status", "count", "total"), [("Skipped", "", 86), ("missing", 0, 90)])
def test_a_skipped_stop_has_nobody_and_a_missing_one_is_unknown(tiny, status, count, total):
    stop_visits, performed = tables()
    stop_visits[6] |= {"schedule_relationship": status, "boarding_1": count, "alighting_1": count}
    line = tiny.line(ridership=written(tiny, stop_visits, performed))
    assert riders(line).sum() == pytest.approx(total)


def test_trips_performed_is_found_beside_a_file_of_any_name(tiny):
    stop_visits, performed = tables()
    path = tiny.write("tides/march.csv", without(stop_visits, *TIMES, *DOORS, *PLANNED))
    with pytest.raises(InputError, match=r"trips_performed\.csv in the same folder"):
        tiny.line(ridership=path)
    tiny.write("tides/trips_performed.csv", performed)
    assert riders(tiny.line(ridership=path)).sum() == pytest.approx(90)


def test_the_settings_choose_among_tides_own_columns(tiny):
    stop_visits, performed = tables()
    for row in stop_visits:
        row["actual_departure_time"] = "unused"
    assert (
        tiny.runs(written(tiny, stop_visits, performed), {"departure": "door_close"})[0]
        == CLEAN_RUNS
    )


@pytest.mark.parametrize("side", TIMES)
def test_a_dwell_gives_the_time_that_is_missing(tiny, side):
    stop_visits, performed = tables()
    stop_visits = [row | {"dwell": 20} for row in without(stop_visits, side, *DOORS)]
    assert tiny.runs(written(tiny, stop_visits, performed))[0] == CLEAN_RUNS


def test_fares_stand_in_for_boardings_that_are_not_counted(tiny):
    stop_visits, performed = tables()
    for row in stop_visits:
        row |= {"number_of_transactions": row["boarding_1"], "boarding_1": "NA", "alighting_1": ""}
    line = tiny.line(ridership=written(tiny, stop_visits, performed))
    assert riders(line).sum() == pytest.approx(90)
    assert "fare transactions stand in" in said(line)


@pytest.mark.parametrize(
    ("lacking", "total", "words"),
    [
        ((*TIMES, *DOORS, "actual_trip_start", "actual_trip_end"), 90, "has no times"),
        (("boarding_1", "alighting_1"), 0, "has no boardings"),
    ],
)
def test_a_log_that_is_given_for_two_uses_serves_the_one_that_it_can(tiny, lacking, total, words):
    folder = written(tiny, *(without(rows, *lacking) for rows in tables()))
    line = tiny.line(ridership=folder, events=folder)
    assert riders(line).sum() == pytest.approx(total)
    assert words in said(line)


@pytest.mark.parametrize("lacking", [(), STOPS[:1], STOPS[1:]])
def test_a_stop_on_a_detour_moves_no_rider_to_another(tiny, lacking):
    stop_visits, performed = tables()
    detour = {"stop_id": "", "scheduled_stop_sequence": "", "boarding_1": 0, "alighting_1": 0}
    stop_visits.insert(2, stop_visits[1] | detour)
    for number, row in enumerate(stop_visits[:6], 1):
        row["trip_stop_sequence"] = number
    line = tiny.line(ridership=written(tiny, without(stop_visits, *lacking), performed))
    assert riders(line).sum(axis=1) == pytest.approx([48, 24, 12, 6, 0])


def test_each_day_may_use_the_same_ids_for_other_trips(tiny):
    stop_visits, performed = tables()
    later = tables(visits("2026-03-18"))
    for row in (*later[0], *later[1]):
        other = f"run T{7 - int(row['trip_id_performed'][-1])}"
        row |= {"service_date": "2026-03-18", "trip_id_performed": other}
    runs, _ = tiny.runs(written(tiny, stop_visits + later[0], performed + later[1]))
    assert runs == CLEAN_RUNS + [("2026-03-18", *run[1:]) for run in CLEAN_RUNS]


@pytest.mark.parametrize("kept", [0, 3])
def test_trips_performed_may_lack_some_trips_or_all(tiny, kept):
    folder = written(tiny, *tables())
    rows = (folder / "trips_performed.csv").read_text().splitlines(keepends=True)
    (folder / "trips_performed.csv").write_text("".join(rows[: kept + 1]))
    assert tiny.runs(folder)[0] == CLEAN_RUNS


def test_only_the_required_columns_and_the_counts_say_what_else_is_needed(tiny):
    optional = (*STOPS, *TIMES, *DOORS, *PLANNED, *ABOUT, "actual_trip_start", "actual_trip_end")
    stop_visits, performed = (without(rows, *optional) for rows in tables())
    line = tiny.line(ridership=written(tiny, stop_visits, performed))
    assert riders(line).sum(axis=1) == pytest.approx([48, 24, 12, 6, 0])
    with pytest.raises(InputError, match="trip_id_scheduled"):
        tiny.line(ridership=written(tiny, stop_visits, without(performed, "trip_id_scheduled")))
