"""The two promises: a program written against a release runs unchanged, and its files open whole.

Each folder here is named after a released commit, and holds made-up files that the release stored.
Never edit them. A release's files that come from real data stay beside the checkout.
"""

import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import skipstop
from skipstop.settings import read_settings
from tests.outside import SHARED, needed

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/program.py"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def assert_keeps(stored, opened, place=""):
    """Every value that was stored is there after opening. A later release may add keys."""
    if isinstance(stored, dict):
        for key in stored.keys() - {"format"}:
            assert key in opened, f"{place}/{key}"
            assert_keeps(stored[key], opened[key], f"{place}/{key}")
    elif isinstance(stored, list):
        for index, (before, after) in enumerate(zip(stored, opened, strict=True)):
            assert_keeps(before, after, f"{place}/{index}")
    else:
        assert stored == opened, place


def test_the_first_release_is_among_them():
    assert "d4a31c8" in [release.name for release in RELEASES]


@each_release
def test_its_program_runs_unchanged(release, tmp_path):
    copy = shutil.copytree(release, tmp_path / release.name)
    if (fitted := SHARED / "releases" / release.name / "line-fitted.json").exists():
        shutil.copyfile(fitted, copy / fitted.name)
    ran = subprocess.run([sys.executable, copy / "program.py"], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert "still work" in ran.stdout


@each_release
@pytest.mark.parametrize(
    ("name", "kind"), [("line.json", skipstop.Line), ("horizon.json", skipstop.Horizon)]
)
def test_its_files_open_whole(release, name, kind):
    assert_keeps(json.loads((release / name).read_text()), kind.read(release / name).to_dict())


@each_release
def test_its_settings_open_whole(release):
    path = release / "settings.toml"
    assert_keeps(tomllib.loads(path.read_text()), read_settings(path).model_dump(mode="json"))


@needed
@each_release
def test_its_fitted_line_opens_whole(release):
    path = SHARED / "releases" / release.name / "line-fitted.json"
    assert_keeps(json.loads(path.read_text()), skipstop.Line.read(path).to_dict())


@needed
@each_release
def test_the_copies_here_are_those_that_were_released(release):
    for path in filter(Path.is_file, release.iterdir()):
        original = SHARED / "releases" / release.name / path.name
        assert path.read_bytes() == original.read_bytes()
