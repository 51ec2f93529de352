import pytest

from benchmarks.made_up import Route, write_network
from skipstop import InputError
from skipstop.feeds.gtfs import stop_times
from tests.lines import edit_rows, imported


@pytest.fixture
def folder(tmp_path):
    return write_network(tmp_path, [Route(stops=6)])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_an_id_with_an_accent_far_into_the_file_matches_its_stop(folder, encoding, monkeypatch):
    monkeypatch.setattr("skipstop.feeds.tables.sheets._CSV_BATCH_BYTES", 4096)
    for table in ("stops.txt", "stop_times.txt"):
        edit_rows(folder / "gtfs" / table, lambda row: {"stop_id": row["stop_id"] + "é"})
    path = folder / "gtfs" / "stop_times.txt"
    header, *rows = path.read_text("utf-8").splitlines(keepends=True)
    other_trips = "elsewhere,6:00:00,6:00:00,1,1\n" * 200
    path.write_bytes("".join([header, other_trips, *rows]).encode(encoding))
    assert imported(folder, ridership=None).stop_ids == [f"100{s}é" for s in range(1, 7)]


def test_quoted_cells_after_a_space_read_the_same(folder):
    clean, path = imported(folder).to_dict(), folder / "gtfs" / "stop_times.txt"
    rows = ('"' + row.replace(",", '", "') + '"\n' for row in path.read_text().splitlines())
    path.write_text("".join(rows))
    assert imported(folder).to_dict() == clean


@pytest.mark.parametrize("cell", [0, 3, -1])
def test_a_quotation_mark_that_is_not_closed_loses_no_rows_in_silence(folder, cell):
    path = folder / "gtfs" / "stop_times.txt"
    edit_rows(path, lambda row: {"stop_headsign": "Town"})
    rows = [row.split(",") for row in path.read_text().splitlines()]
    rows[204][cell] = '"' + rows[204][cell]
    path.write_text("\n".join(map(",".join, rows)) + "\n")
    with pytest.raises(InputError, match=r"stop_times\.txt.*quotation mark"):
        imported(folder)


def test_too_many_rows_are_refused_before_any_is_parsed(folder, monkeypatch):
    monkeypatch.setattr(stop_times, "MAX_STOP_TIMES", 240)
    assert len(imported(folder).trips) == 40
    monkeypatch.setattr(stop_times, "MAX_STOP_TIMES", 239)
    monkeypatch.setattr(stop_times, "_calls", lambda *_: pytest.fail("parsed"))
    with pytest.raises(InputError, match="over the limit of 239 rows"):
        imported(folder)


@pytest.mark.parametrize(
    ("kept", "other", "timepoints"),
    [
        ({"timepoint": 1}, {"timepoint": 0}, [0, 3, 5]),
        ({"timepoint": 1}, {"timepoint": ""}, [0, 3, 5]),
        ({"timepoint": ""}, {"timepoint": 0}, [0, 3, 5]),
        ({}, {"arrival_time": "", "departure_time": ""}, [0, 3, 5]),
        ({"timepoint": 1}, {"timepoint": 1, "arrival_time": "", "departure_time": ""}, [0, 3, 5]),
        ({"timepoint": 1}, {"timepoint": 1}, []),
        ({"timepoint": 0}, {"timepoint": 0}, []),
        ({}, {}, []),
    ],
)
def test_timepoints_are_the_stops_that_most_trips_set_apart(folder, kept, other, timepoints):
    def marked(row):
        sequences = "126" if row["trip_id"] == "7S-0600" else "146"
        return kept if row["stop_sequence"] in sequences else other

    edit_rows(folder / "gtfs" / "stop_times.txt", marked)
    assert [s for s, stop in enumerate(imported(folder).stops) if stop.timepoint] == timepoints
