import pytest

from skipstop import Advice, State, policy
from skipstop.control.deciding.pricing import price_advice
from skipstop.settings import read_settings

TRIP = "7S-0742"


@pytest.mark.parametrize("drop_off_only", [False, True], ids=["first stop", "along the line"])
@pytest.mark.parametrize(
    ("rules", "known", "words"),
    [
        ({"max_skips": 1}, {}, "would skip 2 stops, and the most is 1."),
        ({"protected_stops": ["Oak St"]}, {}, "Oak St may not be skipped: it is listed in the"),
        ({}, {"must_serve": {TRIP: (9,)}}, "Oak St may not be skipped: it has been promised"),
        ({}, {"hands_off": [TRIP]}, "not open to advice"),
        ({}, {"skips": {"7S-0748": (9,)}}, "Riders at Oak St would be passed by two buses"),
        ({}, {"skips": {"7S-0736": (9,)}}, "Riders at Oak St would be passed by two buses"),
        ({"max_added_wait_min": 1}, {}, "would wait more than 1 min for the next bus"),
    ],
)
def test_a_dispatcher_is_told_which_rule_the_skips_break(line, rules, known, words, drop_off_only):
    network = read_settings({"rules": rules}).applied_to(line)
    advice = Advice(skips=(9, 10), drop_off_only=drop_off_only)
    (sentence,) = price_advice(network, State(trip_id=TRIP, **known), advice).broken_rules
    assert words in sentence


def test_a_hold_at_a_stop_where_no_bus_may_stand_is_refused_to_every_policy(line):
    state = State(trip_id="7S-0736", departures={TRIP: 7 * 3600 + 47 * 60})
    for name in "hold", "hold-and-skip", "even-headway", "en-route":
        assert policy(name)(line, state).hold_s
        assert not policy(name, {"rules": {"no_standing_stops": line.stop_ids[:1]}})(
            line, state
        ).hold_s
