"""Lays out a pilot's result: the verdict, each day's wait, and compliance."""

import math
from collections.abc import Iterator
from typing import get_args

from markupsafe import Markup

from skipstop.common.clock import duration
from skipstop.common.errors import counted, printable
from skipstop.common.formatting import Table, percent
from skipstop.report.charts import BLUE, GREY, ORANGE, drawing, svg
from skipstop.report.document import Document
from skipstop.studies.pilot import instructions as following
from skipstop.studies.pilot.change import LEAST_DAYS, POWER, Change
from skipstop.studies.pilot.instructions import Outcome, Tally
from skipstop.studies.pilot.judgement import PilotResult
from skipstop.studies.pilot.measures import PilotDay

_LABELS = {
    "wait_s": "Mean wait",
    "headway_cv": "Headway CV (sd ÷ mean)",
    "trip_time_s": "Trip time",
}
_HOW_MEASURED = (
    "The wait is that of a rider who comes to a stop at random, worked out from the headways. A "
    "headway CV of 0 is perfectly even. Each interval takes a whole day as one trial."
)
_OUTCOMES_EXPLAINED = (
    "Carried out is the share that was done, or told to the driver and unconfirmed by the feed. "
    "Expired advice got no decision in time."
)
_OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)
_MOST_REASONS = 12
# A larger network has its lines in the tables alone.
_MOST_CHARTS = 6


def pilot_report(result: PilotResult, as_page: bool = False) -> str:
    """Return the terminal's text, or the page's HTML."""
    dates, lines = [day.date for day in result.days], result.by_line
    which = f"line {min(lines)}" if len(lines) == 1 else f"{len(lines)} lines"
    title = f"Pilot on {which}, {min(dates)} to {max(dates)}"
    drawn = ", drawn by lot" * result.by_lot
    out = Document(title, as_page)
    out.title(title, f"{counted(result.days_on, 'day')} on and {result.days_off} off{drawn}")
    out.text(verdict(result), look="verdict")
    out.bullets(_costs(result))
    out.warnings(result.warnings)
    rows = [
        [_LABELS[key], _level(key, one.off), _level(key, one.on), *_change(one)]
        for key, one in result.changes.items()
        if one
    ]
    headings = "", "Off", "On", "Change", "95% interval"
    out.table(Table("Days on against days off", headings, rows, _HOW_MEASURED))
    if as_page and len(lines) <= _MOST_CHARTS:
        for line, own in lines.items():
            out.chart(_waits_chart(line, own) if own.compared else None)
    for table in _tables(result):
        out.table(table)
    if as_page:
        out.heading("Day by day")
        with out.folded("Every line and day in the log"):
            out.table(Table.of(list(map(_day_cells, result.days))))
    return str(out)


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


def _costs(result: PilotResult) -> Iterator[str]:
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


def _tables(result: PilotResult) -> Iterator[Table]:
    """Yield the tables by line, by stop, by hour and of reasons."""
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
    yield Table("Compliance by stop", ("Stop", *outcomes), rows, _OUTCOMES_EXPLAINED)
    rows = [[f"{h:02}:00", *_cells(tally)] for h, tally in following.by_hour(result.instructions)]
    yield Table("Compliance by hour", ("From", *outcomes), rows)
    reasons = following.decline_reasons(result.decline_notes)
    if rest := reasons[_MOST_REASONS:]:
        reasons[_MOST_REASONS:] = [("Other reasons", sum(count for _, count in rest))]
    yield Table("Reasons for declining", ("Reason", "Times"), [[r, f"{n:,}"] for r, n in reasons])


def _waits_chart(line: str, result: PilotResult) -> Markup:
    """Draw one line's mean wait on each day, with the mean of each side."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

    wait = result.changes["wait_s"]
    with drawing(2.9) as figure:
        axes = figure.subplots()
        for label, colour, marker, days in (
            ("Off", ORANGE, "s", [day for day in result.compared if not day.is_on]),
            ("On", BLUE, "o", [day for day in result.compared if day.is_on]),
            ("Left out", GREY, "x", [day for day in result.days if day.left_out]),
        ):
            if days:
                dates = date2num([day.date for day in days])  # type: ignore[no-untyped-call]
                minutes = [day.wait_s / 60 for day in days]
                axes.plot(dates, minutes, marker, color=colour, label=label)
        for mean_s, colour in ((wait.off, ORANGE), (wait.on, BLUE)) if wait else ():
            axes.axhline(mean_s / 60, color=colour, linewidth=0.8, linestyle="--")
        ticks = AutoDateLocator(minticks=1)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(ticks)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(ticks))  # type: ignore[no-untyped-call]
        axes.set(title=f"Line {printable(line)}", ylabel="Mean wait, minutes")
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        axes.grid(axis="y")
        axes.legend(loc="lower left", ncols=3)
        return svg(figure, f"The mean wait of line {line} on each day, on and off")


def _day_cells(day: PilotDay) -> dict[str, str]:
    return {
        "Day": f"{day.date:%a} {day.date}",
        "Line": day.line,
        "Advice": f"left out: {day.left_out}" if day.left_out else "on" if day.is_on else "off",
        "Trips": str(day.trips),
    } | {label: _level(figure, getattr(day, figure)) for figure, label in _LABELS.items()}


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
