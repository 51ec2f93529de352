"""The street model's check on advice at the first stop."""

from dataclasses import dataclass, replace

import pytest

import skipstop
from skipstop import Advice, State, decide
from skipstop.control.deciding.pricing import price_advice
from skipstop.control.terminal.hold import HoldPolicy
from skipstop.control.terminal.policy import TerminalPolicy
from skipstop.control.terminal.skip import SkipPolicy
from tests.networks import every, line_of

TRIP, AHEAD = "7S-0742", "7S-0736"
LATE = State(trip_id=TRIP, departures={TRIP: 7 * 3600 + 47 * 60})


@dataclass(frozen=True)
class Proposes(HoldPolicy):
    advice: Advice = None

    def __call__(self, day, state):
        return self.advice


@pytest.mark.parametrize("name", ["skip", "hold", "hold-and-skip", "paper", "myopic"])
@pytest.mark.parametrize("beyond", [{"position": 3}, {"arrivals": {TRIP: {3: 28_200}}}], ids=str)
def test_a_bus_beyond_its_first_stop_gets_nothing(line, name, beyond):
    advice = skipstop.policy(name)(line, replace(LATE, **beyond))
    assert (advice.skips, advice.hold_s) == ((), 0)
    assert "first stop" in advice.reason


def test_the_effect_is_what_a_dispatcher_is_shown(line):
    advice = decide(line, LATE)
    assert advice.skips
    assert advice.effect == price_advice(line, LATE, advice).advice.effect


def test_only_the_part_that_pays_is_given(line):
    def given(state, **advice):
        answer = TerminalPolicy(Proposes(advice=Advice(**advice)))(line, state)
        return answer.hold_s, answer.skips

    skips = decide(line, LATE).skips
    assert given(LATE, hold_s=45, skips=skips) == (0, skips)
    hold_s, kept = given(replace(LATE, trip_id=AHEAD), hold_s=90, skips=skips)
    assert (0 < hold_s <= 90, kept) == (True, ())
    assert given(State(trip_id=TRIP), hold_s=120, skips=skips) == (0, ())


def test_the_search_is_spared_when_no_run_can_pay(line):
    solved = []

    def method(horizon, **choices):
        solved.append(horizon)
        return skipstop.solve(horizon, **choices)

    policy = TerminalPolicy(SkipPolicy(method=method))
    assert policy(line, replace(LATE, trip_id=AHEAD)).reason
    assert not solved
    assert policy(line, LATE).skips
    assert solved


def test_a_hold_of_a_rare_pattern_names_its_gaps_on_the_trunk():
    """It is at C 100 s after one bus and 500 s before the next. Its own pattern's is 2 h away."""
    line = line_of("Y", {"ABCDEFGH": every(600), "xCDEFGH": [25_400, 32_900]})
    advice = skipstop.policy("hold")(line, skipstop.State(trip_id="Y:xCDEFGH:25400"))
    assert advice.reason == "It is ready 2 min after the bus ahead and 8 min before the next."
