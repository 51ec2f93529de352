"""The tables of a simulation's figures, for both the terminal and the page.

A row is one policy wherever it can be, so that a phone shows each policy as one card.
"""

from collections.abc import Callable, Mapping
from typing import Any

from skipstop.common.errors import counted
from skipstop.common.formatting import Table, number
from skipstop.control import words
from skipstop.simulator.outcome import CROWDED, LATE_S
from skipstop.simulator.recommending import percents
from skipstop.simulator.recommending.choice import simplest_first
from skipstop.simulator.savings import Comparison
from skipstop.simulator.simulation import Simulation
from skipstop.simulator.statistics import BASELINE

SWEEP_LABELS = {
    "dispatch_sd_s": "Spread of departures (sd, seconds)",
    "horizon": "Trips decided together",
    "control_stops": "Number of control stops",
}
# Where the simulation and the log differ much, this mark stands by every saving.
DOUBT_MARK, DOUBT = "!", "The simulated street differs from the vehicle log, so this may be off."

Column = Callable[[Mapping[str, Any]], str]
"""Writes one cell from a policy's figures."""


def savings(result: Simulation) -> Table:
    """Return each policy's verdict and saving, the simplest policy first."""
    rows = []
    for name in simplest_first(result)[1:]:
        own = result.policies[name]
        share = own["percent_of_punctual"]
        won_back = "" if share is None else f"{number(share)}%" if share > 0 else "none"
        dollars = words.money(own["saving"]) if own["saving"] > 0 else "none"
        rows.append((name, *_judged(result, name), won_back, dollars))
    return Table(
        "What each policy saves",
        ("Policy", "Verdict", "Saving", "95% interval", "Unreliability won back", "Saved a day"),
        rows,
        "A saving is a share of the cost of riders' and buses' time with no control, which is "
        f"{words.money(result.policies[BASELINE]['cost'])}. Dollars are valued time for these "
        "hours of one day, not budget." + _doubt_note(result),
    )


def riders(result: Simulation, in_full: bool) -> Table:
    """Return what riders meet under each policy. The terminal has no room for it `in_full`."""
    columns = {
        "Average wait, min": _minutes("mean_wait_s", 2),
        "1 in 20 waits over, min": _minutes("wait_95_s", 1),
        "Change in all waiting, min": _change("waiting_min_saved"),
        "Change in all riding, min": _change("riding_min_saved"),
        "Riders passed by a skip": _figure("passed_by_skip"),
    }
    if in_full:
        columns |= {
            "Riders left by a full bus": _figure("passed_when_full"),
            "Wait beyond the timetable's, min": _minutes("excess_wait_s", 2),
            f"Riding on buses over {CROWDED:.0%} full, %": _figure("crowded_percent", 1),
        }
    note = f"For the {counted(result.policies[BASELINE]['riders'], 'rider')} of an average day."
    return _by_policy(result, "What riders meet", columns, note)


def staff(result: Simulation, in_full: bool) -> Table:
    """Return what each policy asks of drivers and dispatchers, and does to the buses."""
    columns = {
        "Instructions an hour": _figure("instructions_per_hour", 1),
        "Instructions a trip": _figure("instructions_per_trip", 1),
        "Average trip, min": _minutes("trip_time_s", 1),
    }
    if in_full:
        columns |= {
            "Unevenness of gaps (0 is even)": _figure("headway_cv", 2),
            "All holding, min": _minutes("held_s", 1),
            "Trips that skip": _figure("trips_skipping", 1),
        }
    note = (
        "A single line cannot see a vehicle's next trip, which a hold may make late and a skip may "
        "save. Import with --both-directions to count that."
    )
    if result.network_day.has_vehicles:
        columns["Change in all layovers, min"] = _change("layover_lost_min")
        columns["Change in late next trips"] = lambda own: _signed(own["next_trips_made_late"], 1)
        note = (
            f"A vehicle's next trip is late if it is ready over {LATE_S} s after it is due. The "
            "savings count what that costs."
        )
    return _by_policy(result, "What drivers and dispatchers meet", columns, note)


def directions(result: Simulation) -> Table | None:
    """Return what each policy saves the riders of each line, if there are several."""
    if len(result.directions) < 2:
        return None
    return Table(
        "What the riders of each direction gain, in dollars a day",
        ("Policy", *(one["name"] for one in result.directions)),
        [
            (name, *(_signed(one["riders_saving"][name]) for one in result.directions))
            for name in simplest_first(result)[1:]
        ],
    )


def logged_days(result: Simulation) -> Table | None:
    """Return what each policy would have saved on each replayed day."""
    if not result.replays:
        return None
    names = simplest_first(result)[1:]
    return Table(
        "What each policy would have saved on each logged day",
        ("Logged day", "Cost with no control", "Cost of unreliability", *names),
        [
            (
                date or "No date",
                words.money(day.policies[BASELINE]["cost"]),
                percents.percent(day.punctual_saving_percent),
                *(percents.gain(day.saving(name).percent) for name in names),
            )
            for date, day in result.replays.items()
        ],
    )


def harder_days(result: Simulation) -> Table | None:
    """Return how the leading policy fares under each of the harder conditions."""
    chosen = result.chosen
    if not result.checks or chosen.leader == BASELINE:
        return None
    return Table(
        f"What {chosen.name} saves if the day is harder",
        ("With", "Verdict", "Saving", "95% interval", "Days simulated"),
        [
            (label, *_judged(one, chosen.leader, _mark(result)), number(one.runs))
            for label, one in {"the day as assumed": result, **result.checks}.items()
        ],
        _doubt_note(result).lstrip(),
    )


def sweeps(result: Simulation) -> list[Table]:
    """Return each policy's saving at each value of each setting that was varied."""
    return [
        Table(
            f"Savings by: {SWEEP_LABELS[setting]}",
            ("Policy", *(f"{value:g}" for value in points)),
            [
                (
                    name,
                    *(
                        percents.gain(point.saving(name).percent) + _mark(result)
                        for point in points.values()
                    ),
                )
                for name in swept_policies(points)
            ],
        )
        for setting, points in result.sweeps.items()
    ]


def swept_policies(points: Mapping[float, Comparison]) -> list[str]:
    """Return the policies that one sweep ran, apart from all-stop."""
    return list(next(iter(points.values())).policies)[1:]


def _judged(result: Comparison, policy: str, mark: str | None = None) -> tuple[str, str, str]:
    """Return the cells of a policy's verdict, saving and interval."""
    if result.never_differ(policy):
        return "never acted", "", ""
    saving = result.saving(policy)
    figure = percents.gain(saving.percent) + (_mark(result) if mark is None else mark)
    return percents.verdict(saving), figure, percents.interval(saving)


def _mark(result: Comparison) -> str:
    return f" {DOUBT_MARK}" if result.calibration and result.calibration.misses else ""


def _doubt_note(result: Simulation) -> str:
    return _mark(result) and f"{_mark(result)} {DOUBT}"


def _by_policy(result: Simulation, title: str, columns: Mapping[str, Column], note: str) -> Table:
    rows = [
        (name, *(cell(result.policies[name]) for cell in columns.values()))
        for name in simplest_first(result)
    ]
    return Table(title, ("Policy", *columns), rows, note)


def _figure(key: str, decimals: int = 0) -> Column:
    return lambda own: number(own[key], decimals)


def _minutes(key: str, decimals: int) -> Column:
    return lambda own: number(own[key] / 60, decimals)


def _change(key: str) -> Column:
    """Return a column for an amount that was saved or lost, which is shown as a fall."""
    return lambda own: _signed(-own[key])


def _signed(value: float, decimals: int = 0) -> str:
    return number(value, decimals, signed=round(value, decimals) > 0)
