"""Writes a diagnosis's own warnings: what its log cannot tell, and what was assumed instead."""

from collections.abc import Iterator

import numpy as np

from skipstop.common.caveats import Caveat, Severity
from skipstop.common.clock import duration, minutes
from skipstop.common.errors import counted
from skipstop.network.day.suitability import LONG_HEADWAY_S
from skipstop.studies.diagnosis.findings import Findings

# With more than this share of its trips unseen, a log is more likely a sample than a record.
_SAMPLE_SHARE = 0.25
# Unseen trips hardly matter if they move the excess wait by less than this.
_TRIFLING_S = 5


def blind_spots(found: Findings) -> Iterator[str]:
    """Yield each warning that applies."""
    figures, days = found.figures, [day for one in found.directions for day in one.days]
    unseen, partly = figures["unseen_trips"], figures["partly_seen_trips"]
    if_ran_s = figures["if_unseen_trips_ran"]["excess_wait_s"]
    if (unseen or partly) and if_ran_s is not None:
        missed = [counted(unseen, "scheduled trip")] * bool(unseen)
        missed += [f"parts of {counted(partly, 'trip')}"] * bool(partly)
        severity: Severity = "notable"
        if unseen > _SAMPLE_SHARE * (unseen + figures["trips"]):
            severity = "grave"
        elif figures["excess_wait_s"] - if_ran_s < _TRIFLING_S:
            severity = "minor"
        likely = ""
        if ran := figures["unseen_trips_that_likely_ran"]:
            likely = (
                f" For {ran:,} of them the same vehicle was seen just before and just after, so "
                "it made the journey, though perhaps out of service."
            )
        best, logged = (duration(max(s, 0)) for s in (if_ran_s, figures["excess_wait_s"]))
        yield Caveat(
            f"The log lacks {' and '.join(missed)}, and cannot tell a bus that did not run from "
            "one that was not recorded. The figures count them as gaps. If they all ran, the "
            f"excess wait is {'the same' if best == logged else f'about {best}, and not {logged}'}."
            + likely,
            severity,
        )
    if any(day.in_hole[day.visits.counted].any() for day in days):
        whole = figures["trips_in_holes"]
        lost = f", with {counted(whole, 'whole trip')} in them" if whole else ""
        yield (
            "The log has holes, in which it has no bus at all or misses several in a row"
            f"{lost}. They are taken for faults of the log, and no headway is measured across one. "
            "If the buses really did not come, riders waited longer than the figures say."
        )
    if extra := figures["extra_trips"]:
        yield Caveat(
            f"{counted(extra, 'bus', 'buses')} ran on a trip that another bus ran too. They count "
            "in the headways like any other.",
            "minor",
        )
    if found.network.lines[0].derived_timetable:
        usual = ' It has the buses\' usual times, so "late" means later than usual.'
        yield (
            "The timetable was derived from a log, so the excess wait is measured from even "
            f"headways within each hour.{usual * found.retiming.has_usual_times}"
        )
    if found.is_untimed:
        yield (
            "Drivers do not seem to be given this timetable's departure times: it is by "
            'frequency, or many leave long before it. So "late" and "early" mean '
            "uneven, and the split between late vehicles and the terminal is rough."
        )
    if (figures["scheduled_wait_s"] or 0) > LONG_HEADWAY_S / 2:
        yield (
            f"For much of the time buses are due over {minutes(LONG_HEADWAY_S)} apart, and many "
            "riders then come by the timetable. The waits here are for riders who come at random; "
            "for the others, early and late departures matter more."
        )
    named = any(trip.run.vehicle for trip in found.trips)
    if found.retiming.is_guessed:
        yield "It is not known which vehicle runs which trips, so neither are today's layovers" + (
            ". Import from this log to chain them by its vehicle ids."
            if named
            else ", nor whether vehicles arrive too late to leave on time. Log the vehicle ids."
        )
    elif found.network.chained_by == "first in, first out":
        yield (
            "The feed has no blocks, so today's layovers and buses are guessed from the times at "
            "which buses reach and leave each terminal. "
            + ("Import with --events to chain them by the log." if named else "They may differ.")
        )
    if wild := sum(day.wild for day in days):
        yield Caveat(
            f"Passed over {counted(wild, 'logged time')} far out of step with the rest of the "
            "trip, or with the timetable.",
            "notable" if wild > figures["trips"] else "minor",
        )
    counts = np.concatenate([one.by_stop.count_by_stop for one in found.directions])
    if not counts.all():
        yield Caveat(
            f"The figures leave out {(counts == 0).sum()} of the {len(counts)} stops, which few "
            "buses serve or at which the log has no headways.",
            "minor",
        )
