"""Puts the result of `skipstop simulate` into words, for the terminal and for the page.

A verdict is "pays", "does not pay" or "cannot tell", by where a saving's 95% interval lies.
"""

from collections.abc import Callable, Iterator

import numpy as np

from skipstop.common.clock import hm
from skipstop.common.errors import printable
from skipstop.control import words
from skipstop.report.page import number
from skipstop.report.plan_text import rules_in_words
from skipstop.simulator import conditions as assumed
from skipstop.simulator.direction import AFTER, BEFORE
from skipstop.simulator.simulation import BASELINE, Simulation
from skipstop.simulator.statistics import WORTH_PERCENT, Saving

VALUED_TIME = "Dollars are valued time for this window of one day, not budget."
SWEEP_LABELS = {
    "dispatch_sd_s": "Spread of departures (sd, seconds)",
    "horizon": "Trips decided together",
}

Question = Callable[[Simulation], Saving | None]
"""Takes one saving from a simulation, so that the same can be asked of its harder variants."""


def heading(result: Simulation) -> str:
    day, (from_s, to_s) = result._scenario.route_day, result._scenario.window_s
    return (
        f"{result.runs:,} simulated days like {day.date:%A} {day.date}, departures from "
        f"{hm(from_s)} to {hm(to_s)}"
    )


def percent(value: float) -> str:
    return f"{number(value, 1)}%"


def interval(saving: Saving) -> str:
    return f"{percent(saving.low)[:-1]} to {percent(saving.high)}"


def questions(result: Simulation) -> dict[str, Question]:
    """Return the savings that deserve a verdict with these policies, each under its subject."""
    found: dict[str, Question] = {}
    if "skip" in result.policies:
        found["Skipping alone"] = lambda one: one._saving("skip")
    if result._added_to_holding():
        found["Skipping on top of holding"] = Simulation._added_to_holding
    for name in () if found else list(result.policies)[1:]:
        found[f"The policy {printable(name)}"] = lambda one, name=name: one._saving(name)  # type: ignore[misc]
    return found


def verdicts(result: Simulation) -> Iterator[tuple[str, str]]:
    """Yield each verdict as a short sentence, with the sentences that support it."""
    for subject, question in questions(result).items():
        saving = question(result)
        assert saving is not None
        answer = f"{subject} {saving.verdict}."
        detail = (
            f"It saves {percent(saving.percent)} of the cost of serving every stop (95% interval: "
            f"{interval(saving)})."
        )
        if subject == "Skipping alone" and "hold" in result.policies:
            held = result._saving("hold")
            detail += (
                f" Holding alone, which passes nobody, saves {percent(held.percent)} "
                f"({interval(held)})."
            )
        if saving.verdict == "cannot tell":
            answer, detail = f"{subject}: cannot tell.", f"{detail} More runs would narrow that."
        elif saving.verdict == "pays" and result._checks:
            detail += " " + _under_harder_conditions(result, question)
        yield answer, detail


def _under_harder_conditions(result: Simulation, question: Question) -> str:
    """Return sentences on whether a saving holds up under the harder conditions."""
    starts = {
        "pays": "It still pays with",
        "does not pay": "It does not pay with",
        "cannot tell": "We cannot tell with",
    }
    found = {
        label: saving for label, variant in result._checks.items() if (saving := question(variant))
    }
    sentences = []
    for verdict, start in starts.items():
        cases = [
            f"{condition} ({percent(outcome.percent)})"
            for condition, outcome in found.items()
            if outcome.verdict == verdict
        ]
        sentences += [f"{start} {', or '.join(cases)}."] if cases else []
    return " ".join(sentences)


def lines(result: Simulation) -> Iterator[str]:
    """Yield the lines of text that `skipstop simulate` prints."""
    line = result._scenario.route_day.source
    width = max(len(printable(name)) for name in result.policies) + 2
    yield line._title
    yield heading(result)
    yield ""
    yield (
        f"{'Policy':<{width}}{'Cost':>9}{'Saving':>8}{'95% interval':>16}"
        f"{'Mean wait':>11}{'95th':>10}{'Passed':>8}"
    )
    for name, figures in result.policies.items():
        saving = result._saving(name)
        shown = ("", "") if name == BASELINE else (percent(saving.percent), interval(saving))
        yield (
            f"{printable(name):<{width}}{words.money(figures['cost']):>9}{shown[0]:>8}{shown[1]:>16}"
            f"{figures['mean_wait_s'] / 60:>7.1f} min{figures['wait_95_s'] / 60:>6.1f} min"
            f"{figures['passed_by_skip']:>8.0f}"
        )
    for name, points in result._sweeps.items():
        yield f"\n{SWEEP_LABELS[name]}"
        yield " " * width + "".join(f"{value:>8g}" for value in points)
        for policy in list(result.policies)[1:]:
            savings = (percent(point._saving(policy).percent) for point in points.values())
            yield f"{printable(policy):<{width}}" + "".join(f"{text:>8}" for text in savings)
    yield ""
    yield from (f"{answer} {detail}" for answer, detail in verdicts(result))
    yield f"{lateness(result)} {forecast(result)} {overtaking(result)}"
    yield f"Passed: riders a day whom a skip passes. {VALUED_TIME}"


def lateness(result: Simulation) -> str:
    """Return a sentence on where the simulated lateness of departures comes from."""
    sd_s, observed = (
        result._scenario.conditions.dispatch_sd_s,
        result._scenario.directions[0].day.line.observed,
    )
    if sd_s is not None:
        return f"Departures scatter around the timetable with an sd of {sd_s:g} s."
    if observed and observed.lateness_s:
        return "Departures are as late as in the line's vehicle log."
    median_s = assumed.LATE_MEDIAN_S + assumed.LATE_SHIFT_S
    return (
        f"Lateness is assumed, not measured: half of all buses leave over {median_s} s late, and "
        "one in eight over 5 min. Import with --events to use your own."
    )


def forecast(result: Simulation) -> str:
    """Return a sentence on what the simulated control room knows of later departures."""
    return {
        "perfect": "The control room knows every departure ahead.",
        "timetable": "The control room expects the buses behind to leave on time.",
        "noisy": f"Forecasts of departures err by {assumed.FORECAST_SD_S} s plus "
        f"{assumed.FORECAST_SD_SHARE:.0%} of the time ahead (sd).",
    }[result._scenario.conditions.forecast]


def overtaking(result: Simulation) -> str:
    """Return a sentence on whether simulated buses may pass each other."""
    if not result._scenario.buses.keeps_order.all():
        return "Buses may overtake each other."
    return "Buses keep their order. If yours overtake each other, expect far smaller savings."


def assumptions(result: Simulation) -> Iterator[str]:
    """Yield the simulation's assumptions, one for each item of the page's list."""
    scenario = result._scenario
    line, street = scenario.directions[0].day.line, scenario.directions[0].street
    along, between = street.next_link_correlation, street.next_bus_correlation
    holds = any(own["held_s"] >= 1 for own in result.policies.values())
    yield f"Rules: {rules_in_words(line, holds)}."
    yield lateness(result)
    yield forecast(result)
    yield (
        f"Link times vary by {float(np.median(street.link_cv)):.0%} (the median sd, "
        f"{'fitted' if line.observed else 'assumed'}), with a correlation of {along:g} from link "
        f"to link and {between:g} from bus to bus."
    )
    yield "Riders come at random, queue in order, and board if they are there when the bus comes."
    yield overtaking(result)
    yield (
        "Drivers comply, and riders know of skips and never give up"
        f"{', unless the what-if says otherwise' if scenario.conditions.warnings else ''}."
    )
    yield (
        f"The {BEFORE} trips before the window and {AFTER} after it run too, without control. A "
        "policy's cost is that of the window's riders and buses, plus its effect on all the others."
    )
    yield (
        f'Every policy meets the same days. "Pays" means that the whole interval is above 0, and '
        f'"does not pay" that it is all under {WORTH_PERCENT}%. The interval covers the chance of '
        "the days alone, and not errors in these assumptions."
    )
    if result._is_screened:
        yield (
            "This is a screen, which may stop early, and its intervals allow for that. "
            "The command below runs more days, and harder ones."
        )
