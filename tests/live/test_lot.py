"""The draw of a pilot's days on and off."""

import datetime as dt

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skipstop import InputError
from skipstop.live.lot import PilotOptions, days_off, newly_drawn

FIRST = dt.date(2026, 3, 4)


def options(days, seed=0):
    return PilotOptions(first_day=FIRST, last_day=FIRST + dt.timedelta(days - 1), seed=seed)


@given(st.integers(2, 60), st.integers(0, 30), st.integers(0, 99), st.integers(0, 99))
def test_a_lot_is_even_at_every_date_and_is_only_ever_added_to(days, more, seed, other_seed):
    lot = newly_drawn(options(days, seed), {}, FIRST)
    assert lot == newly_drawn(options(days, seed), {}, FIRST)
    added = newly_drawn(options(days + more, other_seed), lot, FIRST + dt.timedelta(1))
    assert (len(lot), len(added), added.keys() & lot.keys()) == (days, more, set())
    lead = {}
    for date, is_on in sorted((lot | added).items()):
        kind = max(date.weekday(), 4)
        lead[kind] = lead.get(kind, 0) + (1 if is_on else -1)
        assert abs(lead[kind]) <= 1


def test_each_day_is_on_about_half_the_time():
    lots = [newly_drawn(options(14, seed), {}, FIRST) for seed in range(200)]
    assert all(70 < sum(lot[date] for lot in lots) < 130 for date in lots[0])


def test_past_days_are_not_drawn_and_a_stored_lot_holds_until_last_day():
    today = FIRST + dt.timedelta(5)
    lot = newly_drawn(options(30), {}, today)
    assert min(lot) == today
    off = {date for date, is_on in lot.items() if not is_on}
    assert days_off(PilotOptions(), lot) == off
    assert days_off(options(10), lot) == {date for date in off if date <= options(10).last_day}


@pytest.mark.parametrize(
    "bad", [PilotOptions(first_day=FIRST), options(0), options(999), options(2)]
)
def test_a_pilot_that_cannot_be_drawn_is_refused(bad):
    with pytest.raises(InputError, match=r"\[pilot\]"):
        newly_drawn(bad, {}, FIRST + dt.timedelta(10))
