"""What `State.arrivals` tells a decision about the bus ahead."""

from dataclasses import replace

import numpy as np
import pytest

from skipstop import State, decide
from skipstop.control.terminal.decision_context import DecisionContext
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.control.terminal.pattern_day import PatternDay
from skipstop.network.day.network_day import service_day
from skipstop.network.parameters import Bus

AHEAD, OWN, HEADWAY_S = "7S-0742", "7S-0748", 360


@pytest.fixture(scope="module")
def no_dwell(line):
    """Stops take no time on this line, so a bus keeps whatever lateness it has."""
    bus = Bus(boarding_s=0, alighting_s=0, stop_loss_s=0, capacity=1000)
    return line.model_copy(update={"bus": bus})


def timetable_s(line, trip_id):
    day = service_day(line)
    return day.timetable_s[day.index[trip_id]]


def horizon_of(line, **known):
    return DecisionContext(
        PatternDay(service_day(line)), State(trip_id=OWN, **known), Lookahead()
    ).horizon()


def test_the_bus_ahead_is_as_late_as_it_was_last_seen(no_dwell):
    due_s = timetable_s(no_dwell, AHEAD)
    horizon = horizon_of(no_dwell, arrivals={AHEAD: {10: due_s[10] + 100, 20: due_s[20] + 40}})
    assert horizon.leader_arrival_s - due_s == pytest.approx([0] * 10 + [100] * 10 + [40] * 20)


def test_a_bus_that_was_seen_late_passes_more_riders(no_dwell):
    """It passes all who came in its headway, which is 120 s longer from position 10 on."""
    seen = {AHEAD: {10: timetable_s(no_dwell, AHEAD)[10] + 120}}
    on_time, late = (
        horizon_of(no_dwell, skips={AHEAD: (5, 12)}, arrivals=arrivals).left_behind.sum(axis=1)
        for arrivals in ({}, seen)
    )
    assert np.flatnonzero(late).tolist() == [5, 12]
    assert late[[5, 12]] / on_time[[5, 12]] == pytest.approx([1, (HEADWAY_S + 120) / HEADWAY_S])


def test_a_late_bus_need_not_skip_if_the_bus_ahead_was_seen_as_late(line):
    late = State(trip_id=OWN, departures={OWN: timetable_s(line, OWN)[0] + 240})
    assert decide(line, late).skips
    seen = {AHEAD: {1: timetable_s(line, AHEAD)[1] + 480}}
    assert not decide(line, replace(late, arrivals=seen)).skips
