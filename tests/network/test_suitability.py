"""Headways as riders at a stop meet them."""

from skipstop.network.day.network_day import service_day
from skipstop.network.day.suitability import real_headway_s
from tests.lines import edit_rows, imported, made_up_line


def test_a_trip_that_joins_along_the_way_makes_no_headway_at_the_first_stop(tmp_path):
    made_up_line(tmp_path, stops=10, headway_s=360)
    edit_rows(
        tmp_path / "gtfs" / "stop_times.txt",
        lambda row: None if row["trip_id"] == "7S-0706" and int(row["stop_sequence"]) < 5 else {},
    )
    day = service_day(imported(tmp_path))
    trips = [day.index[key] for key in ("7S-0700", "7S-0706", "7S-0712")]
    assert [real_headway_s(day, n) for n in trips] == [360, 360, 720]
