"""Writes the three sentences on top of a diagnosis: how bad and where, why, and what to try."""

from typing import TYPE_CHECKING

import numpy as np

from skipstop.common.clock import HOUR_S, duration, hm, minutes
from skipstop.common.errors import counted
from skipstop.measures.regularity import mean_or_none
from skipstop.measures.retiming import ON_TIME_SHARE
from skipstop.studies.diagnosis.blind_spots import is_untimed
from skipstop.studies.diagnosis.causes import Cause
from skipstop.studies.diagnosis.direction import short_name

if TYPE_CHECKING:
    from skipstop.studies.diagnosis.diagnosis import Diagnosis

CAUSE_NAMES: dict[Cause, str] = {
    "late_vehicles": "Late vehicles",
    "terminal": "The terminal",
    "departures": "Departures of unknown cause",
    "road": "The road",
    "missing_trips": "Missing trips",
}
_CAUSE_WORDS: dict[Cause, str] = {
    "late_vehicles": "late vehicles, which arrive too late to leave again on time",
    "terminal": "buses that leave the terminal early or late though the vehicle is there",
    "departures": "uneven departures from the first stop",
    "road": "buses drifting apart on the road",
    "missing_trips": "missing trips, whether cancelled or just not logged",
}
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


def three_sentences(diagnosis: "Diagnosis") -> list[str]:
    """Return the sentences."""
    if diagnosis.main_cause == "unknown":
        trips = counted(diagnosis.figures["trips"], "trip")
        return [
            f"The log has {trips} here, with too few in a row to judge how even the service is.",
            "So it cannot show a cause either.",
            "Give a log of more days, or a longer time between --from and --to.",
        ]
    if diagnosis.main_cause == "none":
        return _of_regular_service(diagnosis)
    return [_how_bad(diagnosis), _why(diagnosis), _what_to_try(diagnosis)]


def _cause_shares(diagnosis: "Diagnosis") -> dict[Cause, float]:
    """Return each cause's share of the wait that is added, the largest first."""
    parts_s = diagnosis.figures["excess_wait_by_cause_s"]
    added_s = sum(max(part_s, 0) for part_s in parts_s.values()) or 1
    return {cause: max(parts_s[cause], 0) / added_s for cause in diagnosis._ranked_causes}


def retiming_words(diagnosis: "Diagnosis") -> str:
    """Return a full account of what today's running times and layovers allow, and the cure."""
    retiming, target = diagnosis._retiming, f"{ON_TIME_SHARE:.0%}"
    share, extra = retiming.window_in_time_share, retiming.extra_buses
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
    cure = f"{today}. For {target}, {_new_timetable(diagnosis)}."
    if not extra:
        return cure
    return (
        f"{cure} With today's buses, headways would be about {extra / retiming.buses:.0%} longer."
    )


def _of_regular_service(diagnosis: "Diagnosis") -> list[str]:
    figures = diagnosis.figures
    excess_s, late_share = figures["excess_wait_s"], figures["late_departure_share"] or 0.0
    excess = f"only {duration(excess_s)} longer" if excess_s >= 0.5 else "no longer"
    why = "No cause of unevenness stands out"
    if excess_s >= _TRACE_S:
        cause = _cause_words(diagnosis, diagnosis._ranked_causes[0])
        why = f"What little unevenness there is comes above all from {cause}"
    # Buses that are all equally late keep even headways.
    faults = [overrun] if (overrun := _overrun(diagnosis)) else []
    action = "There is little for holding or skipping to win, so leave the service as it is."
    if late_share >= _OFTEN_LATE_SHARE and not is_untimed(diagnosis):
        faults.append(f"{late_share:.0%} of buses leave over a minute late")
        action = "Control has little to win, but find out why buses leave the first stop late."
    if diagnosis._retiming.is_needed or overrun:
        action = f"Control has little to win, but to run on time, {_new_timetable(diagnosis)}."
    return [
        f"The service is regular: riders wait {excess} than the timetable's "
        f"{duration(figures['scheduled_wait_s'])} on average, and "
        f"{figures['bunched_share']:.0%} of buses come bunched.",
        f"{why}; but {', and '.join(faults)}." if faults else f"{why}.",
        action,
    ]


def _how_bad(diagnosis: "Diagnosis") -> str:
    figures = diagnosis.figures
    excess_s, scheduled_s = figures["excess_wait_s"], figures["scheduled_wait_s"]
    return (
        f"Riders wait {duration(excess_s)} longer than the timetable's {duration(scheduled_s)} on "
        f"average ({excess_s / scheduled_s:.0%} more), and {figures['bunched_share']:.0%} of buses "
        f"come bunched{_where(diagnosis)}."
    )


def _where(diagnosis: "Diagnosis") -> str:
    """Return a clause on the direction and hour with the most excess wait, if there is a choice."""
    hours = [
        (mean_or_none(headways.excess_wait_s) or 0.0, hour, one.name)
        for one in diagnosis._directions
        if one.by_stop.count.any()
        for i, hour in enumerate(one.hours)
        if np.median((headways := one.by_hour.of_hour(i)).count[one.by_stop.count > 0])
        >= _LEAST_HEADWAYS
    ]
    if len(hours) < 2:
        return ""
    excess_s, hour, name = max(hours)
    return (
        f"; it is worst on trips {_lowered(name)} that leave from {hm(hour * HOUR_S)} to "
        f"{hm((hour + 1) * HOUR_S)} ({duration(excess_s)} longer)"
    )


def _why(diagnosis: "Diagnosis") -> str:
    (first, share), *others = _cause_shares(diagnosis).items()
    notable = [
        f"{CAUSE_NAMES[cause].lower()} ({own:.0%})"
        for cause, own in others[:2]
        if own >= _NOTABLE_SHARE
    ]
    lead = "The main cause is" if share >= _MAIN_SHARE else "The largest of several causes is"
    text = f"{lead} {_cause_words(diagnosis, first)} ({share:.0%} of that extra wait)"
    if notable:
        text += f", then {' and '.join(notable)}"
    overrun = _overrun(diagnosis)
    return f"{text}{overrun and '; ' + overrun}."


def _cause_words(diagnosis: "Diagnosis", cause: Cause) -> str:
    words = _CAUSE_WORDS[cause]
    if cause == "terminal" and is_untimed(diagnosis):
        words = words.replace("early or late", "unevenly")
    if cause == "missing_trips":
        return words
    return words + (_hot_spot(diagnosis) if cause == "road" else _worst_terminal(diagnosis, cause))


def _worst_terminal(diagnosis: "Diagnosis", cause: Cause) -> str:
    """Return a clause on the end of a route at which a cause mostly acts, if there is one."""
    parts_s = [max(mean_or_none(one.causes_s[cause]) or 0, 0) for one in diagnosis._directions]
    if len(parts_s) < 2 or max(parts_s) <= _ONE_END_SHARE * sum(parts_s):
        return ""
    line = diagnosis._directions[parts_s.index(max(parts_s))].line
    return f", mostly at {short_name(line.stop_names[0])}"


def _hot_spot(diagnosis: "Diagnosis") -> str:
    """Return a clause on the stretch where the road adds most, unless it adds all along."""
    one = max(diagnosis._directions, key=lambda one: np.nansum(one.causes_s["road"]))
    stops = np.flatnonzero(~np.isnan(one.causes_s["road"]))
    road_s = one.causes_s["road"][stops]
    for links in range(1, max(round(_HOT_SPOT_SHARE * len(stops)), 1) + 1):
        # What a stretch adds must last, or it may be a fault in one stop's records.
        lasting_s = np.minimum.accumulate(road_s[::-1])[::-1]
        rises_s = lasting_s[links:] - lasting_s[:-links]
        if len(stops) > 3 and rises_s.max() > road_s.max() / 2:
            start = int(rises_s.argmax())
            first, last = (
                short_name(one.line.stop_names[s]) for s in stops[[start, start + links]]
            )
            return f", mostly between {first} and {last}"
    return ""


def _overrun(diagnosis: "Diagnosis") -> str:
    share = diagnosis.figures["overrun_share"] or 0.0
    if abs(share) < _NOTABLE_OVERRUN:
        return ""
    more = "longer" if share > 0 else "less time"
    return f"trips take {abs(share):.0%} {more} than the timetable gives them"


def _what_to_try(diagnosis: "Diagnosis") -> str:
    (first, _), (second, second_share), *_ = _cause_shares(diagnosis).items()
    causes = [first, second] if second_share >= _NOTABLE_SHARE else [first]
    cures = [_cure(diagnosis, cause) for cause in causes]
    overrun = diagnosis.figures["overrun_share"] or 0.0
    if overrun >= _NOTABLE_OVERRUN:
        # No control cures a timetable that is far too short, so that comes first.
        cures.insert(int(overrun < _SEVERE_OVERRUN), _new_timetable(diagnosis))
    cures = list(dict.fromkeys(cures))
    if cures[1:]:
        return f"First {cures[0]}; then {cures[1]}."
    return f"{cures[0][0].upper()}{cures[0][1:]}."


def _cure(diagnosis: "Diagnosis", cause: Cause) -> str:
    figures, retiming = diagnosis.figures, diagnosis._retiming
    if cause == "late_vehicles":
        if retiming.is_needed:
            return _new_timetable(diagnosis)
        return "lengthen the layovers, or keep a spare bus at the terminal to start late trips"
    if cause == "road":
        return "try holding buses at a few stops along the way, which `skipstop simulate` can test"
    if cause == "missing_trips":
        return (
            "check in the dispatch records whether the missing trips ran, and if they did not, "
            "cover them or spread out the buses around each gap"
        )
    if cause == "departures" and diagnosis._source.chained_by is None:
        return (
            "import the route with --both-directions and diagnose that, to see whether vehicles "
            "arrive late or just leave late"
        )
    if cause == "departures":
        return "find out whether vehicles arrive late or just leave late, which this log hides"
    if is_untimed(diagnosis):
        return "send buses out of the terminal at even headways, which needs no more buses"
    shares = {side: figures[f"{side}_departure_share"] or 0.0 for side in ("late", "early")}
    off = [f"{s:.0%} leave over a minute {side}" for side, s in shares.items() if round(s, 2)]
    return "get buses to leave the terminal on time" + (f" ({', and '.join(off)})" if off else "")


def _new_timetable(diagnosis: "Diagnosis") -> str:
    retiming = diagnosis._retiming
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


def _lowered(name: str) -> str:
    return name[0].lower() + name[1:]
