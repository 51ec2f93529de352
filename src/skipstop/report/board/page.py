"""Makes the page of `skipstop simulate --html`, a report that an agency's board can read.

Its first screen says what to pilot and where, what riders gain, and how sure that is. The rest is
the evidence: each policy's figures, who gains and loses, a typical day, and the assumptions.
"""

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import duration
from skipstop.common.formatting import number
from skipstop.control.policies import POLICIES
from skipstop.network.day.suitability import import_notes
from skipstop.report import calibration_text
from skipstop.report.board import alternatives, assumptions, charts, tables, text
from skipstop.report.calibration_chart import headway_chart
from skipstop.report.page import render
from skipstop.simulator.recommending import percents
from skipstop.simulator.simulation import Simulation
from skipstop.simulator.statistics import BASELINE

# The page names this many of the stops whose riders lose most, and of those skipped most.
_STOPS_NAMED = 5
# A smaller loss a day, in dollars, is noise, and so are fewer skips a day.
_LEAST_LOSS_DOLLARS = _LEAST_SKIPS = 0.05


def simulation_page(result: Simulation, command: str, ranking: str | None = None) -> str:
    """Return the page's HTML.

    Args:
        result: the simulation.
        command: is printed on the page, so that a reader can run it again.
        ranking: the relative address of the ranking that links to this page, if one does.
    """
    source, calibration = result.network_day.network, result.calibration
    lines, controlled = [day.line for day in result.network_day.days], list(result.policies)[1:]
    chosen = result.chosen
    shown = BASELINE if chosen.kind == "none" else chosen.leader
    return render(
        "simulation.html",
        result=result,
        chosen=chosen,
        source=source,
        lines=lines,
        heading=text.heading(result),
        ranking=ranking,
        command=command,
        key_figures=_key_figures(result) if chosen.is_pilot else None,
        built_in=POLICIES,
        alternatives=alternatives,
        tables=tables,
        assumptions=assumptions,
        notes=[note for note in import_notes(source) if note.text not in result.warnings],
        calibration=calibration,
        calibration_text=calibration_text,
        headways=calibration and headway_chart(calibration, lines),
        boxes=charts.boxes(result),
        stops=None if shown == BASELINE else charts.by_stop(result, shown),
        losers=_top_stops(result, -result.saved_by_stop(shown), _LEAST_LOSS_DOLLARS),
        skipped=_top_stops(result, result.mean(shown, "skips_by_stop"), _LEAST_SKIPS),
        buses=charts.typical_day(result, shown),
        sweeps=charts.sweeps(result.sweeps, controlled) if result.sweeps and controlled else None,
    )


def _key_figures(result: Simulation) -> list[tuple[str, str]]:
    """Return the recommended policy's main figures, each with the words that explain it."""
    chosen = result.chosen
    own, saving = result.policies[chosen.policy], result.saving(chosen.policy)

    def less_or_more(saved: float) -> str:
        return "less" if saved > 0 else "more"

    overall = f"The cost of riders' and buses' time falls by {percents.percent(saving.percent)}"
    share, hourly = own["percent_of_punctual"], own["instructions_per_hour"]
    return [
        (
            f"{duration(abs(chosen.wait_saved_s))} {less_or_more(chosen.wait_saved_s)}",
            f"waiting for the average rider: {chosen.waits}",
        ),
        (
            f"{number(abs(own['waiting_min_saved']))} min {less_or_more(own['waiting_min_saved'])}",
            f"waiting a day in all, for the {number(own['riders'])} riders of these hours and "
            "those of later buses",
        ),
        (f"{percents.percent(saving.percent)} less", "cost of riders' and buses' time")
        if share is None
        else (f"{number(share)}% won back", f"of what unreliable buses cost. {overall}."),
        (
            f"{number(hourly, 1 if hourly < 10 else 0)} instructions",
            f"an hour for staff to handle, or {number(own['instructions_per_trip'], 1)} a trip",
        ),
    ]


def _top_stops(result: Simulation, by_stop: Floats, least: float) -> list[tuple[str, float]]:
    """Return the names of the stops with the largest amounts over `least`, each with its amount."""
    lines = [day.line for day in result.network_day.days]
    by_place = np.concatenate([by_stop[d, : len(line.order)] for d, line in enumerate(lines)])
    names = [
        f"{name} ({result.network_day.network.label(line)})" if len(lines) > 1 else name
        for line in lines
        for name in line.stop_names
    ]
    top = np.argsort(-by_place, kind="stable")[:_STOPS_NAMED]
    return [(names[place], by_place[place]) for place in top if by_place[place] > least]
