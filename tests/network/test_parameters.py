import json

import pytest

from skipstop import InputError, Line
from skipstop.control.deciding.rule_words import rules_in_words
from skipstop.network.parameters import NO_LIMITS
from skipstop.settings import read_settings
from tests.outside import ROOT


def with_rules(line, **rules):
    return read_settings({"rules": rules}).applied_to(line).lines[0]


def test_no_limit_is_false_in_a_file_and_none_in_the_code(line):
    lifted = with_rules(line, max_skips=False, max_added_wait_min=False)
    stored = json.loads(json.dumps(lifted.to_dict()))
    assert stored["rules"]["max_skips"] is stored["rules"]["max_added_wait_min"] is False
    rules = Line.from_dict(stored).rules
    assert rules.max_skips is rules.max_added_wait_s is None
    assert "more at most" not in rules_in_words(lifted, False)


def test_a_limit_of_zero_is_still_a_limit(line):
    strict = with_rules(line, max_skips=0, next_bus_within_min=0)
    assert json.dumps(strict.to_dict()["rules"]["max_skips"]) == "0"
    assert strict.rules.next_bus_within_s == 0
    assert "skips 0 stops at most; the next bus is within 0 min" in rules_in_words(strict, False)


@pytest.mark.parametrize("value", [True, None, -1, "false"])
def test_only_false_lifts_a_limit(line, value):
    with pytest.raises(InputError, match=r'"rules", "max_skips": .* Give '):
        with_rules(line, max_skips=value)


def test_the_example_file_lifts_every_limit():
    assert dict(read_settings(ROOT / "examples" / "no-limits.toml").rules) == dict(NO_LIMITS)
