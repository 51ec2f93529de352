"""The words for a screen's rows and for its headline, which the terminal and the page share."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from skipstop.common.caveats import Caveat
from skipstop.common.errors import counted, printable
from skipstop.simulator.cities import CHAOTIC, PUNCTUAL
from skipstop.simulator.recommending import percents
from skipstop.simulator.recommending.wording import RECORD_A_LOG
from skipstop.simulator.statistics import BASELINE, Saving

Row = dict[str, Any]

# This many grave warnings stand beside the headline. The others are counted.
_GRAVE_SHOWN = 3
_KINDS = {
    "none": "No pilot",
    "cannot tell yet": "Cannot tell yet",
    "terminal holds": "Holds at the first stop",
    "holds en route": "Holds along the line",
    "skips": "Skips",
    "holds and skips": "Holds and skips",
}


def period(row: Row) -> str:
    """Return a row's period without seconds, such as "07:00–09:00"."""
    return f"{row['from'][:-3]}–{row['to'][:-3]}"


def title(row: Row) -> str:
    """Return a route's name, with its direction if the row is for only one."""
    if row.get("whole_route"):
        return f"{row['name']}, whole route"
    direction = "" if row["direction_id"] is None else f", direction {row['direction_id']}"
    return f"{row['name']}{direction}"


def pilot(row: Row) -> tuple[str, str, str]:
    """Return the policy to pilot, what it saves and the interval of that.

    With none the policy is blank, and the figures are those of one that may yet pay, if any may.
    """
    kind, policy = row["recommendation"]["kind"], row["recommendation"]["policy"]
    if kind == "none":
        return "", "", ""
    saving = leading_saving(row)
    return policy * (policy != BASELINE), percents.gain(saving.percent), percents.interval(saving)


def leading_saving(row: Row) -> Saving:
    """Return the forecast of the recommended policy, or of the one that came nearest."""
    return saving_of(row["expected"][row["recommendation"]["leader"]])


def what_to_pilot(row: Row) -> str:
    return _KINDS[row["recommendation"]["kind"]]


def saving_of(figures: Row) -> Saving:
    """Return the saving that these JSON keys describe."""
    return Saving(figures["saving_percent"], *figures["saving_ci95"])


def skipping_adds(row: Row) -> tuple[str, str]:
    """Return what skipping adds to holding, as a figure with its verdict, and its interval."""
    if not row["skipping_adds"]["skipped"]:
        return "no bus skipped", ""
    saving = saving_of(row["skipping_adds"])
    return f"{percents.gain(saving.percent)}: {percents.verdict(saving)}", percents.interval(saving)


def differs_from_log(row: Row) -> bool:
    """Return whether a row's simulated street differs much from its vehicle log."""
    return bool(row["calibration"] and row["calibration"]["differing"])


def own_warnings(screened: Row, row: Row) -> int:
    """Return the number of a row's warnings, apart from those of the whole network."""
    return len(set(row["warnings"]) - set(screened["warnings"]))


def headline(screened: Row) -> str:
    """Return a sentence on where to pilot first, and before it how to get a log if that is due."""
    routes = screened["routes"]
    return f"{RECORD_A_LOG} " * bool(routes and _is_a_range(routes[0])) + _first_pilot(screened)


def _is_a_range(row: Row) -> bool:
    """Return whether a row's savings are the low ends of ranges, for want of a log."""
    return any(own["source"] in (PUNCTUAL, CHAOTIC) for own in row["expected"].values())


def _first_pilot(screened: Row) -> str:
    if not screened["routes"]:
        return "No route could be screened in any period."
    best = screened["routes"][0]
    if best["recommendation"]["kind"] == "none":
        return "No route is worth a pilot."
    where = f"route {title(best)}, {period(best)}"
    first = f"Pilot first on {where}: {what_to_pilot(best).lower()}."
    if best["recommendation"]["policy"] == BASELINE:
        first = f"We cannot tell yet whether any route is worth a pilot. The likeliest is {where}."
    gives = percents.saves(saving := leading_saving(best))
    if _is_a_range(best):
        gives = "may give anything from {} to {}".format(*map(percents.change, saving[1:]))
    return printable(
        ("Resolve its warning before acting on this. " if best["grave_warnings"] else "")
        + f"{first} There the policy {best['recommendation']['leader']} {gives}."
    )


def summary(screened: Row) -> str:
    """Return sentences that count the recommendations, and say why any lines were not screened."""
    rows, sentences = screened["routes"], []
    kinds = Counter(row["recommendation"]["kind"] for row in rows)
    unsure, _ = kinds.pop("cannot tell yet", 0), kinds.pop("none", 0)
    if len(rows) > 1:
        pilots = ", ".join(f"{_KINDS[kind].lower()} on {n:,}" for kind, n in kinds.most_common())
        sentences.append(
            f"Of {len(rows):,} routes and periods, a pilot is "
            + (
                f"worth it on {kinds.total():,}: {pilots}."
                if kinds
                else "clearly worth it on none."
            )
        )
    if unsure:
        sentences.append(f"On {unsure:,} we cannot tell yet: their reports say why.")
    if doubtful := sum(map(differs_from_log, rows)):
        sentences.append(f"On {doubtful:,} the simulated street differs from the vehicle log.")
    causes = Counter(row["reason"].partition(":")[0].lower() for row in screened["failed"])
    if others := ", ".join(f"{cause} ({count:,})" for cause, count in causes.most_common()):
        sentences.append(f"Not screened: {others}.")
    return " ".join(sentences)


def reservations(screened: Row) -> Iterator[str]:
    """Yield what a reader of the ranking should bear in mind."""
    yield from (
        f"Each route ran for {screened['runs']} simulated days, or fewer once it was clear that no "
        "policy pays. The intervals allow for that.",
        "The top of any ranking is a little lucky. Before a pilot, run the command at the end of "
        "the route's report with another --seed.",
        "The waiting that is saved is that of the period's own riders. A saving also counts what "
        "the policy gains or loses for those on other buses.",
        "What skipping adds is measured against holding at the same stops: along the line where "
        "the leading policy acts there, and otherwise at the first stop.",
        "Lateness, dwell and overtaking are fitted to the vehicle log wherever it has a route's "
        "trips, and its days are replayed to test each saving. A route is marked where "
        "the simulated street differs much from the log."
        if screened["has_vehicle_log"]
        else "No vehicle log was given (--events), so lateness, dwell and overtaking are assumed, "
        "and each saving is the low end of a range from a punctual city to a chaotic one.",
    )
    if not all(row["whole_route"] for row in screened["routes"]):
        yield (
            "Where a row is not for a whole route, what advice does to a vehicle's next trip is "
            "not counted."
        )


def beside_the_headline(screened: Row) -> list[str]:
    """Return the first of the grave warnings, and a count of the others."""
    grave = screened["grave_warnings"]
    shown, others = grave[:_GRAVE_SHOWN], grave[_GRAVE_SHOWN:]
    more = [f"The routes' reports have {counted(len(others), 'more warning')} as grave."]
    return [Caveat(text, "grave") for text in shown + more * bool(others)]
