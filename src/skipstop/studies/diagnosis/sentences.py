"""Writes the three points on top of a diagnosis: how bad and where, why, and what to try."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from skipstop.common.clock import HOUR_S, duration, hm, minutes
from skipstop.common.errors import counted, printable
from skipstop.common.formatting import percent
from skipstop.measures.regularity import mean_or_none
from skipstop.measures.retiming import ON_TIME_SHARE
from skipstop.simulator.statistics import WORTH_PERCENT
from skipstop.studies.diagnosis.causes import CAUSES
from skipstop.studies.diagnosis.direction import short_name
from skipstop.studies.diagnosis.findings import Findings
from skipstop.studies.diagnosis.shared import SharedStretch

# A cause is the main one with this share of the excess wait, and is named with this share.
_MAIN_SHARE, _NOTABLE_SHARE = 0.45, 0.2
# Running times are called off if they differ from the timetable's by this share, and far off at
# this share.
_NOTABLE_OVERRUN, _SEVERE_OVERRUN = 0.05, 0.1
# An hour can be called the worst if its stops have this many headways each.
_LEAST_HEADWAYS = 5
# The road's unevenness has a place if this share of the stops adds over half of it.
_HOT_SPOT_SHARE = 0.15
# A cause at departure has a place if one terminal has over this share of it.
_ONE_END_SHARE = 0.7
# In a regular service, a cause is still named for this much excess wait, and so is this share of
# late departures.
_TRACE_S, _OFTEN_LATE_SHARE = 5, 0.3
# A smaller share of the waiting is given with a decimal.
_WHOLE_PERCENTS = 0.03


def three_points(found: Findings) -> list[str]:
    """Return the points, each of a sentence or two."""
    if found.main_cause == "unknown":
        trips = counted(found.figures["trips"], "trip")
        return [
            f"The log has {trips} here, with too few in a row to judge how even the service is.",
            "So it cannot show a cause either.",
            "Give a log of more days, or a longer time between --from and --to.",
        ]
    figures = found.figures
    excess_s, scheduled_s = figures["excess_wait_s"], figures["scheduled_wait_s"]
    longer = f"longer than the timetable's {duration(scheduled_s)} on average"
    if found.network.lines[0].derived_timetable:
        longer = f"longer on average than the {duration(scheduled_s)} that even buses would give"
    bunched = f"{figures['bunched_share']:.0%} of buses come bunched"
    if found.main_cause == "none":
        excess = f"only {duration(excess_s)}" if excess_s >= 0.5 else "no"
        how_bad = f"The service is regular: riders wait {excess} {longer}, and {bunched}."
        return [how_bad, *_of_regular_service(found)]
    how_bad = f"Riders wait {duration(excess_s)} {longer} ({excess_s / scheduled_s:.0%} more)"
    advice = f"{_what_to_try(found)} {_on_control(found)}"
    return [f"{how_bad}, and {bunched}{_where(found)}.", _why(found), advice]


def routes_of(stretch: SharedStretch, route_ids: Iterable[str]) -> str:
    *others, last = (printable(stretch.route_names[route_id]) for route_id in route_ids)
    return f"{', '.join(others)} and {last}"


def nose_to_tail(found: Findings) -> list[tuple[str, str]]:
    """Return the cure and a clause for each two routes that are timetabled nose to tail."""
    return [
        (
            f"shift the timetables of routes {routes_of(one, pair)} so that their buses take turns",
            f"timetable runs routes {routes_of(one, pair)} nose to tail on "
            f"{counted(len(one.stops), 'shared stop')} ({one.name}), where riders wait "
            f"{duration(one.figures['wait_s'])} and would wait "
            f"{duration(one.figures['hourly_even_wait_s'])} if the same buses came evenly",
        )
        for one in found.shared
        for pair in one.nose_to_tail
    ]


def retiming_words(found: Findings) -> str:
    """Return a full account of what today's running times and layovers allow, and the cure."""
    retiming, target = found.retiming, f"{ON_TIME_SHARE:.0%}"
    share, extra = retiming.window_in_time_share, retiming.extra_buses
    if retiming.is_guessed or (retiming.has_usual_times and not retiming.is_needed):
        return (
            "This log cannot tell whether today's running times and layovers are long enough. "
            "Import the GTFS feed with it, or set the proposed times beside your own."
        )
    if extra is None:
        return "Too few trips were logged from end to end to propose running times."
    if retiming.buses is None:
        return (
            f"The proposed running times alone need {_buses(extra)}. One direction does not show "
            "today's layovers, so import with --both-directions for the whole cost."
        )
    if share is None:
        return "Too few logged trips are followed by another to judge today's layovers."
    today = f"Today's running times and layovers are enough for {share:.0%} of trips"
    if not retiming.is_needed:
        return f"{today}, so they need not be longer."
    instead = f" With today's buses, headways would be about {extra / retiming.buses:.0%} longer."
    return f"{today}. For {target}, {_new_timetable(found)}.{instead if extra else ''}"


def _of_regular_service(found: Findings) -> list[str]:
    late_share = found.figures["late_departure_share"] or 0.0
    why = "No cause of unevenness stands out"
    if found.figures["excess_wait_s"] >= _TRACE_S:
        cause = _cause_words(found, next(iter(found.cause_shares)))
        why = f"What little unevenness there is comes above all from {cause}"
    # Buses that are all equally late keep even headways.
    faults, cures = _timetable_faults(found), [cure for cure, _ in nose_to_tail(found)[:1]]
    if found.retiming.is_needed or _overrun(found):
        cures.append(f"to run on time, {_new_timetable(found)}")
    if late_share >= _OFTEN_LATE_SHARE and not found.is_untimed:
        faults.append(f"{late_share:.0%} of buses leave over a minute late")
        cures = cures or ["find out why buses leave the first stop late"]
    why = f"{why}; but {', and '.join(faults)}." if faults else f"{why}."
    if cures:
        return [why, f"{_as_sentence(', and '.join(cures))} {_on_control(found)}"]
    return [why, _on_control(found, so=", so leave the service as it is")]


def _on_control(found: Findings, so: str = "") -> str:
    """Say what is at stake. Only `simulate` can tell whether control pays, unless nothing is."""
    stake, lines = found.at_stake, found.network.lines
    assert stake is not None
    if not stake.may_pay:
        return f"Even perfectly even buses would save under {WORTH_PERCENT}% of the waiting{so}."
    step = "run"
    if not all(line.observed and line.demand for line in lines):
        step = "import with this log and the riders, and then run"
    when = f" in {stake.period}" if stake.period else ""
    share = percent(100 * stake.share, 0 if stake.share >= _WHOLE_PERCENTS else 1)
    return (
        f"Perfectly even buses would save {share} of the waiting{when}; to see whether holding "
        f"buses or skipping stops wins enough of that to pay, {step} `skipstop simulate`."
    )


def _as_sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


def _where(found: Findings) -> str:
    """Return a clause on the direction and hour with the most excess wait, if there is a choice."""
    hours = [
        (sample.figures("excess_wait_s")["excess_wait_s"] or 0.0, hour, one.name)
        for one in found.directions
        if (is_measured := one.by_stop.count_by_stop > 0).any()
        for hour, sample in one.by_hour.items()
        if np.median(sample.by_line[0].count_by_stop[is_measured]) >= _LEAST_HEADWAYS
    ]
    if len(hours) < 2:
        return ""
    excess_s, hour, name = max(hours)
    trips = name.replace("To", "to", 1) if name.startswith("To") else f"of r{name[1:]}"
    return (
        f"; it is worst on trips {trips} that leave from {hm(hour * HOUR_S)} to "
        f"{hm((hour + 1) * HOUR_S)} ({duration(excess_s)} longer)"
    )


def _why(found: Findings) -> str:
    (first, share), *others = found.cause_shares.items()
    notable = [
        f"{CAUSES[cause].name.lower()} ({own:.0%})"
        for cause, own in others[:2]
        if own >= _NOTABLE_SHARE
    ]
    lead = "The main cause is" if share >= _MAIN_SHARE else "The largest of several causes is"
    text = f"{lead} {_cause_words(found, first)} ({share:.0%} of that extra wait)"
    if notable:
        text += f", then {' and '.join(notable)}"
    return "; ".join([text, *_timetable_faults(found)]) + "."


def _cause_words(found: Findings, cause: str) -> str:
    words = CAUSES[cause].words
    if cause == "terminal" and found.is_untimed:
        words = words.replace("early or late", "unevenly")
    if cause in ("missing_trips", "usual_gaps"):
        return words
    return words + (_hot_spot(found) if cause == "road" else _worst_terminal(found, cause))


def _worst_terminal(found: Findings, cause: str) -> str:
    """Return a clause on the first stop at which a cause mostly acts, if there is one.

    A line's part is shared among its first stops by the squares of their departures' lateness.
    """
    parts_s: dict[tuple[int, str], float] = defaultdict(float)
    for d, one in enumerate(found.directions):
        part_s = max(mean_or_none(one.causes_s[cause]) or 0, 0)
        squares = np.array([(trip.late_s or 0) ** 2 + 1 for trip in one.trips])
        for trip, share in zip(one.trips, squares / squares.sum(), strict=True):
            stop = trip.scheduled.first_stop
            parts_s[d, stop.name or stop.id] += part_s * share
    worst = max(parts_s, key=parts_s.__getitem__)
    has_place = len(parts_s) > 1 and parts_s[worst] > _ONE_END_SHARE * sum(parts_s.values())
    return f", mostly at {short_name(worst[1])}" if has_place else ""


def _hot_spot(found: Findings) -> str:
    """Return a clause on the stretch where the road adds most, unless it adds all along."""
    one, path = max(
        ((one, path) for one in found.directions for path in one.by_stop.paths),
        key=lambda pair: np.nansum(pair[0].causes_s["road"][pair[1]]),
    )
    stops = path[~np.isnan(one.causes_s["road"][path])]
    road_s = one.causes_s["road"][stops]
    # What a stretch adds must last, or it may be a fault in one stop's records.
    lasting_s = np.minimum.accumulate(road_s[::-1])[::-1]
    for links in range(1, max(round(_HOT_SPOT_SHARE * len(stops)), 1) + 1):
        rises_s = lasting_s[links:] - lasting_s[:-links]
        if len(stops) > 3 and rises_s.max() > road_s.max() / 2:
            first, last = map(one.stop_name, stops[rises_s.argmax() + np.array([0, links])])
            return f", mostly between {first} and {last}"
    return ""


def _timetable_faults(found: Findings) -> list[str]:
    """Return clauses on running times that are off, and on the worst routes nose to tail."""
    together = [f"the {clause}" for _, clause in nose_to_tail(found)[:1]]
    return [*filter(None, [_overrun(found)]), *together]


def _overrun(found: Findings) -> str:
    share = found.figures["overrun_share"] or 0.0
    if abs(share) < _NOTABLE_OVERRUN:
        return ""
    more = "longer" if share > 0 else "less time"
    return f"trips take {abs(share):.0%} {more} than the timetable gives them"


def _what_to_try(found: Findings) -> str:
    (first, _), (second, second_share), *_ = found.cause_shares.items()
    causes = [first, second] if second_share >= _NOTABLE_SHARE else [first]
    cures = [_cure(found, cause) for cause in causes]
    overrun = found.figures["overrun_share"] or 0.0
    if overrun >= _NOTABLE_OVERRUN:
        # No control cures a timetable that is far too short, so that comes first.
        cures.insert(int(overrun < _SEVERE_OVERRUN), _new_timetable(found))
    cures = [*list(dict.fromkeys(cures))[:2], *(cure for cure, _ in nose_to_tail(found)[:1])]
    return _as_sentence("first " * len(cures[1:2]) + "; then ".join(cures))


def _cure(found: Findings, cause: str) -> str:
    figures, retiming = found.figures, found.retiming
    if cause == "late_vehicles":
        if retiming.is_needed:
            return _new_timetable(found)
        return "lengthen the layovers, or keep a spare bus at the terminal to start late trips"
    if cause == "road":
        return "look for what delays some buses more than others on the way, such as signals"
    if cause == "usual_gaps":
        return "see whether the published timetable has the same uneven gaps"
    if cause == "missing_trips":
        return (
            "check in the dispatch records whether the missing trips ran, and if they did not, "
            "cover them or spread out the buses around each gap"
        )
    if cause == "departures" and found.network.chained_by is None:
        return (
            "import the route with --both-directions and diagnose that, to see whether vehicles "
            "arrive late or just leave late"
        )
    if cause == "departures":
        return "find out whether vehicles arrive late or just leave late, which this log hides"
    if found.is_untimed:
        return "find out why buses leave the terminal unevenly"
    shares = {side: figures[f"{side}_departure_share"] or 0.0 for side in ("late", "early")}
    off = [f"{s:.0%} leave over a minute {side}" for side, s in shares.items() if round(s, 2)]
    return "get buses to leave the terminal on time" + (f" ({', and '.join(off)})" if off else "")


def _new_timetable(found: Findings) -> str:
    retiming = found.retiming
    extra = retiming.extra_buses
    if retiming.is_needed:
        return (
            f"add about {minutes(retiming.added_s or 0)} of running time and layover to the trips "
            f"that are short of it, which needs {_buses(extra or 0)} than today's {retiming.buses}"
            " at the peak"
        )
    cost = f", which needs about {_buses(extra)}" if extra and retiming.buses is None else ""
    return f"give the timetable the running times that buses really take{cost}"


def _buses(extra: int) -> str:
    return counted(extra, "more bus", "more buses") if extra else "no more buses"
