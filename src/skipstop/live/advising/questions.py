"""Chooses which buses the policy is asked about, and for which stop.

On the way, it withdraws the proposals that can no longer be accepted. Callers hold the service's
lock whenever they take the next questions.
"""

from bisect import bisect
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from skipstop.control.advice import Advice
from skipstop.control.observations import Observations
from skipstop.control.state import Policy, State
from skipstop.control.terminal.policy import TerminalPolicy
from skipstop.control.terminal.skip import SkipPolicy
from skipstop.live.dispatch.advice_workflow import AdviceWorkflow
from skipstop.live.dispatch.edits import Trip
from skipstop.live.dispatch.instructions import AUTO, Instruction
from skipstop.live.dispatch.line_day import LineDay
from skipstop.live.dispatch.policy_state import observations_of, state_of
from skipstop.live.realtime.buses import LONG_SILENCE_S, Bus
from skipstop.live.realtime.tracker import Departure

# A bus may reach its stop in this share of its usual time, and must still have its notice.
_FAST_SHARE = 0.7
# A bus is asked about from this many reports before that. One would not do, since a fast bus gains
# more than that between two reports.
_ASKED_REPORTS = 2
# Buses are taken to report no more often than this, since a report may be lost.
_USUAL_INTERVAL_S = 30.0


class Question(NamedTuple):
    """A trip that needs advice for a stop, with its state and its workflow's version then."""

    trip: Trip
    state: State
    version: int

    def answer(self, advice: Advice) -> None:
        """Propose the advice, unless a dispatcher decided something while it was worked out."""
        (workflow, line_day, trip_index), position = self.trip, self.state.position
        if self.version != workflow.version:
            self.forget()
            return
        if not workflow.en_route:
            line_day.planned_skips = {self.state.trip_id: advice.skips, **advice.later}
            if advice.skips and _is_behind_a_proposal(self.trip):
                self.trip.withdraw("The bus ahead is to be decided first.")
                return
        workflow.propose(line_day, trip_index, position, advice)

    def forget(self) -> None:
        """Have the next step ask again, even if nothing has changed."""
        self.trip.line_day.asked.pop((self.trip.number, self.state.position), None)


def may_hold(policy: Policy) -> bool:
    """Return whether a policy for the first stop is one of those that hold."""
    return isinstance(policy, TerminalPolicy) and not isinstance(policy.proposer, SkipPolicy)


def questions(
    workflow: AdviceWorkflow, line_day: LineDay, is_stale: bool, may_hold: bool
) -> Iterator[list[Question]]:
    """Yield the questions for one line, in groups. Each group is answered before the next is made.

    Args:
        workflow: the line.
        line_day: its service day.
        is_stale: whether all the feeds are stale.
        may_hold: whether the policy ever holds, so that later departures are worth asking about.
    """
    now_s = workflow.now_s(line_day)
    why_none = workflow.why_paused(line_day.day.date) or (
        "The data is stale." if is_stale else None
    )
    stops = {
        trip_index: position
        for trip_index, departure in ({} if why_none else line_day.departures(now_s)).items()
        if (position := _open_stop(Trip(workflow, line_day, trip_index), departure, now_s))
        is not None
    }
    for trip_index in sorted(line_day.active):
        trip = Trip(workflow, line_day, trip_index)
        if (proposal := trip.instructions.proposal) and stops.get(trip_index) != proposal.position:
            trip.withdraw(why_none or _why_closed(trip, proposal.position))
    line_day.asked = {key: known for key, known in line_day.asked.items() if key in stops.items()}
    if workflow.en_route:
        yield _along_the_line(workflow, line_day, stops)
        return
    # The advice for one departure shapes the state of the next, so they are asked in turn.
    for turn, trip_index in enumerate(stops):
        trip = Trip(workflow, line_day, trip_index)
        own, is_planned = (
            trip.instructions,
            line_day.planned_skips.get(line_day.day.keys[trip_index]),
        )
        if not may_hold and _is_behind_a_proposal(trip):
            trip.withdraw("The bus ahead is to be decided first.")
        elif may_hold or not turn or own.in_force or own.proposal or is_planned:
            question = _question(trip, 0, observations_of(line_day, now_s), now_s)
            known = replace(question.state, pencilled={}, proposed=None), own.revision
            if line_day.asked.get((trip_index, 0)) != known:
                yield [question]
                if question.version != workflow.version:
                    return
                line_day.asked[trip_index, 0] = known[0], own.revision


def _along_the_line(
    workflow: AdviceWorkflow, line_day: LineDay, stops: dict[int, int]
) -> list[Question]:
    """Return a question for each of these trips and stops that has had no answer on this data."""
    known, now_s = (line_day.tracker.heard_s, workflow.version), workflow.now_s(line_day)
    wanted = [key for key in stops.items() if line_day.asked.get(key) != known]
    if not wanted:
        return []
    line_day.asked |= dict.fromkeys(wanted, known)
    observations = observations_of(line_day, now_s)
    return [
        _question(Trip(workflow, line_day, trip_index), position, observations, now_s)
        for trip_index, position in wanted
    ]


def _question(trip: Trip, position: int, observations: Observations, now_s: float) -> Question:
    workflow, line_day, trip_index = trip
    state = state_of(observations, line_day, trip_index, position, now_s, workflow.en_route)
    told, key = trip.instructions.told_at(position), state.trip_id
    if told and line_day.stop_index(trip_index, position):
        # The hold is decided afresh, and it is too late for a skip to take its place.
        others = {stop: one for stop, one in state.holds.get(key, {}).items() if stop != position}
        must_serve = {**state.must_serve, key: tuple(range(line_day.day.stops))}
        state = replace(state, holds={**state.holds, key: others}, must_serve=must_serve)
    standing = trip.instructions.proposal or told
    state = replace(state, proposed=standing.advice) if standing else state
    return Question(trip, state, workflow.version)


def _open_stop(trip: Trip, departure: Departure, now_s: float) -> int | None:
    """Return the stop for which a trip is open to advice now, or None if there is none."""
    workflow, line_day, trip_index = trip
    if departure.is_gone:
        return _stop_in_notice(trip, now_s) if workflow.en_route else None
    if line_day.why_no_advice(trip_index, departure, now_s):
        return None
    position, stop_index = min(line_day.day.own_positions[trip_index].items())
    is_advised = (
        not stop_index and position in line_day.control_stops
        if workflow.en_route
        else line_day.day.is_main[trip_index]
    )
    own = trip.instructions
    told = own.told_at(position)
    # A hold that has begun is left to run, and a dispatcher's own choice is never challenged.
    is_holding = told and told.until_s and now_s >= told.until_s - told.advice.hold_s
    return position if is_advised and position not in own.settled and not is_holding else None


def _stop_in_notice(trip: Trip, now_s: float) -> int | None:
    """Return the control stop of a bus's proposal, or one that it is just far enough from."""
    line_day, bus = trip.line_day, trip.bus
    if bus.left_s is None or bus.has_ended or bus.is_cancelled or bus.skipped:
        return None
    own, calls = trip.instructions, line_day.day.own_positions[trip.number]
    if own.is_declined or not line_day.tracker.has_data(bus, now_s):
        return None
    if own.proposal:
        has_left = line_day.has_left_stop(trip.number, calls[own.proposal.position])
        return None if has_left else own.proposal.position
    for told in own.in_force:
        if _may_be_refined(trip, told):
            return told.position
    least_s = least_ahead_s(trip)
    stops = [position for position in line_day.control_stops if position in calls]
    for position in stops[bisect(stops, bus.place, key=calls.__getitem__) :]:
        ahead_s = line_day.arrival_s(trip.number, calls[position], now_s) - now_s
        if ahead_s > least_s + _ASKED_REPORTS * report_interval_s(bus):
            break
        if ahead_s >= least_s and position not in own.settled and not own.told_at(position):
            return position
    return None


def _may_be_refined(trip: Trip, told: Instruction) -> bool:
    """Return whether the length of a hold along the line is still decided anew at each report.

    Deciding well before the stop loses a part of the saving, and this wins some of it back. It is
    only for holds that no dispatcher passed on, since each change would be another radio call.
    """
    stop_index = trip.line_day.stop_index(trip.number, told.position)
    is_automatic = told.told_by == "sent" or (told.told_by == "accepted" and told.who == AUTO)
    return is_automatic and not told.advice.skips and trip.bus.place < stop_index


def least_ahead_s(trip: Trip) -> float:
    """Return how far from a stop a bus must be, at its usual pace, to be sure of its notice."""
    return trip.workflow.options.notice_s / _FAST_SHARE


def report_interval_s(bus: Bus) -> float:
    """Return how soon a bus will report again, going by its last few reports."""
    # A trail keeps only two reports of a long stand, so the shortest interval is the true one.
    times_s = sorted({report.at_s for report in bus.trail[-4:]})
    found_s = min((later - earlier for earlier, later in pairwise(times_s)), default=0.0)
    return min(max(found_s, _USUAL_INTERVAL_S), LONG_SILENCE_S)


def _is_behind_a_proposal(trip: Trip) -> bool:
    """Return whether a bus that leaves before this one has advice waiting for a decision."""
    for trip_index, _ in trip.line_day.coming(trip.now_s):
        if trip_index == trip.number:
            break
        if trip_index in trip.line_day.active and trip.line_day.instructions[trip_index].proposal:
            return True
    return False


def _why_closed(trip: Trip, position: int) -> str:
    """Say why a trip is no longer open to advice for a stop, claiming only what was seen."""
    line_day, stop_index = trip.line_day, trip.line_day.stop_index(trip.number, position)
    if trip.bus.is_cancelled:
        return "The agency cancelled the trip."
    if line_day.has_left_stop(trip.number, stop_index):
        return "The bus left."
    if not stop_index and line_day.leaving(trip.number, trip.now_s).is_gone:
        return "Its time passed with no word of the bus."
    return "It is no longer open to advice."
