import pickle
from dataclasses import dataclass, replace

import pytest

from skipstop import Advice, InputError, State, decide, solve
from skipstop.control.damping import DampedPolicy
from skipstop.control.deciding.pricing import price_advice
from skipstop.control.terminal.hold import HoldAndSkipPolicy
from skipstop.control.terminal.pattern_day import PatternDay
from skipstop.control.terminal.skip import SkipPolicy
from skipstop.network.day.network_day import service_day

TRIP = "7S-0742"
LATE = State(trip_id=TRIP, departures={TRIP: 7 * 3600 + 47 * 60})


@dataclass(frozen=True)
class Always:
    """A user's own policy."""

    advice: Advice

    def __call__(self, line, state):
        return self.advice


@pytest.fixture(scope="module")
def best(line):
    return decide(line, LATE)


@pytest.fixture(scope="module")
def shorter(line, best):
    advice = price_advice(line, LATE, Advice(skips=best.skips[:-2])).advice
    assert 0 < advice.effect.saving < best.effect.saving
    return advice


def damped(line, fresh, proposed, clear_gain=1000, state=LATE):
    policy = pickle.loads(pickle.dumps(DampedPolicy(Always(fresh), clear_gain)))
    return policy(line, replace(state, proposed=proposed))


def test_advice_is_replaced_only_for_a_clear_gain(line, best, shorter):
    gain = best.effect.saving - shorter.effect.saving
    assert damped(line, best, shorter, gain + 0.01) == replace(shorter, later=best.later)
    assert damped(line, best, shorter, gain - 0.01) == best


@pytest.mark.parametrize("proposed", [None, Advice()])
def test_with_nothing_to_keep_the_advice_is_the_policys(line, best, proposed):
    assert damped(line, best, proposed) == best


def test_advice_that_now_breaks_a_rule_or_saves_nothing_goes(line, shorter):
    assert damped(line, Advice(), shorter).skips == shorter.skips
    promised = replace(LATE, must_serve={TRIP: shorter.skips[:1]})
    assert damped(line, Advice(), shorter, state=promised) == Advice()
    assert damped(line, Advice(), shorter, state=State(trip_id=TRIP)) == Advice()


@pytest.mark.parametrize(("fresh_s", "given_s"), [(75, 60), (90, 90), (30, 30)])
def test_a_hold_changes_only_by_half_a_minute_or_more(line, fresh_s, given_s):
    assert damped(line, Advice(hold_s=fresh_s), Advice(hold_s=60)).hold_s == given_s


def test_malformed_advice_is_refused(line):
    with pytest.raises(InputError, match="not all inner stops"):
        damped(line, Advice(skips=(0,)), None)


@pytest.mark.parametrize("wrap", [lambda skip: skip, HoldAndSkipPolicy], ids=["skip", "hold"])
def test_a_trip_that_has_advice_is_searched_more_lightly(line, best, wrap):
    efforts = []

    def method(horizon, **choices):
        efforts.append(choices["effort"])
        return solve(horizon, **choices)

    policy = wrap(SkipPolicy(method=method))
    day = PatternDay(service_day(line))
    policy(day, LATE)
    assert efforts[0] == 1
    efforts.clear()
    policy(day, replace(LATE, proposed=best))
    assert max(efforts) == 0.1
