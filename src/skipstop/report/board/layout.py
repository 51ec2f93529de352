"""Lays out the result of `skipstop simulate`. Its page is a report for an agency's board.

It first says what to pilot and where, what riders gain, and how sure that is. The rest is the
evidence: each policy's figures, who gains and loses, a typical day, and the assumptions.
"""

from collections.abc import Callable

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.caveats import grave, lesser
from skipstop.common.clock import duration, hm
from skipstop.common.errors import counted
from skipstop.common.formatting import number
from skipstop.control.policies import POLICIES
from skipstop.control.words import money
from skipstop.report.board import alternatives, assumptions, charts, tables
from skipstop.report.calibration import add_calibration
from skipstop.report.document import Document, link
from skipstop.simulator.recommending import percents
from skipstop.simulator.recommending.choice import simplest_first
from skipstop.simulator.simulation import Simulation
from skipstop.simulator.statistics import BASELINE

# The page names this many of the stops whose riders lose most, and of those skipped most.
_STOPS_NAMED = 5
# A smaller loss a day, in dollars, is noise, and so are fewer skips a day.
_LEAST_AMOUNT = 0.05


def simulation_report(
    result: Simulation, as_page: bool = False, command: str = "", ranking: str | None = None
) -> str:
    """Return the terminal's text, or the page's HTML.

    Args:
        result: the simulation.
        as_page: whether to make the page.
        command: is printed on the page, so that a reader can run it again.
        ranking: the relative address of the ranking that links to the page, if one does.
    """
    network, chosen = result.network_day.network, result.chosen
    out = Document(f"What to pilot on {network.name}", as_page)
    if ranking:
        out.aside(link("← Back to the ranking", ranking))
    if as_page:
        out.title(network, _days(result))
    with out.section("recommendation"):
        _add_recommendation(out, result)
    out.warnings(lesser(result.warnings))
    if not as_page:
        out.title(network, _days(result))
    _add_alternatives(out, result)
    out.table(tables.savings(result, in_full=as_page))
    out.table(tables.sources(result, as_page))
    out.table(tables.logged_days(result))
    out.table(tables.harder_days(result))
    if as_page:
        _add_where_it_acts(out, result)
    out.table(tables.riders(result, in_full=as_page))
    out.table(tables.directions(result))
    out.table(tables.staff(result, in_full=as_page))
    if result.calibration:
        add_calibration(out, result.calibration, [day.line for day in result.network_day.days])
    if as_page:
        _add_when_it_pays(out, result)
    else:
        for table in tables.sweeps(result):
            out.table(table)
    out.heading("What this assumes", anchor="assumptions")
    if not as_page:
        out.bullets(assumptions.street(result))
        out.bullets([] if chosen.acts_en_route else assumptions.where_advised(result))
        return str(out)
    out.bullets(assumptions.assumptions(result))
    out.heading("To look closer" if result.is_screened else "To repeat this")
    out.html("<pre>{}</pre>", command)
    return str(out)


def _days(result: Simulation) -> str:
    """Return which days and departures were simulated."""
    date, (from_s, to_s) = result.network_day.date, result.scenario.window_s
    days = f"{result.runs:,} simulated days like {date:%A} {date}"
    if logged := len(result.replays):
        days = f"{counted(logged, 'logged day')} × {result.runs // logged:,} draws of riders"
    return f"{days}, departures from {hm(from_s)} to {hm(to_s)}"


def _add_recommendation(out: Document, result: Simulation) -> None:
    chosen = result.chosen
    out.plain(f"Recommendation: {chosen.headline}")
    first, more = chosen.opening
    out.html(
        '<p class="verdict"><strong>{}</strong> {}</p>', first, f"{more} {chosen.summary}".strip()
    )
    out.warnings(grave(result.warnings))
    if chosen.is_pilot or not out.is_page:
        out.text(chosen.explanation)
    if chosen.is_pilot:
        for label, names in chosen.stops(chosen.policy):
            out.text(names, label)
        out.plain(f"Riders gain: {chosen.gain}", f"Work: {chosen.workload}")
        out.html("<h2>What {} does {}, against no control</h2>", chosen.name, chosen.where)
        with out.section("figures"):
            for pair in _key_figures(result).items():
                out.html("<dl><dt>{}</dt><dd>{}</dd></dl>", *pair)
    if chosen.certainty.backtest:
        out.text(chosen.certainty.backtest, "Backtest:")
    out.text(" ".join(chosen.certainty.sentences), "How sure:")
    if chosen.is_pilot:
        out.text(chosen.losses, "Who loses:")
    if advice := chosen.timetable:
        out.text(advice.figures, advice.verdict, "note" * advice.beats_control)


def _key_figures(result: Simulation) -> dict[str, str]:
    """Return the recommended policy's main figures, each with the words that explain it."""
    chosen = result.chosen
    own, saving = chosen.figures_of(chosen.policy), chosen.forecast.saving(chosen.policy)
    wait_s, waiting_min = chosen.wait_saved_s, own["own_waiting_min_saved"]
    hourly, fall = own["instructions_per_hour"], percents.percent(saving.percent)
    cost = {f"{fall} less": "cost of riders' and buses' time"}
    if (share := own["percent_of_punctual"]) is not None:
        overall = f"The cost of riders' and buses' time falls by {fall}."
        cost = {f"{number(share)}% won back": f"of what unreliable buses cost. {overall}"}
    return {
        f"{duration(abs(wait_s))} {'less' if wait_s > 0 else 'more'}": (
            f"waiting for the average rider: {chosen.waits}"
        ),
        f"{number(abs(waiting_min))} min {'less' if waiting_min > 0 else 'more'}": (
            f"waiting a day in all, for the {number(own['waiting_riders'])} riders of these hours"
        ),
        **cost,
        f"{number(hourly, 1 if hourly < 10 else 0)} instructions": (
            f"an hour for staff to handle, or {number(own['instructions_per_trip'], 1)} a trip"
        ),
    }


def _add_alternatives(out: Document, result: Simulation) -> None:
    if len(result.policies) > 1:
        out.heading("Holding or skipping?")
        out.aside(
            f"{alternatives.TERMS} Figures in brackets are 95% intervals"
            + ", from a punctual city to a chaotic one" * bool(result.cities)
            + ". The savings depend on how late buses leave and how readily they overtake: see "
            + link("what this assumes", "#assumptions")
            + "."
        )
        known = (name for name in simplest_first(result) if name in POLICIES)
        out.plain(f"Policies: {'; '.join(f'{n} = {POLICIES[n].description}' for n in known)}.")
        for sentence in alternatives.why_this_policy(result):
            out.text(sentence)
        out.bullets(alternatives.holding_and_skipping(result))
    out.text(alternatives.ceiling(result))


def _add_where_it_acts(out: Document, result: Simulation) -> None:
    """Add a typical day's buses, and what the riders of each stop gain or lose."""
    name, policy, days = result.chosen.name, result.chosen.leader, result.chosen.shown
    acts = result.chosen.kind != "none" and policy != BASELINE
    lines = [day.line for day in result.network_day.days]
    labels = [result.network_day.network.label(line) if lines[1:] else "" for line in lines]
    out.heading("One typical day" + (f", without and with {name}" if acts else " with no control"))
    out.aside(
        f"Each line is a bus {result.chosen.where_shown}. Lines that close up are buses that bunch."
        + " This is the day with the median saving. A dot is a hold, and a cross is a skipped stop."
        * acts
    )
    for d, chart in charts.typical_day(days, policy if acts else BASELINE):
        out.chart(chart, labels[d])
    if not acts:
        return
    out.heading(f"Who gains and who loses with {name}")
    out.aside(
        "Each bar is all the riders who start at one stop, for an average day "
        f"{result.chosen.where_shown}. Bars below zero are those who pay."
    )
    saved = days.saved_by_stop(policy)
    for line, label, own in zip(lines, labels, saved, strict=False):
        out.chart(charts.by_stop(line, own, policy), label)

    def top_stops(by_stop: Floats, in_words: Callable[[float], str]) -> str:
        amounts = [
            (amount, f"{stop} ({label})" if label else stop)
            for line, label, own in zip(lines, labels, by_stop, strict=False)
            for stop, amount in zip(line.stop_names, own, strict=False)
            if amount > _LEAST_AMOUNT
        ]
        top = sorted(amounts, key=lambda pair: -pair[0])[:_STOPS_NAMED]
        return "; ".join(f"{stop}, {in_words(amount)}" for amount, stop in top)

    if losers := top_stops(np.negative(saved), lambda dollars: f"{money(dollars)} a day"):
        out.text(f"With {name}, riders lose most at: {losers}.")
    else:
        out.text(f"With {name}, there is no stop whose riders lose on average.")
    if skipped := top_stops(days.mean(policy, "skips_by_stop"), lambda count: number(count, 1)):
        out.text(f"The stops that {name} skips most, and how often a day: {skipped}.")


def _add_when_it_pays(out: Document, result: Simulation) -> None:
    out.heading("From day to day")
    out.aside(
        f"Costs {result.chosen.where_shown}. A box holds the middle half of the days, and its "
        "line is the median."
    )
    out.chart(charts.boxes(result.chosen.shown))
    if result.sweeps and (controlled := list(result.policies)[1:]):
        out.heading("When it pays most")
        out.aside(f"Bands are 95% intervals.{tables.doubt_note(result)}")
        out.chart(charts.sweeps(result.sweeps, controlled))
