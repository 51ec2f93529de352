"""The tables of a simulation's figures, for both the terminal and the page.

A row is one policy wherever it can be, so that a phone shows each policy as one card.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from skipstop.common.errors import counted
from skipstop.common.formatting import Table, number
from skipstop.control import words
from skipstop.control.policies import POLICIES
from skipstop.report.document import strong, tag, tight, under
from skipstop.simulator.outcome import CROWDED, LATE_S
from skipstop.simulator.recommending import percents
from skipstop.simulator.recommending.choice import simplest_first
from skipstop.simulator.savings import Comparison
from skipstop.simulator.simulation import Simulation
from skipstop.simulator.statistics import BASELINE

Figures = Mapping[str, Any]

SWEEP_LABELS = {
    "dispatch_sd_s": "Spread of departures (sd, seconds)",
    "horizon": "Trips decided together",
    "control_stops": "Number of control stops",
}
# Where the simulation and the log differ much, this mark stands by every saving.
DOUBT_MARK, DOUBT = "!", "The simulated street differs from the vehicle log, so this may be off."


def savings(result: Simulation, in_full: bool) -> Table:
    """Return each policy's verdict and saving, the simplest first, and `in_full` what it does."""

    def cells(name: str, own: Figures) -> dict[str, str]:
        share = own["percent_of_punctual"]
        won_back = "" if share is None else f"{number(share)}%" if share > 0 else "none"
        dollars = words.money(own["saving"]) if own["saving"] > 0 else "none"
        return _judged(result, name) | {"Unreliability won back": won_back, "Saved a day": dollars}

    rows = _by_policy(result, cells, in_full)[1:]
    for row, name in zip(rows, simplest_first(result)[1:] if in_full else (), strict=False):
        row["Policy"] += tag("Recommended", name == result.chosen.policy)
        row["Policy"] += under(POLICIES[name].description if name in POLICIES else "")
    note = (
        "A saving is a share of the cost of riders' and buses' time with no control, which is "
        f"{words.money(result.policies[BASELINE]['cost'])}. Dollars are valued time for these "
        "hours of one day, not budget."
    )
    return Table.of(rows, "What each policy saves", note + doubt_note(result))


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

    note = f"For the {counted(result.policies[BASELINE]['riders'], 'rider')} of an average day."
    return Table.of(_by_policy(result, cells, in_full), "What riders meet", note)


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
    return Table.of(_by_policy(result, cells, in_full), "What drivers and dispatchers meet", note)


def directions(result: Simulation) -> Table | None:
    """Return what each policy saves the riders of each line, if there are several."""
    if len(result.directions) < 2:
        return None
    rows = [
        (name, *(_signed(one["riders_saving"][name]) for one in result.directions))
        for name in simplest_first(result)[1:]
    ]
    headings = "Policy", *(one["name"] for one in result.directions)
    return Table("What the riders of each direction gain, in dollars a day", headings, rows)


def logged_days(result: Simulation) -> Table:
    """Return what each policy would have saved on each replayed day."""
    rows = [
        {
            "Logged day": date or "No date",
            "Cost with no control": words.money(day.policies[BASELINE]["cost"]),
            "Cost of unreliability": percents.percent(day.punctual_saving_percent),
        }
        | {name: percents.gain(day.saving(name).percent) for name in simplest_first(result)[1:]}
        for date, day in result.replays.items()
    ]
    return Table.of(rows, "What each policy would have saved on each logged day")


def harder_days(result: Simulation) -> Table | None:
    """Return how the leading policy fares under each of the harder conditions."""
    chosen = result.chosen
    if not result.checks or chosen.leader == BASELINE:
        return None
    rows = [
        {
            "With": label,
            **_judged(one, chosen.leader, _mark(result)),
            "Days simulated": number(one.runs),
        }
        for label, one in {"the day as assumed": result, **result.checks}.items()
    ]
    title = f"What {chosen.name} saves if the day is harder"
    return Table.of(rows, title, doubt_note(result).lstrip())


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


def _judged(result: Comparison, policy: str, mark: str | None = None) -> dict[str, str]:
    """Return the cells of a policy's verdict, saving and interval."""
    cells = "never acted", "", ""
    if not result.never_differ(policy):
        saving = result.saving(policy)
        figure = percents.gain(saving.percent) + (_mark(result) if mark is None else mark)
        cells = percents.verdict(saving), figure, percents.interval(saving)
    return dict(zip(("Verdict", "Saving", "95% interval"), cells, strict=True))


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
        rows.append({"Policy": label} | cells(name, result.policies[name]))
    return rows


def _signed(value: float, decimals: int = 0) -> str:
    return number(value, decimals, signed=round(value, decimals) > 0)
