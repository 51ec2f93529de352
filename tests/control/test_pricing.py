import pytest

from skipstop import Advice, State
from skipstop.control import words
from skipstop.control.deciding.pricing import price_advice
from skipstop.network.day.network_day import service_day
from skipstop.settings import read_settings

TRIP = "7S-0742"


@pytest.mark.parametrize(
    ("rules", "known", "start", "end"),
    [
        ({"max_skips": 1}, {}, "This bus skips 2 stops, and the most is 1.", ""),
        ({"protected_stops": ["Oak St"]}, {}, "Oak St is protected: ", ""),
        ({}, {"must_serve": {TRIP: (9,)}}, "Oak St is promised to a rider.", ""),
        ({}, {"hands_off": [TRIP]}, "This trip may skip nothing. It is not open to advice.", ""),
        ({}, {"skips": {"7S-0748": (9,)}}, "The next bus has been told to skip", ""),
        ({}, {"skips": {"7S-0736": (9,)}}, 'This bus and the one before it both skip "Oak St"', ""),
        (
            {"max_added_wait_min": 1},
            {},
            "Riders passed at",
            "more for the next bus, and the most is 1 min.",
        ),
    ],
)
def test_a_dispatcher_is_told_which_rule_the_skips_break(line, rules, known, start, end):
    line = read_settings({"rules": rules}).applied_to(line).lines[0]
    (violation,) = price_advice(
        line, State(trip_id=TRIP, **known), Advice(skips=(9, 10))
    ).violations
    sentence = words.broken_rule(service_day(line), violation)
    assert sentence.startswith(start)
    assert sentence.endswith(end)
