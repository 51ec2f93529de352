"""TIDES's passenger events count riders only by the standard's own types."""

import pytest

from tests.feeds.tiny import DATE, riders, said, visits


def events(last_type):
    rows = [
        {
            "service_date": DATE,
            "event_timestamp": row["arrival"],
            "trip_id_performed": row["trip_id"],
            "stop_id": row["stop_id"],
            "event_type": name,
            "event_count": row[column],
        }
        for row in visits()
        for name, column in (
            ("Passenger boarded", "boardings"),
            ("passenger_alighted", "alightings"),
        )
    ]
    return [*rows, rows[0] | {"event_type": last_type}]


@pytest.mark.parametrize("name", ["Door opened", "Individual bike boarded", "kneel_engaged"])
def test_events_of_the_vehicle_are_passed_over_quietly(tiny, name):
    line = tiny.line(events(name))
    assert riders(line).sum() == pytest.approx(90, abs=0.1)
    assert "event_type" not in said(line)


def test_an_unknown_type_is_named_with_its_row(tiny):
    line = tiny.line(events("Boarding"))
    assert riders(line).sum() == pytest.approx(90, abs=0.1)
    assert '1 event whose event_type is "Boarding" (row 62)' in said(line)
