"""Telling a late vehicle's turnaround from its driver's scatter."""

import numpy as np
import pytest

from skipstop.feeds.fitting.terminals import separate


def test_a_generous_layover_is_not_taken_for_the_turnaround():
    chance = np.random.default_rng(0)
    in_hand_s, late_s = chance.normal(1000, 120, 25), chance.normal(150, 130, 25)
    turnaround_s, scatter_s = separate(in_hand_s + late_s, late_s)
    assert np.percentile(turnaround_s, 90) < 400
    assert np.mean(scatter_s) == pytest.approx(late_s.mean(), abs=15)
