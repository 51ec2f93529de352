"""The tables of a simulation's figures, for both the terminal and the page.

A row is one policy wherever it can be, so that a phone shows each policy as one card.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from skipstop.common.errors import counted
from skipstop.common.formatting import Table, number
from skipstop.control import words
from skipstop.control.policies import POLICIES
from skipstop.report.document import strong, tag, tight, under
from skipstop.simulator.outcome import CROWDED, LATE_S
from skipstop.simulator.recommending import percents
from skipstop.simulator.recommending.certainty import checks_that_matter
from skipstop.simulator.recommending.choice import simplest_first
from skipstop.simulator.recommending.forecast import BACKTEST, BOTH, SIMULATED
from skipstop.simulator.replay import unlogged_warnings
from skipstop.simulator.savings import Comparison
from skipstop.simulator.simulation import Simulation
from skipstop.simulator.statistics import BASELINE, Saving

Figures = Mapping[str, Any]

SWEEP_LABELS = {
    "dispatch_sd_s": "Spread of departures (sd, seconds)",
    "horizon": "Trips decided together",
    "control_stops": "Number of control stops",
}
# Where the simulation and the log differ much, this mark stands by every saving.
DOUBT_MARK, DOUBT = "!", "The simulated street differs from the vehicle log, so this may be off."


def savings(result: Simulation, in_full: bool) -> Table:
    """Return each policy's verdict and forecast, the simplest first, and `in_full` what it does."""
    forecast = result.chosen.forecast

    def cells(name: str, _: Figures) -> dict[str, str]:
        own = forecast.figures(name)
        share = own["percent_of_punctual"]
        won_back = "" if share is None else f"{number(share)}%" if share > 0 else "none"
        dollars = words.money(own["saving"]) if own["saving"] > 0 else "none"
        judged = _judged(forecast.saving(name), result.never_differ(name), _mark(result))
        return judged | {"Unreliability won back": won_back, "Saved a day": dollars}

    rows = _by_policy(result, cells, in_full)[1:]
    for row, name in zip(rows, simplest_first(result)[1:] if in_full else (), strict=False):
        row["Policy"] += tag("Recommended", name == result.chosen.policy)
        row["Policy"] += under(POLICIES[name].description if name in POLICIES else "")
    note = (
        "A saving is a share of the cost of riders' and buses' time with no control, which is "
        f"{words.money(result.chosen.figures_of(BASELINE)['cost'])} {result.chosen.where}. "
        "Dollars are valued time for these hours of one day, not budget."
    )
    if result.cities:
        note += " A saving is the low end of its range, and its interval spans the whole range."
    elif forecast.logged_days:
        note += f" Intervals allow for having only {counted(forecast.logged_days, 'logged day')}."
    return Table.of(rows, "What each policy saves, as forecast", note + doubt_note(result))


def sources(result: Simulation, as_page: bool) -> Table | None:
    """Return each policy's simulated saving beside its backtest, or in the two cities."""
    forecast = result.chosen.forecast
    if backtest := result.backtest:
        columns = {"Simulated": result, "Logged days, replayed": backtest}
        title = "The simulated days beside the logged ones"
        note = (
            f"{counted(result.runs, 'simulated day')}, and "
            f"{counted(len(backtest.replays), 'logged day')}, each with its own departures and "
            f"link times and {counted(backtest.runs // len(backtest.replays), 'draw')} of "
            "riders. In brackets are 95% intervals, for which a logged day counts once. "
        ) + " ".join(unlogged_warnings(backtest.experiment.replayed_days()))
    elif result.cities:
        columns = {name.capitalize(): days for name, days in result.cities.items()}
        if all(days.days is not result.days for days in columns.values()):
            columns["Simulated, as fitted"] = result
        title, note = "The range of savings with no log", "In brackets are 95% intervals."
    else:
        return None

    def cells(name: str, _: Figures) -> dict[str, str]:
        row = {heading: _with_interval(days, name, as_page) for heading, days in columns.items()}
        taken = {SIMULATED: "simulated", BACKTEST: "replayed", BOTH: "their mean"}
        return row | ({"Forecast takes": taken[forecast.source(name)]} if backtest else {})

    return Table.of(_by_policy(result, cells, as_page)[1:], title, note.strip())


def riders(result: Simulation, in_full: bool) -> Table:
    """Return what riders meet under each policy. The terminal has no room for it `in_full`."""

    def cells(_: str, own: Figures) -> dict[str, str]:
        more = {
            "Riders left by a full bus": number(own["passed_when_full"]),
            "Wait beyond the timetable's, min": number(own["excess_wait_s"] / 60, 2),
            f"Riding on buses over {CROWDED:.0%} full, %": number(own["crowded_percent"], 1),
        }
        return {
            "Average wait, min": number(own["mean_wait_s"] / 60, 2),
            "1 in 20 waits over, min": number(own["wait_95_s"] / 60, 1),
            "Change in all waiting, min": _signed(-own["waiting_min_saved"]),
            "Change in all riding, min": _signed(-own["riding_min_saved"]),
            "Riders passed by a skip": number(own["passed_by_skip"]),
        } | (more if in_full else {})

    chosen = result.chosen
    note = (
        f"These hours have {counted(chosen.figures_of(BASELINE)['riders'], 'rider')} a day. The "
        "changes in all waiting and riding count the riders of other buses too."
    )
    return Table.of(_by_policy(result, cells, in_full), f"What riders meet {chosen.where}", note)


def staff(result: Simulation, in_full: bool) -> Table:
    """Return what each policy asks of drivers and dispatchers, and does to the buses."""
    has_vehicles = result.network_day.has_vehicles

    def cells(_: str, own: Figures) -> dict[str, str]:
        row = {
            "Instructions an hour": number(own["instructions_per_hour"], 1),
            "Instructions a trip": number(own["instructions_per_trip"], 1),
            "Average trip, min": number(own["trip_time_s"] / 60, 1),
        }
        if in_full:
            row["Unevenness of gaps (0 is even)"] = number(own["headway_cv"], 2)
            row["All holding, min"] = number(own["held_s"] / 60, 1)
            row["Trips that skip"] = number(own["trips_skipping"], 1)
        if has_vehicles:
            row["Change in all layovers, min"] = _signed(-own["layover_lost_min"])
            row["Change in late next trips"] = _signed(own["next_trips_made_late"], 1)
        return row

    note = (
        f"A vehicle's next trip is late if it is ready over {LATE_S} s after it is due. The "
        "savings count what that costs."
        if has_vehicles
        else "A single line cannot see a vehicle's next trip, which a hold may make late and a "
        "skip may save. Import with --both-directions to count that."
    )
    title = f"What drivers and dispatchers meet {result.chosen.where}"
    return Table.of(_by_policy(result, cells, in_full), title, note)


def directions(result: Simulation) -> Table | None:
    """Return what each policy saves the riders of each line, if there are several."""
    if len(lines := result.chosen.shown.directions) < 2:
        return None
    rows = [
        (name, *(_signed(one["riders_saving"][name]) for one in lines))
        for name in simplest_first(result)[1:]
    ]
    headings = "Policy", *(one["name"] for one in lines)
    title = f"Dollars a day that each direction's riders gain {result.chosen.where_shown}"
    return Table(title, headings, rows)


def logged_days(result: Simulation) -> Table:
    """Return what each policy would have saved on each replayed day."""
    rows = [
        {
            "Logged day": date or "No date",
            "Cost with no control": words.money(day.policies[BASELINE]["cost"]),
            "Cost of unreliability": percents.percent(day.punctual_saving_percent),
        }
        | {name: percents.gain(day.saving(name).percent) for name in simplest_first(result)[1:]}
        for date, day in (result.backtest or result).replays.items()
    ]
    return Table.of(rows, "What each policy would have saved on each logged day")


def harder_days(result: Simulation) -> Table | None:
    """Return how the leading policy fares under each of the harder conditions."""
    chosen = result.chosen
    if not result.checks or chosen.leader == BASELINE:
        return None
    policy, usual = chosen.leader, replace(chosen.shown, is_by_logged_day=False)
    checks = {"the day as assumed": usual, **checks_that_matter(chosen.forecast, policy)}
    rows = [
        {
            "With": label,
            **_judged(one.saving(policy), one.never_differ(policy), _mark(result)),
            "Days simulated": number(one.runs),
        }
        for label, one in checks.items()
    ]
    title = f"What {chosen.name} saves if the day is harder"
    note = f"These cover only chance {chosen.where_shown}, so they can be surer than the forecast."
    if len(checks) <= len(result.checks):
        note += " The policy passes nobody, so it does not matter whether passed riders give up."
    return Table.of(rows, title, note + doubt_note(result))


def sweeps(result: Simulation) -> Iterator[Table]:
    """Yield each policy's saving at each value of each setting that was varied."""
    mark = _mark(result)
    for setting, points in result.sweeps.items():
        rows = [
            {"Policy": name}
            | {f"{at:g}": percents.gain(p.saving(name).percent) + mark for at, p in points.items()}
            for name in swept_policies(points)
        ]
        yield Table.of(rows, f"Savings by: {SWEEP_LABELS[setting]}")


def swept_policies(points: Mapping[float, Comparison]) -> list[str]:
    """Return the policies that one sweep ran, apart from all-stop."""
    return list(next(iter(points.values())).policies)[1:]


def _judged(saving: Saving, is_idle: bool, mark: str) -> dict[str, str]:
    """Return the cells of a policy's verdict, saving and interval."""
    cells = (
        percents.verdict(saving),
        percents.gain(saving.percent) + mark,
        percents.interval(saving),
    )
    headings = "Verdict", "Saving", "95% interval"
    return dict(zip(headings, ("never acted", "", "") if is_idle else cells, strict=True))


def _with_interval(days: Comparison, policy: str, as_page: bool) -> str:
    if days.never_differ(policy):
        return "never acted"
    saving = days.saving(policy)
    figure, interval = percents.gain(saving.percent), f"({percents.interval(saving)})"
    if len(days.replays) == 1:
        return figure
    return figure + under(tight(interval)) if as_page else f"{figure} {interval}"


def _mark(result: Comparison) -> str:
    return f" {DOUBT_MARK}" if result.calibration and result.calibration.misses else ""


def doubt_note(result: Simulation) -> str:
    return _mark(result) and f"{_mark(result)} {DOUBT}"


def _by_policy(
    result: Simulation, cells: Callable[[str, Figures], dict[str, str]], is_marked: bool
) -> list[dict[str, str]]:
    """Return a row for each policy, given a function of its name and figures.

    With `is_marked`, which is for a page, the row of the policy to pilot stands out.
    """
    rows = []
    for name in simplest_first(result):
        is_chosen = result.chosen.is_pilot and name == result.chosen.policy
        label = tight(strong(name) if is_chosen else name) if is_marked else name
        rows.append({"Policy": label} | cells(name, result.chosen.figures_of(name)))
    return rows


def _signed(value: float, decimals: int = 0) -> str:
    return number(value, decimals, signed=round(value, decimals) > 0)
