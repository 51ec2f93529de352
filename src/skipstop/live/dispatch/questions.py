"""Chooses which buses the policy is asked about, and for which stop.

On the way, it withdraws the proposals that can no longer be accepted. Callers hold the service's
lock whenever they take the next questions.
"""

from bisect import bisect
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from skipstop.control.advice import Advice, Policy
from skipstop.control.observations import Observations
from skipstop.control.state import State
from skipstop.control.terminal.policy import TerminalPolicy
from skipstop.control.terminal.skip import SkipPolicy
from skipstop.live.dispatch.advice_workflow import AdviceWorkflow
from skipstop.live.dispatch.edits import Trip
from skipstop.live.dispatch.line_day import LineDay
from skipstop.live.dispatch.policy_state import observations_of, state_of
from skipstop.live.realtime.tracker import Departure

# A bus may reach its stop in this share of its usual time, and must still have its notice.
_FAST_SHARE = 0.75
# A bus is asked about for this long before that, which spans the usual time between two feeds.
_ASKING_S = 35.0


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
    standing = trip.instructions.proposal or trip.instructions.told_at(position)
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
    least_s = trip.workflow.options.notice_s / _FAST_SHARE
    stops = [position for position in line_day.control_stops if position in calls]
    for position in stops[bisect(stops, bus.place, key=calls.__getitem__) :]:
        ahead_s = line_day.arrival_s(trip.number, calls[position], now_s) - now_s
        if ahead_s > least_s + _ASKING_S:
            break
        if ahead_s >= least_s and position not in own.settled and not own.told_at(position):
            return position
    return None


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
