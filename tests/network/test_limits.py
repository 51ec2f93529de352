import json
from typing import get_args

import numpy as np
import pytest

from skipstop import InputError, Line
from skipstop.network import stored as line_module
from skipstop.network.calendar import DayKind
from skipstop.network.demand import period_of
from skipstop.network.limits import MAX_CELLS, MAX_LINE_FILE_BYTES


def test_the_most_periods_that_import_takes_fit_in_a_line_file():
    stops = 400
    period = period_of(0, 900, np.full((stops, stops), 99.123456))
    periods = len(get_args(DayKind)) * (MAX_CELLS // stops**2)
    assert periods * len(json.dumps(period.model_dump())) < MAX_LINE_FILE_BYTES


def test_a_line_that_would_not_open_is_not_written(line, tmp_path, monkeypatch):
    line.write(tmp_path / "a.json")
    size = (tmp_path / "a.json").stat().st_size
    monkeypatch.setattr(line_module, "MAX_LINE_FILE_BYTES", size)
    line.write(tmp_path / "b.json")
    assert Line.read(tmp_path / "b.json").to_dict() == line.to_dict()
    monkeypatch.setattr(line_module, "MAX_LINE_FILE_BYTES", size - 1)
    with pytest.raises(InputError, match="over the limit"):
        Line.read(tmp_path / "b.json")
    with pytest.raises(InputError, match=r"c\.json.*over the limit"):
        line.write(tmp_path / "c.json")
    assert not (tmp_path / "c.json").exists()
