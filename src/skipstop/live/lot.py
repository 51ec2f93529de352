"""Draws a pilot's days on and days off by lot, as the `[pilot]` section of the settings asks.

Days of one kind (weekdays, Saturdays or Sundays) are taken two at a time, and a coin says which of
the two is on. So the halves stay even in size and in season, whenever the pilot is judged.
"""

import datetime as dt
import random
from collections.abc import Mapping

from pydantic import Field

from skipstop.common.errors import InputError
from skipstop.common.schema import Count, Section
from skipstop.network.calendar import kind_of_day

DRAWN = "drawn"
"""The log's event for one day of the lot. It has no line, and its note is `ON` or `OFF`."""
ON, OFF = "on", "off"
# A longer pilot than this is probably a mistyped year.
_MOST_DAYS = 731


class PilotOptions(Section):
    """Days on and days off, which `skipstop serve` draws by lot and `skipstop pilot` compares."""

    first_day: dt.date | None = Field(default=None, examples=["2026-03-02"])
    """The pilot's first service day. Without it, no lot is drawn."""
    last_day: dt.date | None = Field(default=None, examples=["2026-04-24"])
    """Its last day. A later one draws more days, and an earlier one ends the pilot early."""
    seed: Count | None = Field(default=None, examples=[1])
    """Makes the draw repeatable. Without it the draw is random. Days once drawn never change."""


def newly_drawn(
    options: PilotOptions, stored: Mapping[dt.date, bool], today: dt.date
) -> dict[dt.date, bool]:
    """Draw the days of the pilot that are not yet stored, and return whether each one is on.

    Args:
        options: the `[pilot]` settings.
        stored: the days that were drawn before, with True for a day on.
        today: the service's date. An earlier day is never drawn, since it has already run.
    """
    first, last = options.first_day, options.last_day
    if first is None and last is None:
        return {}
    if first is None or last is None or not 0 < (last - first).days < _MOST_DAYS:
        raise InputError(
            "settings, [pilot]: give both first_day and last_day, with the last from one day to "
            "two years after the first."
        )
    if last < today and not stored:
        raise InputError(
            f"settings, [pilot]: last_day {last} has passed, so no day can be drawn. Give later "
            "days, or remove the section."
        )
    coin, lot = random.Random(options.seed), dict(stored)
    unpaired: dict[str, dt.date] = {}
    for date in (first + dt.timedelta(days) for days in range((last - first).days + 1)):
        is_heads, kind = coin.random() < 0.5, kind_of_day(date, ())
        if date < today and date not in stored:
            continue
        if partner := unpaired.pop(kind, None):
            lot.setdefault(date, not lot[partner])
        else:
            lot.setdefault(date, is_heads)
            unpaired[kind] = date
    return {date: is_on for date, is_on in lot.items() if date not in stored}


def days_off(options: PilotOptions, lot: Mapping[dt.date, bool]) -> frozenset[dt.date]:
    """Return the service days on which no advice may be given.

    A stored lot holds even if the settings no longer mention it, but not after their `last_day`.
    """
    last = options.last_day or dt.date.max
    return frozenset(date for date, is_on in lot.items() if not is_on and date <= last)
