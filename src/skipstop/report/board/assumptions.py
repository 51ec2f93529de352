"""Says in sentences what a simulation assumed, and where each value came from."""

from collections.abc import Callable, Iterator

import numpy as np

from skipstop.common.clock import duration, minutes
from skipstop.common.errors import listed
from skipstop.control.deciding.rule_words import rules_in_words
from skipstop.network.day.suitability import import_notes
from skipstop.network.parameters import USUAL_TURNAROUND_S
from skipstop.network.street import FAR_OFF_S
from skipstop.report.line_words import for_each_line, line_assumptions
from skipstop.simulator import conditions as assumed
from skipstop.simulator.cities import PUNCTUAL_DISPATCH_SD_S
from skipstop.simulator.layout import AROUND_WINDOW, FOLLOWED_TRIPS
from skipstop.simulator.recommending.choice import is_en_route
from skipstop.simulator.savings import Comparison
from skipstop.simulator.scenario import Direction
from skipstop.simulator.simulation import Simulation
from skipstop.simulator.statistics import WORTH_PERCENT

_USUAL_LATENESS = (
    f"half of all drivers leave over {assumed.LATE_MEDIAN_S + assumed.LATE_SHIFT_S} s late, and "
    "one in eight over 5 min"
)


def street(result: Simulation) -> list[str]:
    """Return sentences on the simulated lateness, overtaking, habits, forecasts and neighbours.

    A saving depends most on these, so the command line prints them as well as the HTML page.
    """
    sentences = lateness, overtaking, drivers, forecast
    return [*(sentence(result) for sentence in sentences), *neighbours(result), *others(result)]


def others(result: Simulation) -> list[str]:
    """Return sentences on the days that were run beside the simulated ones."""
    if result.backtest:
        return [
            "The backtest takes each logged day's own departures and link times, and draws only "
            "the riders. Drivers do what they did on the day, and do not react to a changed gap."
        ]
    if not result.cities:
        return []
    punctual, chaotic = (_city_in_words(city) for city in result.cities.values())
    return [
        f"In the punctual city, as in Geneva, drivers leave around the timetable with an sd of "
        f"{PUNCTUAL_DISPATCH_SD_S:g} s, {punctual}. In the chaotic one, as in Chicago, "
        f"{_USUAL_LATENESS}, {chaotic}."
    ]


def _city_in_words(city: Comparison) -> str:
    link_cv, bus = city.experiment.conditions.noise.link_cv, city.experiment.network.lines[0].bus
    return f"link times vary by {link_cv:.0%}, and a rider boards in {bus.boarding_s:g} s"


def where_advised(result: Simulation) -> list[str]:
    """Return a sentence that names each line's control stops, if a policy acts en route."""
    names = _policies_en_route(result)[:1]
    return [" ".join(one) for name in names for one in result.chosen.stops(name, "Control stops")]


def neighbours(result: Simulation) -> list[str]:
    """Return a sentence on the other routes that were simulated, if there were any."""
    lines = result.network_day.network.neighbours
    if not (titles := dict.fromkeys(line.route_title for line in lines)):
        return []
    return [
        "Riders take the first bus that goes their way. Other routes run beside, with no advice: "
        f"{listed(titles)}. A saving counts the effect on their riders too."
    ]


def _policies_en_route(result: Simulation) -> list[str]:
    return [name for name in result.policies if is_en_route(result, name)]


def lateness(result: Simulation) -> str:
    """Return sentences on where the simulated lateness of departures comes from."""
    scenario, sd_s = result.scenario, result.scenario.conditions.dispatch_sd_s
    if result.replays:
        return "Departures and link times are each logged day's own. Only the riders are drawn."

    def own_lateness(direction: Direction) -> str:
        observed = direction.day.line.observed
        if sd_s is not None:
            return f"Drivers leave around the timetable with an sd of {sd_s:g} s."
        if observed and observed.terminal and scenario.network_day.has_vehicles:
            return "Drivers whose vehicles are ready scatter as in the vehicle log."
        if observed and observed.lateness_s:
            return "Drivers leave as late as buses did in the vehicle log."
        usual = "" if result.cities else f": {_USUAL_LATENESS}"
        return f"Lateness is assumed, not measured{usual}. Import with --events to use your own."

    def turnaround(direction: Direction) -> str:
        line = direction.day.line
        terminal = line.observed and line.observed.terminal
        usual_s = float(np.median(terminal.turnaround_s)) if terminal else USUAL_TURNAROUND_S
        source = "as imported" if terminal else "assumed"
        if line.rules.least_break_s > usual_s:
            usual_s, source = line.rules.least_break_s, "the least break"
        return (
            f"A trip waits for its vehicle, which turns around in {duration(usual_s)} ({source})."
        )

    sentences = _by_direction(result, own_lateness)
    if scenario.network_day.has_vehicles:
        return f"{_by_direction(result, turnaround)} {sentences}"
    return sentences


def forecast(result: Simulation) -> str:
    """Return a sentence on what the simulated control room knows of later departures."""
    known = "knows every departure ahead"
    if result.network_day.has_vehicles:
        known = "knows when each driver would leave, but not the traffic that vehicles will meet"
    return {
        "perfect": f"The control room {known}.",
        "timetable": "The control room expects the buses behind to leave on time.",
        "noisy": f"Forecasts of departures err by {assumed.FORECAST_SD_S} s plus "
        f"{assumed.FORECAST_SD_SHARE:.0%} of the time ahead (sd).",
    }[result.scenario.conditions.forecast]


def overtaking(result: Simulation) -> str:
    """Return sentences on how readily simulated buses pass each other, and why."""
    is_set = result.scenario.conditions.what_if.overtaking != "usual"

    def sentence(direction: Direction) -> str:
        chance = direction.street.passing_chance
        if not chance:
            if is_set or direction.day.line.bus.keeps_order:
                return "Buses keep their order. If yours can overtake, expect smaller savings."
            return "Buses keep their order, since none passed another in the vehicle log."
        if result.replays:
            return "Buses overtake wherever the logged times make them."
        source = "tuned to the passes in the vehicle log"
        if is_set:
            source = "as the settings say"
        elif chance == assumed.TYPICAL_PASSING_CHANCE:
            source = "a typical rate, not measured on this line"
        return (
            f"A bus that has caught up with another gets past it with a chance of {chance:.0%} at "
            f"each stop ({source})."
        )

    return _by_direction(result, sentence)


def drivers(result: Simulation) -> str:
    """Return sentences on what drivers do with no advice. That is the baseline for savings."""
    if result.replays:
        return "Drivers do what they did on the day, and do not react to a changed gap."

    def sentence(direction: Direction) -> str:
        own, line, habits = direction.street, direction.day.line, []
        if stops := own.waiting_stops:
            habits.append(f"wait when early near {listed((line.stop_names[s] for s in stops), 3)}")
        if round(own.hurrying, 2):
            habits.append(f"drive {own.hurrying:.0%} faster when {minutes(FAR_OFF_S)} late")
        if round(own.easing_off, 2):
            habits.append(f"take {own.easing_off:.0%} longer right behind another bus")
        if habits:
            return f"With no advice, drivers already {', and '.join(habits)}, as in the log."
        if line.observed and line.observed.runs:
            return "The log shows no clear sign that drivers wait when early, hurry or ease off."
        return (
            "With no advice, drivers are assumed not to wait when early, hurry or ease off. If "
            "yours do, expect smaller savings."
        )

    return _by_direction(result, sentence)


def assumptions(result: Simulation) -> Iterator[str]:
    """Yield the simulation's assumptions, one for each item of the page's list."""
    scenario, what_if = result.scenario, result.scenario.conditions.what_if
    holds = any(own["held_s"] >= 1 for own in result.policies.values())
    en_route = bool(_policies_en_route(result))
    yield _by_direction(
        result, lambda one: f"Rules: {rules_in_words(one.day.line, holds, en_route)}."
    )
    yield from where_advised(result)
    yield from street(result)
    if not result.replays:
        yield _by_direction(result, lambda one: _link_times(result, one))
    yield "Riders come at random and queue in order. " + (
        "Those who come while a bus stands can board it, and two buses at a stop share its queue."
        if what_if.board_while_standing
        else "They board only if they are there when the bus comes."
    )
    if not (what_if.drivers_ignoring or what_if.riders_unaware or what_if.riders_giving_up):
        yield "Drivers follow every instruction, and riders know of skips and never give up."
    others = f"The {AROUND_WINDOW} buses before the window and after it run too, without control"
    if scenario.network_day.has_vehicles:
        others += f", and so do the {FOLLOWED_TRIPS} that each vehicle runs before and after"
    yield (
        f"{others}. A policy's cost is that of the window's riders and buses, plus its effect on "
        "all the others."
    )
    yield (
        f'Every policy meets the same days. "Pays" means that the whole interval is above 0, and '
        f'"does not pay" that it is all under {WORTH_PERCENT}%. The interval covers the chance of '
        f"the days{', logged ones too' * bool(result.chosen.forecast.logged_days)}, and not "
        "errors in these assumptions."
    )
    yield (
        f"A pilot takes a clear gain on no control: at least {WORTH_PERCENT}% saving, with an "
        "interval all above 0. From the simplest such policy, the recommendation moves on to one "
        "that holds more for a likely gain, and to one that skips only for a clear gain on all."
    )
    if result.is_screened:
        yield (
            "This is a screen, which may stop early, and its intervals allow for that. "
            "The command below runs more days."
        )
    yield from line_assumptions(network := result.network_day.network)
    for note in import_notes(network):
        if (note.kind == "assumed" or note.warning) and note.text not in result.warnings:
            yield note.text


def _link_times(result: Simulation, direction: Direction) -> str:
    own, given = direction.street, result.scenario.conditions.noise.model_fields_set
    source = "fitted" if direction.day.line.observed else "assumed"
    return (
        f"Link times vary by {own.median_link_cv:.0%} (the median sd, "
        f"{'as set' if 'link_cv' in given else source}). Buses close together meet the same "
        f"traffic, which is {own.next_bus_correlation:.0%} of that variance and changes over about "
        f"{minutes(own.traffic_memory_s)}."
    )


def _by_direction(result: Simulation, sentence: Callable[[Direction], str]) -> str:
    """Return the sentence once if the directions agree, or else once for each, by name."""
    sentences = [sentence(one) for one in result.scenario.directions]
    lines = [day.line for day in result.network_day.days]
    return " ".join(for_each_line(result.network_day.network, sentences, lines))
