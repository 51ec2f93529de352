"""A place that cannot be written is refused by name, before any work is done."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.made_up import DATE
from skipstop.cli import output
from tests.conftest import Ran
from tests.disks import on_disk
from tests.live.processes import until

WINDOW = ("--from", "7:30", "--to", "8:00")
# The inputs do not exist, so a command that had begun its work would complain of those instead.
WRITE_A_FILE = [
    ("import", "no-feed", "--route", "7", "--date", DATE, "-o"),
    ("check", "no-line", "--html"),
    ("plan", "no-line", *WINDOW, "--html"),
    ("plan", "no-line", *WINDOW, "--csv"),
    ("simulate", "no-line", *WINDOW, "--html"),
]
WRITE_A_FOLDER = [
    ("demo", "-o"),
    ("paper", "-o"),
    ("screen", "no-feed", "--date", DATE, "--assume-riders-per-trip", "30", "-o"),
]


def run_process(prefix, *words, stdout=subprocess.PIPE):
    ran = subprocess.run(
        [*prefix, sys.executable, "-m", "skipstop", *map(str, words)],
        stdout=stdout,
        stderr=subprocess.PIPE,
        text=True,
    )
    return Ran(ran.returncode, ran.stdout or "", ran.stderr)


@pytest.mark.parametrize("words", WRITE_A_FILE + WRITE_A_FOLDER, ids=lambda words: words[0])
@pytest.mark.parametrize("is_full", [False, True], ids=["read-only", "full"])
def test_a_read_only_or_full_disk_is_refused(tmp_path, words, is_full):
    disk = on_disk(tmp_path, "size=4k" if is_full else "ro", filled=is_full)
    cause = "No space left" if is_full else "Read-only"
    assert run_process(disk, *words, tmp_path / "out").refused(tmp_path / "out", cause)


def test_a_database_on_a_read_only_disk_is_refused(demo, tmp_path):
    words = "serve", demo / "line.json", "--port", 0, "--db", tmp_path / "live.db"
    assert run_process(on_disk(tmp_path, "ro"), *words).refused("live.db", "Read-only")


@pytest.mark.parametrize("words", WRITE_A_FILE + WRITE_A_FOLDER, ids=lambda words: words[0])
@pytest.mark.parametrize("place", ["/dev/full", "/proc/out", "loop", "file/out", "long" * 99])
def test_other_places_that_cannot_be_written_are_refused(run, words, place):
    Path("loop").symlink_to("loop")
    Path("file").touch()
    assert run(*words, place).refused(place)


@pytest.mark.parametrize("command, name", [("demo", "report.html"), ("paper", "index.html")])
def test_a_folder_in_the_way_of_a_page_is_refused(run, command, name):
    Path("out", name).mkdir(parents=True)
    assert run(command, "-o", "out").refused(name, "is a folder")
    assert not Path("out", "line.json").exists()


def test_a_full_standard_output_gets_one_message():
    with Path("/dev/full").open("w") as full:
        result, usage = (run_process([], word, stdout=full) for word in ("settings", "--help"))
    assert result.refused("standard output", "No space left")
    assert (usage.status, usage.err.count("\n"), "No space left" in usage.err) == (1, 1, True)


def test_a_reader_that_has_gone_gets_no_message():
    reader, writer = os.pipe()
    os.close(reader)
    ran = run_process([], "settings", stdout=writer)
    os.close(writer)
    assert (ran.status, ran.err) == (1, "")


def test_a_page_can_be_written_to_a_pipe(demo):
    ran = run_process([], "check", demo / "line.json", "--html", "/dev/stdout")
    assert (ran.status, ran.out.lower().startswith("<!doctype html")) == (0, True)


def test_long_work_says_how_far_it_is_without_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(output, "_PROGRESS_INTERVAL_S", 0.01)
    with output.progress("Solving") as advance:
        advance(1200, 5000)
        until(lambda: re.search(r"Solving: 1,200 of 5,000, \d+ s so far", capsys.readouterr().err))
