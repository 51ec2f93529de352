"""Puts the result of `skipstop simulate` into words, for the terminal and for the page.

A verdict is "pays", "does not pay" or "cannot tell", by where a saving's 95% interval lies.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from skipstop.common.clock import hm
from skipstop.common.errors import counted, printable
from skipstop.control import words
from skipstop.report import assumptions, calibration_text
from skipstop.report.page import number
from skipstop.simulator.outcome import LATE_S
from skipstop.simulator.simulation import BASELINE, Simulation
from skipstop.simulator.statistics import WORTH_PERCENT, Saving

VALUED_TIME = "Dollars are valued time for this window of one day, not budget."
SWEEP_LABELS = {
    "dispatch_sd_s": "Spread of departures (sd, seconds)",
    "horizon": "Trips decided together",
    "control_stops": "Number of control stops",
}
# Where the simulation and the log differ much, this sentence or its mark stands by every saving.
DOUBT_MARK, DOUBT = "!", "The simulated street differs from the vehicle log, so this may be off."

Question = Callable[[Simulation], Saving | None]
"""Takes one saving from a simulation, so that the same can be asked of its harder variants."""


def heading(result: Simulation) -> str:
    date, (from_s, to_s) = result._scenario.route_day.date, result._scenario.window_s
    days = f"{result.runs:,} simulated days like {date:%A} {date}"
    if logged := len(result._replays):
        days = f"{counted(logged, 'logged day')} × {result.runs // logged:,} draws of riders"
    return f"{days}, departures from {hm(from_s)} to {hm(to_s)}"


def is_in_doubt(result: Simulation) -> bool:
    """Return whether the simulated street differs much from the logged one."""
    return bool(result._calibration and result._calibration.misses)


def best_policy(result: Simulation) -> str:
    """Return the policy that saves most. It is all-stop only if no other ran."""
    controlled = list(result.policies)[1:]
    return max(controlled, key=lambda name: result.policies[name]["saving"], default=BASELINE)


def swept_policies(points: Mapping[float, Simulation]) -> list[str]:
    """Return the policies that one sweep ran, apart from all-stop."""
    return list(next(iter(points.values())).policies)[1:]


def percent(value: float) -> str:
    return f"{number(value, 1)}%"


def interval(saving: Saving) -> str:
    return f"{percent(saving.low)[:-1]} to {percent(saving.high)}"


def share_of_ceiling(result: Simulation, policy: str) -> str:
    """Return a policy's saving as a share of the punctual saving, or nothing if it has none."""
    share = result.policies[policy]["percent_of_punctual"]
    return "" if share is None or policy == BASELINE else f"{number(share)}%"


def ceiling(result: Simulation) -> str:
    """Return sentences on what unreliability costs, which is about all that control can win."""
    if result.punctual_saving_percent < WORTH_PERCENT:
        return "Unreliability costs next to nothing here, so there is little for control to win."
    text = (
        "With no lateness and no variation in link times, the same riders would cost "
        f"{percent(result.punctual_saving_percent)} less. That ceiling is roughly the most that "
        "control could win back."
    )
    if result.policies[best := best_policy(result)]["saving"] > 0:
        text += f" The policy {printable(best)} wins {share_of_ceiling(result, best)} of it."
    return text


def next_trips(result: Simulation) -> str:
    """Return a sentence on what the figures show of the vehicles' next trips."""
    if result._scenario.route_day.has_vehicles:
        return (
            f"A next trip is late if it is ready to leave over {LATE_S} s after it is due. The "
            "savings count what that costs."
        )
    return (
        "A single line cannot see a vehicle's next trip, which a hold may make late and a skip may "
        "save. Import with --both-directions to count that."
    )


def questions(result: Simulation) -> dict[str, Question]:
    """Return the savings that deserve a verdict with these policies, each under its subject."""

    def saving_of(policy: str, against: str) -> Question:
        return lambda one: one._saving(policy, against)

    return {subject: saving_of(*pair) for subject, pair in _comparisons(result).items()}


def policies_spoken_of(result: Simulation) -> set[str]:
    """Return the names of the policies whose costs the verdicts compare."""
    return {name for pair in _comparisons(result).values() for name in pair}


def _comparisons(result: Simulation) -> dict[str, tuple[str, str]]:
    """Return for each verdict's subject the policy that it judges, and the one it is set against.

    They are the best policy's, and then what skipping is worth wherever the policies can show it.
    """
    about_skipping = {
        subject: pair
        for subject, pair in (
            ("Skipping alone", ("skip", BASELINE)),
            ("Skipping on top of holding", ("hold-and-skip", "hold")),
            ("Skipping on top of holding along the line", ("en-route", "en-route-hold")),
        )
        if set(pair) <= result.policies.keys()
    }
    names = [best_policy(result)] if about_skipping else list(result.policies)[1:]
    own = {f"The policy {printable(name)}": (name, BASELINE) for name in names if name != "skip"}
    return own | about_skipping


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
        yield answer, f"{detail} {DOUBT}" if is_in_doubt(result) else detail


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
    yield result._scenario.route_day.source._title
    yield heading(result)
    for table in _tables(result):
        yield ""
        yield from _aligned(table)
    yield ""
    if result._calibration:
        yield from calibration_text.lines(result._calibration)
        yield ""
    yield from (f"{answer} {detail}" for answer, detail in verdicts(result))
    yield ceiling(result)
    yield next_trips(result)
    yield ""
    yield from assumptions.street(result)
    yield from assumptions.where_advised(result)
    yield f"Passed: riders a day whom a skip passes. {VALUED_TIME}"
    if is_in_doubt(result):
        yield f"{DOUBT_MARK} {DOUBT}"


def _tables(result: Simulation) -> Iterator[list[Sequence[str]]]:
    """Yield each table of the text as rows of cells, the headings first."""
    mark = f" {DOUBT_MARK}" if is_in_doubt(result) else ""
    controlled = list(result.policies)[1:]
    yield [
        ("Policy", "Cost", "Saving", "95% interval", "Of ceiling", "Mean wait", "95th", "Passed"),
        *(
            (
                name,
                words.money(own["cost"]),
                "" if name == BASELINE else percent(own["saving_percent"]) + mark,
                "" if name == BASELINE else interval(result._saving(name)),
                share_of_ceiling(result, name),
                f"{own['mean_wait_s'] / 60:.1f} min",
                f"{own['wait_95_s'] / 60:.1f} min",
                number(own["passed_by_skip"]),
            )
            for name, own in result.policies.items()
        ),
    ]
    if not controlled:
        return
    columns = {"Instructions a trip": "instructions_per_trip", "An hour": "instructions_per_hour"}
    if result._scenario.route_day.has_vehicles:
        columns["Layover lost, min"] = "layover_lost_min"
        columns["Next trips made late"] = "next_trips_made_late"
    yield [
        ("Policy", "Saving", *columns),
        *(
            (
                name,
                percent(result.policies[name]["saving_percent"]) + mark,
                *(number(result.policies[name][key], 1) for key in columns.values()),
            )
            for name in controlled
        ),
    ]

    def by_policy(
        title: str, heads: Iterable[str], cells: Callable[[str], Iterable[str]]
    ) -> list[Sequence[str]]:
        return [(title, *heads), *((name, *cells(name)) for name in controlled)]

    if len(directions := result._directions) > 1:
        yield by_policy(
            "Dollars saved by riders",
            (one["name"] for one in directions),
            lambda name: (number(one["riders_saving"][name]) + mark for one in directions),
        )
    if result._replays:
        yield [
            ("Logged day", "Cost", "Ceiling", *controlled),
            *(
                (
                    date or "No date",
                    words.money(day.policies[BASELINE]["cost"]),
                    percent(day.punctual_saving_percent),
                    *(percent(day._saving(name).percent) for name in controlled),
                )
                for date, day in result._replays.items()
            ),
        ]
    for setting, points in result._sweeps.items():
        savings = {
            name: [percent(point._saving(name).percent) + mark for point in points.values()]
            for name in swept_policies(points)
        }
        yield [
            (SWEEP_LABELS[setting], *(f"{value:g}" for value in points)),
            *((name, *cells) for name, cells in savings.items()),
        ]


def _aligned(table: Sequence[Sequence[str]]) -> Iterator[str]:
    """Yield a table's rows with the first column set to the left and the others to the right."""
    rows = [[printable(cell) for cell in row] for row in table]
    first_width, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for first, *cells in rows:
        yield "  ".join([first.ljust(first_width), *map(str.rjust, cells, widths)])
