import csv
import io
import random

import openpyxl
import pyarrow.parquet
import pytest

from skipstop import InputError
from skipstop.feeds.tables import reader
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Layout

STOPS = Layout("stops table", ("stop_id", "stop_name"))


def read(path, content=None):
    if content is not None:
        path.write_bytes(content)
    return reader.read_table(Source.of(path), [STOPS])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_table_under_a_title(tmp_path, encoding, delimiter, newline):
    lines = ["Arrêts", "", "Stop ID,Stop name", "007,Café", '8,"St Mary’s"']
    table = read(tmp_path / "t", newline.join(lines).replace(",", delimiter).encode(encoding))
    assert table.text("stop_id") == ["007", "8"]
    assert table.text("stop_name") == ["Café", "St Mary’s"]
    assert table.row_numbers.tolist() == [4, 5]


@pytest.mark.parametrize(
    ("cell", "name"),
    [
        ('"Oak, North"', "Oak, North"),
        (' "Oak, North" ', "Oak, North"),
        ('"The ""Oak"""', 'The "Oak"'),
        ('"Oak" St', "Oak St"),
        ('12" Oak', '12" Oak'),
        ('"Oak\nSt"', "Oak\nSt"),
    ],
)
@pytest.mark.parametrize("end", ["", "\n"])
def test_quotation_marks(tmp_path, cell, name, end):
    table = read(tmp_path / "t", f"stop_id,stop_name\n1,{cell}{end}".encode())
    assert table.text("stop_name") == [name]


@pytest.mark.parametrize("rows_after", [0, 1, 100, 30_000])
def test_a_quotation_mark_that_is_not_closed_is_named(tmp_path, rows_after):
    with pytest.raises(InputError, match="row 3: a quotation mark opens here"):
        read(tmp_path / "t", b'stop_id,stop_name\n1,Elm\n2,"Oak' + b"\n3,Ash" * rows_after)


def test_a_quotation_mark_that_another_cell_closes_is_named(tmp_path):
    with pytest.raises(InputError, match="row 2: a quotation mark opens here"):
        read(tmp_path / "t", b'stop_id,stop_name\n1,"Oak\n2,Ash\n3,"Elm"\n')


@pytest.mark.parametrize("seed", range(30))
def test_rows_and_their_numbers_do_not_depend_on_where_blocks_end(tmp_path, monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(
        "skipstop.feeds.tables.sheets._CSV_BATCH_BYTES", rng.choice([64, 100, 1000])
    )
    odd_cells = [["Oak\nSt"], ['a,\n\n"b",c'], ["Café, Nord"], [], ["Elm", "x", "", ""], [""]]
    text, expected, newline = io.StringIO(), [], rng.choice(["\n", "\r\n", "\r"])
    writer = csv.writer(text, lineterminator="\n", quoting=rng.choice([0, csv.QUOTE_ALL]))
    writer.writerow(["stop_id", "stop_name", "note"])
    number = 1
    for stop in map(str, range(150)):
        blank_rows = rng.random() < 0.05
        text.write("\n" * blank_rows)
        cells = rng.choice(odd_cells) if rng.random() < 0.1 else [f"Stop {stop}", "x"]
        name = "".join(cells[:1]).replace("\n", newline)
        expected.append((number := number + blank_rows + 1, (stop, name)))
        writer.writerow([stop, *cells])
    table = read(tmp_path / "t", text.getvalue().replace("\n", newline).encode())
    assert list(zip(table.row_numbers, table.rows(), strict=True)) == expected


def test_a_line_past_the_limit_is_named(tmp_path):
    with pytest.raises(InputError, match="row 102: the row is over the limit of 100,000"):
        read(tmp_path / "t", b"stop_id,stop_name\n" + b"1,Elm\n" * 100 + b"2," + b"x" * 99_999)


def test_typed_columns_of_a_parquet_file_read_as_text(tmp_path):
    names = pyarrow.array([" Oak", None, "Oak"]).dictionary_encode()
    columns = {"stop_id": [7.0, 1.5, None], "stop_name": names, "shape": [[1], [], [2]]}
    pyarrow.parquet.write_table(pyarrow.table(columns), tmp_path / "t")
    assert read(tmp_path / "t").rows() == [("7", "Oak"), ("1.5", ""), ("", "Oak")]
    pyarrow.parquet.write_table(pyarrow.table(columns | {"stop_id": [[7], [], []]}), tmp_path / "t")
    with pytest.raises(InputError, match="its stop_id cannot be read as list"):
        read(tmp_path / "t")


def test_groups_are_numbered_by_their_first_rows(tmp_path):
    table = read(tmp_path / "t", b"stop_id,stop_name\n9,Elm\n2,Oak\n1,Oak\n2,Oak \n2,Elm\n1,Oak")
    firsts, groups = table.where(table.row_numbers > 2).groups("stop_id", "stop_name", "absent")
    assert (firsts.tolist(), groups.tolist()) == ([0, 1, 3], [0, 1, 0, 2, 1])


def write_stops(path, rows):
    table = [["stop_id", "stop_name"], *([str(row), "Oak"] for row in range(rows))]
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in table:
            book.active.append(row)
        book.save(path)
    elif path.suffix == ".parquet":
        rows = [dict(zip(table[0], row, strict=True)) for row in table[1:]]
        pyarrow.parquet.write_table(pyarrow.Table.from_pylist(rows), path)
    else:
        newline, end, encoding = {
            "unix": ("\n", "\n", "utf-8"),
            "windows": ("\r\n", "", "utf-16"),
            "mac": ("\r", "\r", "utf-8"),
        }[path.stem]
        path.write_bytes((newline.join(map(",".join, table)) + end).encode(encoding))
    return path


@pytest.mark.parametrize("name", ["unix.csv", "windows.csv", "mac.csv", "t.xlsx", "t.parquet"])
def test_one_row_too_many_is_refused_before_any_is_collected(tmp_path, monkeypatch, name):
    monkeypatch.setattr(reader, "MAX_ROWS", 100)
    assert len(read(write_stops(tmp_path / name, 100))) == 100
    monkeypatch.setattr(reader, "_tidied", lambda *_: pytest.fail("rows were collected"))
    with pytest.raises(InputError, match="over the limit of 100 rows"):
        read(write_stops(tmp_path / name, 101))
