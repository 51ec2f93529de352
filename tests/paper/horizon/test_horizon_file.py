import json

import numpy as np
import pytest
from hypothesis import given

from skipstop import Horizon, InputError, Plan, evaluate
from tests.horizons import horizon_and_plan, seeds
from tests.paper.horizon.test_evaluation import BY_HAND


@given(seeds)
def test_a_horizon_survives_the_trip_through_json(seed):
    data, plan = horizon_and_plan(seed)
    first = Horizon.from_dict(data)
    second = Horizon.from_dict(json.loads(json.dumps(first.to_dict())))
    assert second.to_dict() == first.to_dict()
    assert evaluate(second, plan).cost == evaluate(first, plan).cost
    assert evaluate(second, plan).broken_rules == evaluate(first, plan).broken_rules


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    data = BY_HAND | {"stops": ["Café", "B", "C"]}
    text = json.dumps(data, indent=1, ensure_ascii=False).replace("\n", "\r\n")
    (tmp_path / "h.json").write_bytes(text.encode(encoding))
    assert Horizon.read(tmp_path / "h.json").to_dict() == Horizon.from_dict(data).to_dict()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"capasity": 70}, ['"capasity"', 'Did you mean "capacity"?']),
        ({"demand_per_hour": [[0, 1, 1], [0, 0, 1]]}, ['"demand_per_hour"', "3"]),
        ({"demand_per_hour": [[0, 1, 1], [0, 0, -1], [0, 0, 0]]}, ["row 2, entry 3", "0 or more"]),
        ({"demand_per_hour": [[0, 1, 1], [5, 0, 1], [0, 0, 0]]}, ['"demand_per_hour"']),
        ({"running_s": [60, float("nan")]}, ['"running_s", entry 2', "finite"]),
        ({"running_s": [60]}, ['"running_s"', "2"]),
        ({"boarding_s": "3"}, ['"boarding_s"', "without quotes"]),
        ({"boarding_s": True}, ['"boarding_s"']),
        ({"stops": ["A", "B", "A"]}, ['"A"']),
        ({"candidates": ["b"]}, ['Did you mean "B"?']),
        ({"decided_trips": 2}, ['"decided_trips"']),
        ({"waiting": [[0] * 3] * 3}, ['"waiting"', "paper"]),
        ({"format": "skipstop-horizon/2"}, ["Upgrade"]),
        ({"stops": [str(s) for s in range(1001)]}, ["1,000"]),
    ],
)
def test_a_bad_horizon_gets_a_message(change, words):
    with pytest.raises(InputError) as caught:
        Horizon.from_dict(BY_HAND | change)
    assert all(word in str(caught.value) for word in words), caught.value


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ('{"stops": [', "line 1, column 12"),
        ('{"capacity": 1, "capacity": 2}', "given twice"),
        ("[" * 100_000, "nests too deeply"),
        ("[1]", "not a horizon file"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_that_is_not_a_horizon_gets_a_message(tmp_path, text, words):
    (tmp_path / "h.json").write_text(text)
    with pytest.raises(InputError, match=f"h.json.*{words}"):
        Horizon.read(tmp_path / "h.json")


def test_a_plan_is_the_same_however_it_is_written():
    assert Plan("111,101") == Plan(["111", "101"]) == Plan([[1, 1, 1], [1, 0, 1]])
    assert np.asarray(Plan("111 101")).tolist() == [[1, 1, 1], [1, 0, 1]]
    for bad in ("121", "111,11", "", [[1, 0.5, 1]]):
        with pytest.raises(InputError):
            Plan(bad)
