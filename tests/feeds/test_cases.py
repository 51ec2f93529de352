"""Small made-up inputs, each with one trait of agencies' real files.

Each folder of `cases/` has a `case.json` with a command, and the values that it must give or the
words that it must say. A folder holds only those files of its feed that differ from `cases/gtfs`.
"""

import json
import shutil

import pytest

from tests.feeds.tiny import CASES


def assert_holds(expected, found):
    """Only the keys and the first entries that are expected count."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(value, found[key])
    elif isinstance(expected, list):
        for pair in zip(expected, found[: len(expected)], strict=True):
            assert_holds(*pair)
    else:
        assert found == (pytest.approx(expected, rel=0.01) if type(expected) is float else expected)


@pytest.mark.parametrize("name", sorted(path.parent.name for path in CASES.glob("*/case.json")))
def test_a_case(run, tmp_path, name):
    if not (CASES / name / "gtfs" / "agency.txt").exists():
        shutil.copytree(CASES / "gtfs", tmp_path / "gtfs")
    shutil.copytree(CASES / name, tmp_path, dirs_exist_ok=True)
    case = json.loads((tmp_path / "case.json").read_text())
    for before in case.get("before", []):
        assert run(*before).status == 0
    ran = run(*case["command"])
    if "expect" in case:
        assert_holds(case["expect"], ran.json)
    else:
        assert ran.status in (0, 2)
        assert [word for word in case["mentions"] if word not in ran.err] == []


def test_the_name_that_is_offered_for_a_feed_in_a_zip_works(run):
    feeds = CASES / "zip-with-two-feeds" / "feeds.zip"
    assert run("routes", feeds / "bus", "--json").json["routes"][0]["patterns"]
    assert run("routes", feeds / "ferry").refused("ferry", "not a whole GTFS feed")
