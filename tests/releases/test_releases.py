"""The two promises: a program written against a release runs unchanged, and its files open whole.

Each folder here is named after a released commit, and holds made-up files that the release stored.
`program.py` follows the latest release's manual. Never edit them. A release's files that come from
real data stay beside the checkout.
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

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/line.json"))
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


def test_both_releases_are_among_them():
    assert {"d4a31c8", "fa85b2a"} <= {release.name for release in RELEASES}


def test_the_released_program_runs_unchanged(tmp_path):
    copy = shutil.copytree(HERE, tmp_path / "releases")
    if (fitted := SHARED / "releases" / "d4a31c8" / "line-fitted.json").exists():
        shutil.copyfile(fitted, copy / "d4a31c8" / fitted.name)
    ran = subprocess.run([sys.executable, copy / "program.py"], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert "still work" in ran.stdout


@pytest.mark.parametrize(
    "path",
    [*sorted(HERE.glob("*/*.json")), *SHARED.glob("releases/*/line-fitted.json")],
    ids=lambda path: f"{path.parent.name}/{path.name}",
)
def test_a_stored_file_opens_whole_and_again_once_it_is_saved(path):
    kind = getattr(skipstop, path.stem.partition("-")[0].capitalize())
    opened = kind.read(path).to_dict()
    assert_keeps(json.loads(path.read_text()), opened)
    assert kind.from_dict(json.loads(json.dumps(opened))).to_dict() == opened


@each_release
def test_its_settings_open_whole(release):
    path = release / "settings.toml"
    assert_keeps(tomllib.loads(path.read_text()), read_settings(path).model_dump(mode="json"))


@needed
def test_the_copies_here_are_those_that_were_released():
    stored = [path for release in RELEASES for path in release.rglob("*") if path.is_file()]
    for path in HERE / "program.py", *stored:
        assert path.read_bytes() == (SHARED / "releases" / path.relative_to(HERE)).read_bytes()
