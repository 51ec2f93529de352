import csv
import datetime as dt
import io

import numpy as np
import openpyxl
import pyarrow.csv
import pyarrow.parquet
import pytest

from benchmarks.made_up import Route, riders_per_trip, write_network, write_rows
from skipstop import InputError, import_line
from skipstop.network.day.network_day import service_day
from tests import outside
from tests.lines import edit_rows, imported, rows_of

ROUTE = Route(stops=6, end_s=9 * 3600)


@pytest.fixture
def folder(tmp_path):
    write_network(tmp_path, [ROUTE])
    for table in ("counts.csv", "gtfs/stops.txt", "gtfs/stop_times.txt"):
        edit_rows(tmp_path / table, lambda row: {"stop_id": "0" + row["stop_id"]})
    return tmp_path


def riders(line):
    return service_day(line).demand.riders


def warnings(line):
    return " ".join(note.text for note in line.notes if note.warning)


def text_of(rows, delimiter=",", cell=str):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([map(cell, row) for row in rows])
    return text.getvalue()


def twelve_hours(cell):
    return dt.datetime.strptime(cell, "%H:%M").strftime("%I:%M %p") if ":" in cell else cell


SAVED_AS = {
    "semicolons": lambda rows: text_of(rows, ";", lambda cell: cell.replace(".", ",")).encode(),
    "tabs in UTF-16": lambda rows: text_of(rows, "\t").encode("utf-16"),
    "BOM": lambda rows: text_of(rows).encode("utf-8-sig"),
    "title in Windows-1252": lambda rows: text_of([["Zählung – 7"], [], *rows]).encode("cp1252"),
    "headers": lambda rows: text_of(
        [[f" {name.replace('_', ' ').title()} " for name in rows[0]], *rows[1:]]
    ).encode(),
    "blank rows": lambda rows: text_of([*rows[:3], [], [""] * 5, *rows[3:]]).encode(),
    "totals": lambda rows: text_of([*rows, ["Total", "", "", "2100", "2100"]]).encode(),
    "AM and PM": lambda rows: text_of(rows, cell=twelve_hours).encode(),
    "seconds": lambda rows: text_of(rows, cell=lambda c: c + ":00" * (":" in c)).encode(),
    "ids as numbers": lambda rows: text_of(
        [rows[0], *([str(float(row[0])), *row[1:]] for row in rows[1:])]
    ).encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_as_people_save_it_gives_the_same_line(folder, form):
    rows = list(csv.reader((folder / "counts.csv").read_text().splitlines()))
    (folder / "saved.csv").write_bytes(SAVED_AS[form](rows))
    assert riders(imported(folder, ridership="saved.csv")) == pytest.approx(
        riders(imported(folder))
    )


def test_excel_and_parquet_give_the_same_line(folder):
    book, rows = openpyxl.Workbook(), rows_of(folder / "counts.csv")
    book.active.append(["Counts"])
    book.active.append(list(rows[0]))
    for stop_id, start, end, on, off in map(dict.values, rows):
        times = map(dt.time.fromisoformat, (start, end))
        book.active.append([int(stop_id), *times, float(on), float(off)])
    book.save(folder / "counts.xlsx")
    table = pyarrow.csv.read_csv(folder / "counts.csv")
    pyarrow.parquet.write_table(table, folder / "counts.parquet")
    for name in ("counts.xlsx", "counts.parquet"):
        assert riders(imported(folder, ridership=name)) == pytest.approx(riders(imported(folder)))


def test_counts_give_back_the_pairs_that_they_were_summed_from(line):
    """The made-up pairs are a product of an origin's and a destination's weight, as IPF assumes."""
    assert service_day(line).riders(15) == pytest.approx(riders_per_trip(Route()), abs=0.02)


def test_a_blank_is_nobody_where_nobody_can_be(folder):
    whole, blanks = (
        riders(imported(folder)),
        {"01001": {"alightings": ""}, "01006": {"boardings": ""}},
    )
    edit_rows(folder / "counts.csv", lambda row: blanks.get(row["stop_id"], {}))
    assert np.array_equal(riders(imported(folder)), whole)


def test_alightings_are_scaled_to_the_boardings(folder):
    whole = riders(imported(folder))
    edit_rows(folder / "counts.csv", lambda row: {"alightings": 0.7 * float(row["alightings"])})
    assert riders(imported(folder)) == pytest.approx(whole, abs=0.01)


def test_pairs_are_taken_as_given(folder):
    period = {"start": "7:00", "end": "8:00"}
    pairs = [{"origin": "01002", "destination": "01005", **period, "riders": 12.5}]
    write_rows(folder / "od.csv", pairs)
    table = riders(imported(folder, ridership="od.csv"))
    assert table[0, 1, 4] == table.sum() == 12.5


def test_journeys_are_averaged_over_dates_of_a_kind(folder):
    dates = ["2026-03-02"] * 4 + ["2026-03-03"] * 2 + ["2026-03-07"] * 9
    trip = {"origin": "01001", "destination": "01003", "time": "7:10"}
    write_rows(folder / "journeys.csv", [trip | {"date": date} for date in dates])
    line = imported(folder, ridership="journeys.csv")
    assert riders(line)[:, 0, 2].sum() == pytest.approx(3)
    assert service_day(line, dt.date(2026, 3, 7)).demand.riders.sum() == pytest.approx(9)


def test_a_stop_without_counts_is_never_skipped(folder):
    edit_rows(folder / "counts.csv", lambda row: None if row["stop_id"] == "01003" else {})
    assert service_day(imported(folder)).protected == {2: "it has no counts"}


def test_counts_off_the_pattern_are_left_out_with_a_warning(tmp_path):
    write_network(tmp_path, [Route(stops=6, both_ways=True)])
    clean, rows = imported(tmp_path, direction=0), rows_of(tmp_path / "counts.csv")
    write_rows(tmp_path / "counts.csv", [*rows, rows[0] | {"stop_id": "2003"}])
    line = imported(tmp_path, direction=0)
    assert "2003" in warnings(line)
    assert np.array_equal(riders(line), riders(clean))


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ({"stop_id": "01O02"}, r'row 3: stop_id "01O02".*Did you mean "01002" \(Crosstown 2\)'),
        ({"boardings": "-4"}, 'row 3: boardings "-4"'),
        ({"boardings": "inf"}, 'row 3: boardings "inf"'),
        ({"alightings": "many"}, 'row 3: alightings "many"'),
        ({"boardings": ""}, "row 3: it has no number of boardings"),
        ({"start": "9:00", "end": "3:00"}, "row 3: the period ends at 03:00"),
        ({"start": "morning"}, 'row 3: start "morning"'),
    ],
)
def test_a_bad_cell_is_named(folder, cell, words):
    rows = rows_of(folder / "counts.csv")
    write_rows(folder / "counts.csv", [rows[0], rows[1] | cell, *rows[2:]])
    with pytest.raises(InputError, match=f"counts.csv, {words}"):
        imported(folder)


def test_a_misspelt_column_is_named(folder):
    path = folder / "counts.csv"
    path.write_text(path.read_text().replace("boardings", "bordings"))
    with pytest.raises(InputError, match=r"boardings.*bordings"):
        imported(folder)


@outside.needed
def test_chicagos_four_forms_agree():
    settings = outside.ROOT / "examples" / "cta-columns.toml"
    for name in ("counts.csv", "tides", "ride", "avl_apc.csv"):
        line = import_line(
            outside.CTA / "gtfs",
            route="20",
            date="2019-09-03",
            ridership=outside.CTA / name,
            settings=settings if name == "avl_apc.csv" else None,
        )
        assert riders(line).sum() == pytest.approx(2717, rel=0.02), name


@outside.needed
def test_xiamens_journeys_are_all_there(xiamen):
    assert riders(xiamen).sum() == pytest.approx(4346, rel=0.001)
