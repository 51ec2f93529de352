"""Sends proposals to drivers without a dispatcher: holds by a setting, and all under `--auto`."""

from contextlib import suppress

from skipstop.live.dispatch import decisions
from skipstop.live.dispatch.advice_workflow import AdviceWorkflow, Refusal
from skipstop.live.dispatch.edits import Trip
from skipstop.live.dispatch.store import StoreError

# Advice for a departure is sent when the bus is this close to being ready, so that it is settled.
# Advice along the line comes with no more notice than it needs, and is sent at once.
_TERMINAL_LEAD_S = 120


def goes_to_driver(trip: Trip) -> bool:
    """Return whether a trip's proposal needs no dispatcher, by the setting `holds_to_drivers`.

    It must neither add nor drop a skip, and there must be a vehicle to send it to.
    """
    proposal = trip.instructions.proposal
    if not (proposal and trip.workflow.options.holds_to_drivers):
        return False
    told = trip.instructions.told_at(proposal.position)
    has_skips = proposal.advice.skips or (told and told.advice.skips)
    return not has_skips and trip.line_day.tracker.vehicle(trip.number) is not None


def send_what_is_due(workflow: AdviceWorkflow, is_auto: bool) -> bool:
    """Tell drivers the proposals that are due and need no dispatcher. Return whether any were."""
    version = workflow.version
    for line_day in workflow.line_days:
        for trip in (Trip(workflow, line_day, index) for index in sorted(line_day.active)):
            proposal = trip.instructions.proposal
            if not (proposal and (is_auto or goes_to_driver(trip))):
                continue
            is_early = not line_day.stop_index(trip.number, proposal.position) and (
                line_day.ready_s(trip.number, trip.now_s) - trip.now_s > _TERMINAL_LEAD_S
            )
            who, event = ("skipstop", "sent") if goes_to_driver(trip) else ("auto", "accepted")
            if not is_early:
                with suppress(Refusal, StoreError):
                    decisions.accept(trip, decisions.Author(who), event)
    return workflow.version != version
