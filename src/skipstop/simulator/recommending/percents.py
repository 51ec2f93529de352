"""Writes savings and their intervals, so that the rounding never contradicts the verdict.

A verdict turns on where a figure lies against 0 and `WORTH_PERCENT`. A figure has one decimal,
or more if it would otherwise be rounded onto 0, or up to `WORTH_PERCENT`.
"""

import math

from skipstop.common import formatting
from skipstop.simulator.statistics import WORTH_PERCENT, Saving


def percent(value: float) -> str:
    """Write a percentage, such as "3.4%" or "−0.2%"."""
    return _figure(value, (WORTH_PERCENT,)) + "%"


def gain(value: float) -> str:
    """Write a saving for a table, where a loss reads "3.4% worse"."""
    return f"{percent(-value)} worse" if _is_loss(value) else percent(value)


def change(value: float) -> str:
    """Write a saving for a sentence: "a saving of 3.4%", or "a loss of 0.2%"."""
    return f"a loss of {percent(-value)}" if _is_loss(value) else f"a saving of {percent(value)}"


def interval(saving: Saving) -> str:
    """Write a saving's interval for a table, such as "−0.2 to 1.9%"."""
    if math.isinf(saving.reach):
        return "none from one day"
    return f"{_figure(saving.low, (0,))} to {_figure(saving.high, (0, WORTH_PERCENT))}%"


def saves(saving: Saving, more: bool = False) -> str:
    """Return the words that follow a policy's name, such as "saves 3.4% (3.1 to 3.7%)".

    Args:
        saving: the saving and its interval.
        more: whether it is on top of another policy's saving.
    """
    if saving.high < 0:
        loss = Saving(-saving.percent, -saving.high, -saving.low)
        return f"costs {percent(loss.percent)} more ({interval(loss)})"
    span = interval(saving)
    if math.isinf(saving.reach):
        span = "on one logged day"
    elif saving.low < 0:
        loss_end, gain_end = _figure(-saving.low, (0,)), _figure(saving.high, (0, WORTH_PERCENT))
        span = f"between a loss of {loss_end}% and a saving of {gain_end}%"
    if _is_loss(saving.percent):
        return f"costs {percent(-saving.percent)} more ({span})"
    return f"saves {percent(saving.percent)}{' more' * more} ({span})"


def verdict(saving: Saving) -> str:
    """Return a saving's verdict for people, who also want to know of harm and of small gains."""
    if saving.high < 0:
        return "does harm"
    if saving.verdict == "pays" and not saving.is_clear_gain:
        return "pays a little"
    return saving.verdict


def _is_loss(value: float) -> bool:
    return round(value, 1) < 0


def _figure(value: float, thresholds: tuple[float, ...]) -> str:
    near = [one for one in thresholds if value < one or not one]
    return formatting.percent(value, apart_from=near).removesuffix("%")
