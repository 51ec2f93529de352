"""Sends proposals to drivers without a dispatcher: holds by a setting, and all under `--auto`."""

from contextlib import suppress

from skipstop.live.advising.questions import least_ahead_s, report_interval_s
from skipstop.live.dispatch import decisions
from skipstop.live.dispatch.instructions import AUTO
from skipstop.live.dispatch.served_line import ServedLine
from skipstop.live.dispatch.store import StoreError
from skipstop.live.dispatch.trip import Trip, active_trips

# Advice for a departure is sent when the bus is this close to being ready, so that it is settled.
_TERMINAL_LEAD_S = 120


def goes_to_driver(trip: Trip) -> bool:
    """Return whether a trip's proposal needs no dispatcher, by the setting `holds_to_drivers`.

    It must neither add nor drop a skip. The driver's page must be in contact too, because a hold
    is published, and riders would miss a bus whose driver had not heard of it.
    """
    proposal = trip.instructions.proposal
    if not (proposal and trip.line_day.room.options.holds_to_drivers):
        return False
    told = trip.instructions.told_at(proposal.position)
    has_skips = proposal.advice.skips or (told and told.advice.skips)
    return not has_skips and trip.is_driver_online


def send_what_is_due(served: ServedLine) -> bool:
    """Tell drivers the proposals that are due and need no dispatcher. Return whether any were."""
    version = served.version
    for trip in active_trips(served.line_days):
        proposal, is_direct = trip.instructions.proposal, goes_to_driver(trip)
        if proposal and (served.room.is_auto or is_direct) and _is_due(trip, proposal.position):
            who, event = ("skipstop", "sent") if is_direct else (AUTO, "accepted")
            with suppress(decisions.Refusal, StoreError):
                decisions.accept(trip, proposal, decisions.Author(who), event)
    return served.version != version


def _is_due(trip: Trip, position: int) -> bool:
    """Return whether to send now. Until then, each report of the buses can improve the advice."""
    ahead_s = trip.arrival_s(position) - trip.line_day.now_s
    if trip.stop_index(position):
        return ahead_s <= least_ahead_s(trip) + report_interval_s(trip.bus)
    return ahead_s <= _TERMINAL_LEAD_S
