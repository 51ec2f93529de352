"""Puts a pilot's result into words and tables, which the terminal and the page both show."""

import math
from collections.abc import Iterator
from typing import get_args

from skipstop.common.clock import duration
from skipstop.common.errors import counted, printable
from skipstop.common.formatting import Table, percent
from skipstop.studies.pilot import instructions as following
from skipstop.studies.pilot.change import LEAST_DAYS, POWER, Change
from skipstop.studies.pilot.instructions import Outcome, Tally
from skipstop.studies.pilot.judgement import PilotResult

_LABELS = {
    "wait_s": "Mean wait",
    "headway_cv": "Headway CV (sd ÷ mean)",
    "trip_time_s": "Trip time",
}
_OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)
_MOST_REASONS = 12


def heading(result: PilotResult) -> str:
    dates = [day.date for day in result.days]
    lines = list(result.by_line)
    which = f"line {printable(lines[0])}" if len(lines) == 1 else f"{len(lines)} lines"
    return f"Pilot on {which}, {min(dates)} to {max(dates)}"


def days_compared(result: PilotResult) -> str:
    drawn = ", drawn by lot" if result.by_lot else ""
    return f"{counted(result.days_on, 'day')} on and {result.days_off} off{drawn}"


def verdict(result: PilotResult) -> str:
    """Return the headline: what happened to waits, and how sure that is."""
    wait = result.changes["wait_s"]
    if wait is None or wait.ci95 is None:
        return (
            f"Cannot tell yet. It takes {LEAST_DAYS} days on and {LEAST_DAYS} off to judge a "
            f"change, so run at least {_more_days(result)}."
        )
    found = "{} (95% interval {})".format(*_change(wait))
    if wait.is_clear:
        way = "fell" if wait.percent < 0 else "rose"
        return (
            f"Waits {way} with the advice: the mean wait changed by {found}, or "
            f"{duration(wait.on - wait.off)} a rider."
        )
    size = f"{result.detect_percent:g}%"
    if result.verdict == "no large gain":
        return f"No large gain. The mean wait changed by {found}, which rules out a fall of {size}."
    return (
        f"Cannot tell yet. The mean wait changed by {found}, which may be chance. Run about "
        f"{_more_days(result)}, for an {POWER:.0%} chance or better of showing a fall of {size}."
    )


def _more_days(result: PilotResult) -> str:
    on, off = result.more_days
    return f"{counted(on + off, 'more day')} ({on} on, {off} off)"


def costs(result: PilotResult) -> Iterator[str]:
    """Yield what belongs beside the headline: who pays, and how much advice was followed."""
    if (trip := result.changes["trip_time_s"]) and trip.is_clear:
        way = "longer, which riders aboard and the timetable bear" if trip.percent > 0 else "less"
        yield f"Trips took {duration(trip.on - trip.off)} {way}."
    passed = result.passed
    if extra_s := passed["extra_wait_s"]:
        yield (
            f"Skips passed an estimated {passed['per_day']:,.1f} riders a day, who each waited "
            f"{duration(extra_s)} longer. That adds {passed['added_to_mean_wait_s']:.1f} s to the "
            "mean wait, and is counted in it."
        )
    elif result.days_on:
        yield "No rider was passed by a skip."
    tally = result.tally
    if tally.compliance is not None:
        unconfirmed = tally["unconfirmed"]
        yield (
            f"{tally.compliance:.0%} of {counted(tally.total(), 'instruction')} were "
            "carried out"
            + (f", counting {unconfirmed:,} that no feed confirmed." if unconfirmed else ".")
        )


def tables(result: PilotResult) -> Iterator[Table]:
    """Yield the changes, and then the tables by line, by stop, by hour and of reasons."""
    rows = [
        [_LABELS[key], _level(key, one.off), _level(key, one.on), *_change(one)]
        for key, one in result.changes.items()
        if one
    ]
    yield Table("Days on against days off", ("", "Off", "On", "Change", "95% interval"), rows)
    if is_several := len(result.by_line) > 1:
        rows = [
            [line, f"{own.days_on}, {own.days_off}", *_change(own.changes["wait_s"]), own.verdict]
            for line, own in result.by_line.items()
        ]
        headings = "Line", "Days on, off", "Mean wait", "95% interval", "Verdict"
        yield Table("Each line alone", headings, rows)
    outcomes = ("Carried out", *(outcome.capitalize() for outcome in _OUTCOMES))
    rows = [
        [f"{line}: {stop}" if is_several else stop, *_cells(tally)]
        for line, _, stop, tally in following.by_stop(result.instructions)
    ]
    yield Table("Compliance by stop", ("Stop", *outcomes), rows)
    rows = [[f"{h:02}:00", *_cells(tally)] for h, tally in following.by_hour(result.instructions)]
    yield Table("Compliance by hour", ("From", *outcomes), rows)
    reasons = following.decline_reasons(result.decline_notes)
    if rest := reasons[_MOST_REASONS:]:
        reasons[_MOST_REASONS:] = [("Other reasons", sum(count for _, count in rest))]
    yield Table("Reasons for declining", ("Reason", "Times"), [[r, f"{n:,}"] for r, n in reasons])


def days_table(result: PilotResult) -> Table:
    rows = [
        [
            f"{day.date:%a} {day.date}",
            day.line,
            f"left out: {day.left_out}" if day.left_out else "on" if day.is_on else "off",
            str(day.trips),
            *(_level(figure, getattr(day, figure)) for figure in _LABELS),
        ]
        for day in result.days
    ]
    return Table("", ("Day", "Line", "Advice", "Trips", *_LABELS.values()), rows)


def lines(result: PilotResult) -> Iterator[str]:
    """Yield the lines of text that `skipstop pilot` prints."""
    yield from (f"{heading(result)}: {days_compared(result)}", "", verdict(result))
    yield from costs(result)
    for table in (table for table in tables(result) if table.rows):
        yield from ("", *table.lines())


def _change(change: Change | None) -> tuple[str, str]:
    """Write a change and its interval, with enough decimals not to look like zero."""
    values = [change.percent, *(change.ci95 or ())] if change else []
    size, *ends = [percent(value, signed=True, apart_from=[0]) for value in values] or ["not known"]
    return size, " to ".join(ends) or "too few days"


def _level(figure: str, value: float) -> str:
    if math.isnan(value):
        return "not known"
    return duration(value) if figure.endswith("_s") else f"{value:.2f}"


def _cells(tally: Tally) -> list[str]:
    return [f"{tally.compliance:.0%}", *(f"{tally[outcome]:,}" for outcome in _OUTCOMES)]
