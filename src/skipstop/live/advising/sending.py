"""Sends proposals to drivers without a dispatcher: holds by a setting, and all under `--auto`."""

from contextlib import suppress

from skipstop.live.advising.questions import least_ahead_s, report_interval_s
from skipstop.live.dispatch import decisions
from skipstop.live.dispatch.advice_workflow import AdviceWorkflow, Refusal
from skipstop.live.dispatch.edits import Trip
from skipstop.live.dispatch.instructions import AUTO
from skipstop.live.dispatch.store import StoreError

# Advice for a departure is sent when the bus is this close to being ready, so that it is settled.
_TERMINAL_LEAD_S = 120


def goes_to_driver(trip: Trip) -> bool:
    """Return whether a trip's proposal needs no dispatcher, by the setting `holds_to_drivers`.

    It must neither add nor drop a skip. The driver's page must be in contact too, because a hold
    is published, and riders would miss a bus whose driver had not heard of it.
    """
    proposal = trip.instructions.proposal
    if not (proposal and trip.workflow.options.holds_to_drivers):
        return False
    told = trip.instructions.told_at(proposal.position)
    has_skips = proposal.advice.skips or (told and told.advice.skips)
    return not has_skips and trip.is_driver_online


def send_what_is_due(workflow: AdviceWorkflow, is_auto: bool) -> bool:
    """Tell drivers the proposals that are due and need no dispatcher. Return whether any were.

    Args:
        workflow: the line.
        is_auto: whether no proposal needs a dispatcher.
    """
    version = workflow.version
    for line_day in workflow.line_days:
        for trip in (Trip(workflow, line_day, index) for index in sorted(line_day.active)):
            proposal, is_direct = trip.instructions.proposal, goes_to_driver(trip)
            if proposal and (is_auto or is_direct) and _is_due(trip, proposal.position):
                who, event = ("skipstop", "sent") if is_direct else (AUTO, "accepted")
                with suppress(Refusal, StoreError):
                    decisions.accept(trip, decisions.Author(who), event)
    return workflow.version != version


def _is_due(trip: Trip, position: int) -> bool:
    """Return whether to send now. Until then, each report of the buses can improve the advice."""
    stop_index, now_s = trip.line_day.stop_index(trip.number, position), trip.now_s
    ahead_s = trip.line_day.arrival_s(trip.number, stop_index, now_s) - now_s
    if stop_index:
        return ahead_s <= least_ahead_s(trip) + report_interval_s(trip.bus)
    return ahead_s <= _TERMINAL_LEAD_S
