"""Advice as a dispatcher would say it."""

from collections.abc import Sequence

from skipstop.control.advice import Advice
from skipstop.control.state import Skips
from skipstop.model.clock import duration, hm, minutes
from skipstop.model.errors import counted, printable
from skipstop.model.service_day import ServiceDay


def instruction(day: ServiceDay, advice: Advice) -> str:
    """What to tell the driver."""
    hold = f"Hold for {duration(advice.hold_s)}. " if advice.hold_s else ""
    if not advice.skips:
        return hold + "Skip nothing."
    verb = "Skip"
    if day.line.rules.mode == "drop-off-only":
        first, last = runs_of(advice.skips)[0]
        verb = "Drop off only at" if first == last else "Drop off only from"
    count = f" ({counted(len(advice.skips), 'stop')})" if len(advice.skips) > 1 else ""
    return f"{hold}{verb} {stretches(day.line.stop_names, advice.skips)}{count}."


def stretches(names: Sequence[str], skips: Skips) -> str:
    """Such as "Oak St to Mill Rd, and Park Ave"."""
    parts = [
        names[first] if first == last else f"{names[first]} to {names[last]}"
        for first, last in runs_of(skips)
    ]
    return printable(", and ".join(filter(None, (", ".join(parts[:-1]), parts[-1]))))


def runs_of(skips: Skips) -> list[tuple[int, int]]:
    """The first and last position of each unbroken run."""
    firsts = [s for s in sorted(skips) if s - 1 not in skips]
    return list(zip(firsts, (s for s in sorted(skips) if s + 1 not in skips), strict=True))


def gain(advice: Advice) -> str:
    effect = advice.effect
    if advice.hold_s and effect.gain_s < 0.5:
        return "Evens the gaps."
    if effect.gain_s < 0.5:
        return "Evens the gaps, and ends its trip no sooner."
    return f"Gains {duration(effect.gain_s)}."


def who_pays(day: ServiceDay, advice: Advice) -> str:
    effect = advice.effect
    passed = round(effect.riders_passed)
    if not advice.skips:
        return "Riders further on wait less on average, and nobody is passed."
    if passed:
        next_bus = "the next bus"
        if effect.next_trip_id is not None:
            next_bus = f"the {hm(day.departure_s[day.index[effect.next_trip_id]])}"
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
    return f"{'Saves' if dollars >= 0 else 'Costs'} {money(abs(dollars))}."


def money(dollars: float) -> str:
    digits = 0 if abs(dollars) >= 9.995 else 2
    return f"{'−' if round(dollars, digits) < 0 else ''}${abs(dollars):,.{digits}f}"


def lateness(late_s: float) -> str:
    if abs(late_s) < 30:
        return "on time"
    return f"{max(round(abs(late_s) / 60), 1)} min {'late' if late_s > 0 else 'early'}"
