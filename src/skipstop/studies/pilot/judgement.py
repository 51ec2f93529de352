"""The result of `skipstop pilot`: the verdict, the figures behind it, and their form as JSON."""

import datetime as dt
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

from skipstop.common.caveats import Caveat, ranked
from skipstop.common.errors import InputError, counted, listed, quoted, suggestion
from skipstop.live.lot import DRAWN, ON
from skipstop.studies.pilot import instructions as following
from skipstop.studies.pilot.change import LEAST_DAYS, Change, change_in
from skipstop.studies.pilot.instructions import Instruction, Tally
from skipstop.studies.pilot.log import LineDays
from skipstop.studies.pilot.measures import PilotDay, measure
from skipstop.studies.pilot.sides import STRAY_SHARE, sorted_days

Verdict = Literal["shorter waits", "longer waits", "no large gain", "cannot tell yet"]
FIGURES = ("wait_s", "headway_cv", "trip_time_s")
# With this power, an interval is too narrow to hold both no change and the one looked for.
_DECISIVE_POWER = 0.975
# Below this compliance, a pilot says more about its control room than about the advice.
_LOW_COMPLIANCE = 0.5


@dataclass(frozen=True, eq=False)
class PilotResult:
    """A pilot's days on against its days off. `to_dict` has all of it."""

    detect_percent: float
    """The fall in the mean wait that the pilot is meant to be able to show."""
    by_lot: bool
    """Whether the service drew the days by lot."""
    warnings: tuple[str, ...]
    days: Sequence[PilotDay] = field(repr=False)
    instructions: Sequence[Instruction] = field(repr=False)
    decline_notes: Sequence[str] = field(default=(), repr=False)

    @property
    def days_on(self) -> int:
        """The number of service days with advice that are compared."""
        return self._dates_on_side(True)

    @property
    def days_off(self) -> int:
        """The number of service days without advice that are compared."""
        return self._dates_on_side(False)

    @property
    def wait_change_percent(self) -> float | None:
        """The change in the mean wait, negative for a fall. None unless both sides have a day."""
        wait = self.changes["wait_s"]
        return wait.percent if wait else None

    @property
    def wait_change_ci95(self) -> tuple[float, float] | None:
        """The 95% interval of that change. None with under three days on either side."""
        wait = self.changes["wait_s"]
        return wait.ci95 if wait else None

    @property
    def compliance(self) -> float | None:
        """The share of the advice that was carried out, from 0 to 1. None if there was none."""
        return self.tally.compliance

    @property
    def verdict(self) -> Verdict:
        if (interval := self.wait_change_ci95) is None:
            return "cannot tell yet"
        if not interval[0] <= 0 <= interval[1]:
            return "shorter waits" if interval[1] < 0 else "longer waits"
        return "no large gain" if interval[0] > -self.detect_percent else "cannot tell yet"

    @property
    def more_days_needed(self) -> int:
        """About how many more days a verdict needs. With no interval, the fewest that give one."""
        return sum(self.more_days)

    @property
    def more_days(self) -> tuple[int, int]:
        """The days on and the days off that are still needed."""
        wait, each = self.changes["wait_s"], LEAST_DAYS
        if self.verdict != "cannot tell yet":
            return 0, 0
        if wait and wait.ci95:
            fewest = min(self.days_on, self.days_off)
            if (each := wait.days_to_show(self.detect_percent)) <= fewest:
                each = max(wait.days_to_show(self.detect_percent, _DECISIVE_POWER), fewest + 1)
        return max(each - self.days_on, 0), max(each - self.days_off, 0)

    @cached_property
    def compared(self) -> list[PilotDay]:
        return [day for day in self.days if not day.left_out]

    @cached_property
    def changes(self) -> dict[str, Change | None]:
        return {figure: change_in(figure, self.compared) for figure in FIGURES}

    @cached_property
    def tally(self) -> Tally:
        return Tally(one.outcome for one in self.instructions)

    @cached_property
    def by_line(self) -> "dict[str, PilotResult]":
        return {
            line: replace(
                self,
                days=[day for day in self.days if day.line == line],
                instructions=[one for one in self.instructions if one.line == line],
            )
            for line in sorted({day.line for day in self.days})
        }

    @cached_property
    def passed(self) -> dict[str, float | None]:
        """The riders whom skips passed on a day on, and what they waited."""
        on = [day for day in self.compared or self.days if day.is_on]
        riders = sum(day.riders_passed for day in on)
        weights = [day.trips if math.isnan(day.riders) else day.riders for day in on]
        added_s = sum(w * day.passed_share_of_wait_s for w, day in zip(weights, on, strict=True))
        return {
            "per_day": riders / self.days_on if on else None,
            "extra_wait_s": sum(day.passed_wait_s for day in on) / riders if riders else None,
            "added_to_mean_wait_s": added_s / sum(weights) if on else None,
        }

    def _dates_on_side(self, is_on: bool) -> int:
        """Count a side's days. While nothing can be compared, all the days so far count."""
        return len({d.date for d in self.compared or self.days if d.is_on is is_on})

    def to_dict(self) -> dict[str, Any]:
        """Return what `skipstop pilot --json` prints."""
        return {
            **self.summary(),
            "by_lot": self.by_lot,
            "detect_percent": self.detect_percent,
            "compliance_by_stop": [
                {"line": line, "position": position, "stop": stop, **tally.to_dict()}
                for line, position, stop, tally in following.by_stop(self.instructions)
            ],
            "compliance_by_hour": [
                {"hour": h, **tally.to_dict()} for h, tally in following.by_hour(self.instructions)
            ],
            "decline_reasons": [
                {"reason": reason, "count": count}
                for reason, count in following.decline_reasons(self.decline_notes)
            ],
            "lines": [{"line": line, **own.summary()} for line, own in self.by_line.items()],
            "days": list(map(_day_dict, self.days)),
            "warnings": list(self.warnings),
        }

    def summary(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "days_on": self.days_on,
            "days_off": self.days_off,
            "more_days_needed": self.more_days_needed,
            "wait_change_percent": self.wait_change_percent,
            "wait_change_ci95": self.wait_change_ci95 and list(self.wait_change_ci95),
            "compliance": self.compliance,
            **{figure: change and change.to_dict() for figure, change in self.changes.items()},
            "passed_riders": self.passed,
            "advice": self.tally.to_dict(),
        }


def judge(
    name: str,
    log: LineDays,
    dates: tuple[dt.date, dt.date],
    lines: Collection[str],
    detect_percent: float,
    assumed: Sequence[str],
) -> PilotResult:
    """Measure each day of a log, and compare its days on with its days off.

    Args:
        name: what messages call the file.
        log: the service's log.
        dates: the first and the last service day to take.
        lines: the ids of the lines to take. With none, all are taken.
        detect_percent: the fall in the mean wait that the pilot should be able to show.
        assumed: the reader's warnings, which are complete once the log has been gone through.
    """
    measures, instructions, notes, lot, seen_lines, seen_dates = [], [], [], {}, set(), set()
    for line, date, rows in log:
        if rows[0].event == DRAWN:
            lot[date] = rows[-1].note.casefold() == ON
            continue
        seen_lines.add(line)
        seen_dates.add(date)
        if dates[0] <= date <= dates[1] and (not lines or line in lines):
            own = list(following.instructions_in(line, rows))
            measures.append(measure(line, date, rows, own))
            instructions += own
            notes += following.declines_in(rows)
    if not seen_lines:
        raise InputError(
            f"{name}: the log has no buses yet. Run `skipstop serve` with a feed first."
        )
    for line in sorted(set(lines) - seen_lines):
        hint = suggestion(line, sorted(seen_lines))
        raise InputError(f"{name}: the log has no line {quoted(line)}. {hint}")
    if not measures:
        raise InputError(
            f"{name}: the log has nothing for these days. It runs from {min(seen_dates)} to "
            f"{max(seen_dates)}; choose --first and --last to take some in."
        )
    lot = lot if any(day.date in lot for day in measures) else {}
    days = sorted_days(sorted(measures, key=lambda day: (day.date, day.line)), lot)
    result = PilotResult(detect_percent, bool(lot), (), days, instructions, notes)
    return replace(result, warnings=tuple(ranked([*assumed, *_warnings(result)])))


def _warnings(result: PilotResult) -> Iterator[Caveat]:
    """Yield what could make the comparison mislead."""
    days, compared, tally = result.days, result.compared, result.tally
    on, off = ([d for d in compared if d.is_on is side] for side in (True, False))
    if compared and not result.by_lot:
        is_before_and_after = on[-1].date < off[0].date or off[-1].date < on[0].date
        yield Caveat(
            "The log holds no lot, so whatever decided the days off may also explain the change. "
            + "One side came wholly before the other, so the season may too. " * is_before_and_after
            + "The [pilot] settings have the service draw the days."
        )
    if compared and tally.compliance is None:
        yield Caveat("No advice was given on the days on, so any change has another cause.")
    elif tally.compliance is not None and tally.compliance < _LOW_COMPLIANCE:
        yield Caveat(
            f"Only {tally.compliance:.0%} of the advice was carried out, so this says little about "
            "what following it would do."
        )
    if paused := sorted({day.date for day in on if day.paused_share > STRAY_SHARE}):
        yield Caveat(
            f"Drawn on, but paused for some or all of the day: {listed(paused)}. Such a day still "
            "counts as on, which makes the change look smaller."
        )
    # While nothing can be compared, the verdict already says that a side has no days.
    for why in sorted({day.left_out for day in days if compared or day.is_on is None} - {""}):
        dates = sorted({day.date for day in days if day.left_out == why})
        lines = sorted({day.line for day in days if day.left_out == why})
        yield Caveat(f"Left out ({why}): {listed(dates)}, on {listed(lines)}.", "minor")
    if breaks := sum(day.breaks for day in (*on, *off)):
        yield Caveat(
            f"Not counted as headways: {counted(breaks, 'very long gap')}, taken for breaks in the "
            "service or in the feed.",
            "minor",
        )
    has_riders = {not math.isnan(day.riders) for day in (*on, *off)}
    if len(has_riders) > 1:
        yield Caveat(
            "Only a part of the log says where riders board, so its days are not measured "
            "alike. Judge each part alone, with --first and --last or with --line."
        )
    elif has_riders == {False}:
        yield Caveat(
            "The log does not say where riders board, so every stop counts as equally busy.",
            "minor",
        )


def _day_dict(day: PilotDay) -> dict[str, Any]:
    figures = {key: vars(day)[key] for key in ("trips", "paused_share", *FIGURES, "riders_passed")}
    side = {"on": day.is_on, "left_out": day.left_out or None}
    known = {key: None if math.isnan(value) else value for key, value in figures.items()}
    return {"date": day.date.isoformat(), "line": day.line, **side, **known}
