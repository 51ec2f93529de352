import pytest

from skipstop import InputError
from skipstop.common.clock import hms, seconds_of
from skipstop.common.files import write_files


def test_a_failed_write_leaves_every_file_as_it_was(tmp_path):
    (tmp_path / "old.txt").write_text("old")
    with pytest.raises(InputError, match="does not exist"):
        write_files({tmp_path / "old.txt": "new", tmp_path / "nowhere" / "b.txt": "b"})
    with pytest.raises(UnicodeEncodeError):
        write_files({tmp_path / "old.txt": "half \ud800"})
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("old.txt", "old")]


def test_a_line_file_over_its_limit_is_refused_unread(run, tmp_path):
    with (tmp_path / "line.json").open("wb") as file:
        file.truncate(1_000_000_001)  # takes no room on the disk, and if read is no text
    assert run("check", "line.json").refused("line.json", "over the limit of 1,000 MB")


@pytest.mark.parametrize(
    ("text", "clock"),
    [
        ("7:05", "07:05:00"),
        ("07:05:09", "07:05:09"),
        ("25:10", "25:10:00"),
        ("7:05 PM", "19:05:00"),
        ("12:05 a.m.", "00:05:00"),
        ("12:05 PM", "12:05:00"),
    ],
)
def test_times(text, clock):
    assert hms(seconds_of(text)) == clock


@pytest.mark.parametrize("text", ["7", "7:60", "13:00 PM", "-1:00", "7.05", ""])
def test_what_is_not_a_time(text):
    assert seconds_of(text) is None
