"""Puts advice into the words that a dispatcher would use, for reports and the live console."""

from skipstop.common.clock import duration, hm, minutes
from skipstop.common.errors import counted, printable
from skipstop.common.formatting import joined
from skipstop.control.advice import Advice
from skipstop.control.state import Skips
from skipstop.network.day.service_day import ServiceDay

# A smaller gain would be printed as 0 s.
_MIN_GAIN_S = 0.5
# A bus that is closer to its timetable than this is said to be on time.
_ON_TIME_S = 30


def instruction(day: ServiceDay, n: int, advice: Advice, position: int) -> str:
    """Return what to tell the driver of trip n, who is at this position."""
    names, is_on_the_way = day.line.stop_names, day.call_number[n, position] > 0
    place = f" at {printable(names[position])}" if is_on_the_way else ""
    hold = f"Hold for {duration(advice.hold_s)}{place}. " if advice.hold_s else ""
    lets_off = is_on_the_way or advice.drop_off_only
    if not advice.skips:
        # A policy along the line may yet have the bus skip, so its hold promises nothing more.
        return hold.rstrip() if hold and lets_off else hold + "Skip nothing."
    count = f" ({counted(len(advice.skips), 'stop')})" if len(advice.skips) > 1 else ""
    if day.line.rules.mode == "skip" and not lets_off:
        return f"{hold}Skip {stretches(day, n, advice.skips)}{count}."
    resumes = day.paths[n][day.call_number[n, list(advice.skips)].max() + 1]
    return (
        f"{hold}No pick-ups at {stretches(day, n, advice.skips)}{count}, only drop-offs. "
        f"Pick up again at {printable(names[resumes])}."
    )


def reason_along_the_line(
    day: ServiceDay, n: int, position: int, hold_s: float, skips: Skips, gaps_s: tuple[float, float]
) -> str:
    """Return an action along the line in a few words, with the two gaps that call for it."""
    ahead_s, behind_s = gaps_s
    ahead = f"{minutes(ahead_s)} behind" if ahead_s >= 1 else "level with"
    opening = _order(day, n, position, hold_s, skips)
    return f"{opening}: {ahead} the bus ahead, {minutes(max(behind_s, 0))} ahead of the next."


def _order(day: ServiceDay, n: int, position: int, hold_s: float, skips: Skips) -> str:
    if skips:
        return f"No pick-ups at {stretches(day, n, skips)}"
    stop = day.line.stop_at[position]
    return f"Hold {duration(hold_s)} at {printable(stop.name or stop.id)}"


def why(day: ServiceDay, n: int, advice: Advice, position: int) -> str:
    """Return the advice's reason, to follow its `instruction` without repeating it."""
    opening = _order(day, n, position, advice.hold_s, advice.skips) + ": "
    if advice.reason.startswith(opening):
        return "It is " + advice.reason.removeprefix(opening)
    return advice.reason


def stretches(day: ServiceDay, n: int, skips: Skips) -> str:
    """Name the stops that trip n skips, run by run: "Oak St through Mill Rd, and Park Ave"."""
    names = day.line.stop_names
    parts = [
        names[first] if first == last else f"{names[first]} through {names[last]}"
        for first, last in day.runs_of(n, skips)
    ]
    return printable(joined(parts, ", and "))


def gain(advice: Advice) -> str:
    """Say how much time the advice gains the bus."""
    effect = advice.effect
    if advice.hold_s and (effect.gain_s < _MIN_GAIN_S or not advice.skips):
        return "Evens the gaps."
    if effect.gain_s < _MIN_GAIN_S:
        return "Evens the gaps, and ends its trip no sooner."
    return f"Gains {duration(effect.gain_s)}."


def who_pays(day: ServiceDay, advice: Advice, leaving_s: float) -> str:
    """Say who waits longer because of the advice, and how many riders gain.

    Args:
        day: the line on the day of the advice.
        advice: the advice, with its effect.
        leaving_s: when the bus leaves, in seconds on the service day. A next bus that was due
            before then is called late.
    """
    effect = advice.effect
    passed = round(effect.riders_passed)
    if not advice.skips:
        return "Riders further on wait less on average, and nobody is passed."
    if passed:
        next_bus = "the next bus"
        if effect.next_trip_id in day.index:
            due_s = day.departure_s[day.index[effect.next_trip_id]]
            next_bus = f"the {'late ' * bool(due_s < leaving_s)}{hm(due_s)}"
        waits = "waits" if passed == 1 else "wait"
        pay = (
            f"{counted(passed, 'rider')} {waits} {minutes(effect.added_wait_s)} longer for "
            f"{next_bus}"
        )
    else:
        pay = "Most days nobody is passed"
    helped = round(effect.riders_helped)
    if not helped:
        return f"{pay}."
    return f"{pay}; {helped:,} {'rides or waits' if helped == 1 else 'ride or wait'} less."


def saving(dollars: float) -> str:
    """Say what one trip's advice saves. It may be negative if later advice builds on it."""
    if dollars < 0:
        return "It pays only together with the advice that follows."
    return f"Saves {money(dollars)}."


def money(dollars: float) -> str:
    """Write an amount in dollars, with cents only when it is under $10."""
    digits = 0 if abs(dollars) >= 9.995 else 2
    return f"{'−' if round(dollars, digits) < 0 else ''}${abs(dollars):,.{digits}f}"


def lateness(late_s: float) -> str:
    """Write lateness in whole minutes, as in "6 min late" or "on time"."""
    if abs(late_s) < _ON_TIME_S:
        return "on time"
    return f"{max(round(abs(late_s) / 60), 1)} min {'late' if late_s > 0 else 'early'}"
