"""Chooses which buses the policy is asked about and for which stop, and proposes its answers.

On the way, it withdraws the proposals that can no longer be accepted. Callers hold the service's
lock.
"""

from dataclasses import replace
from itertools import pairwise, takewhile
from typing import NamedTuple

from skipstop.control.advice import Advice
from skipstop.control.damping import CLEAR_HOLD_S
from skipstop.control.observations import Observations
from skipstop.control.state import Policy, State
from skipstop.control.terminal.policy import TerminalPolicy
from skipstop.control.terminal.skip import SkipPolicy
from skipstop.live.dispatch.instructions import AUTO, Instruction, skips_and_hold
from skipstop.live.dispatch.policy_state import observations_of, state_of
from skipstop.live.dispatch.served_line import LineDay
from skipstop.live.dispatch.trip import Trip, active_trips, trips_around_now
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
    """A trip that needs advice for a stop, with its state and what was known of its line then."""

    trip: Trip
    state: State
    known: tuple[int, int]

    def answer(self, advice: Advice) -> bool:
        """Propose the advice, unless it is out of date. Return whether the queue may be changed."""
        trip, line_day, position = self.trip, self.trip.line_day, self.state.position
        if self.known != _known(line_day):
            return False
        was_proposed, is_terminal = trip.instructions.proposal, not line_day.room.acts_en_route
        if is_terminal:
            line_day.planned_skips = {trip.key: advice.skips, **advice.later}
        # The skips of one departure shape those of the next, so they are decided in turn.
        if is_terminal and advice.skips and _is_behind_a_proposal(trip):
            trip.withdraw("The bus ahead is to be decided first.")
        else:
            line_day.advised_on[trip.number, position] = self.known
            _propose(trip, position, advice)
        return bool(was_proposed or trip.instructions.proposal)


def may_hold(policy: Policy) -> bool:
    """Return whether a policy for the first stop is one of those that hold."""
    return isinstance(policy, TerminalPolicy) and not isinstance(policy.proposer, SkipPolicy)


def questions(line_day: LineDay, is_stale: bool, may_hold: bool) -> list[Question]:
    """Return a question for each trip that is open to advice, and has had none on what is known.

    Args:
        line_day: a line on its service day.
        is_stale: whether all the feeds are stale.
        may_hold: whether the policy ever holds, so that later departures are worth asking about.
    """
    why_none = line_day.served.why_paused(line_day.day.date) or "The data is stale." * is_stale
    stops = {
        trip: position
        for trip, departure in (() if why_none else trips_around_now(line_day))
        if (position := _open_stop(trip, departure)) is not None
    }
    for trip in active_trips([line_day]):
        if (proposal := trip.instructions.proposal) and stops.get(trip) != proposal.position:
            trip.withdraw(why_none or _why_closed(trip, proposal.position))
    known = _known(line_day)
    line_day.advised_on = {key: one for key, one in line_day.advised_on.items() if one == known}
    wanted = [
        trip
        for turn, (trip, position) in enumerate(stops.items())
        if (trip.number, position) not in line_day.advised_on
        and (line_day.room.acts_en_route or may_hold or not turn or _may_skip(trip))
    ]
    observations = observations_of(line_day) if wanted else None
    return [Question(t, _state(observations, t, stops[t]), known) for t in wanted if observations]


def why_no_advice(trip: Trip, departure: Departure) -> str | None:
    """Return why a trip that is still to leave gets no advice now, or None if it may."""
    line_day, own = trip.line_day, trip.line_day.instructions.get(trip.number)
    causes = (
        (trip.bus.is_cancelled, "cancelled"),
        (own and own.is_declined, "declined"),
        (trip.bus.skipped and not (own and own.in_force), "agency skips"),
        (departure.source == "no data", "no data"),
        (departure.at_s - line_day.now_s > 60 * line_day.room.options.advise_ahead_min, "later"),
    )
    return next((cause for applies, cause in causes if applies), None)


def _known(line_day: LineDay) -> tuple[int, int]:
    """Return a value that changes with each new feed, and with each decision."""
    return line_day.tracker.feed_number, line_day.served.version


def _may_skip(trip: Trip) -> bool:
    """Return whether a later departure has skips, or was planned some and may now be asked."""
    is_planned = trip.line_day.planned_skips.get(trip.key) or trip.instructions.in_force
    return bool(trip.instructions.proposal or (is_planned and not _is_behind_a_proposal(trip)))


def _state(observations: Observations, trip: Trip, position: int) -> State:
    state, told = state_of(observations, trip, position), trip.instructions.told_at(position)
    if told and trip.stop_index(position):
        # The hold is decided afresh, and it is too late for a skip to take its place.
        holds = {s: hold_s for s, hold_s in state.holds.get(trip.key, {}).items() if s != position}
        must_serve = {**state.must_serve, trip.key: trip.path}
        state = replace(state, holds={**state.holds, trip.key: holds}, must_serve=must_serve)
    standing = trip.instructions.proposal or told
    return replace(state, proposed=standing.advice) if standing else state


def _propose(trip: Trip, position: int, advice: Advice) -> None:
    """Put a policy's advice before the dispatcher, unless it is what the driver was told."""
    line_day, own, due_s = trip.line_day, trip.instructions, trip.arrival_s(position)
    told, waiting = own.told_at(position), own.proposal
    # A feed may have taken a hold into its forecast, and the bus is not to hold twice.
    if told and told.until_s and abs(due_s + advice.hold_s - told.until_s) < CLEAR_HOLD_S:
        advice = replace(advice, hold_s=told.advice.hold_s)
    own.last_advice = advice
    if skips_and_hold(advice) == skips_and_hold(told.advice if told else None):
        trip.withdraw("It is no longer needed.", "withdrawn")
    elif waiting and skips_and_hold(advice) == skips_and_hold(waiting.advice):
        waiting.advice = advice
    else:
        proposal = own.propose(position, advice, line_day.room.clock.now())
        name, notice_s = "revised" if waiting else "proposed", round(due_s - line_day.now_s)
        line_day.note(trip.event_of(name, proposal, notice_s=notice_s))


def _open_stop(trip: Trip, departure: Departure) -> int | None:
    """Return the stop for which a trip is open to advice now, or None if there is none."""
    if departure.is_gone:
        return _stop_in_notice(trip) if trip.line_day.room.acts_en_route else None
    if why_no_advice(trip, departure):
        return None
    position, now_s = trip.path[0], trip.line_day.now_s
    told = trip.instructions.told_at(position)
    # A hold that has begun is left to run, and a dispatcher's own choice is never challenged.
    is_holding = told and told.until_s and now_s >= told.until_s - told.advice.hold_s
    return None if is_holding or position in trip.instructions.settled else position


def _stop_in_notice(trip: Trip) -> int | None:
    """Return the control stop of a bus's proposal, or one that it is just far enough from."""
    bus = trip.bus
    if bus.left_s is None or bus.has_ended or bus.is_cancelled or bus.skipped:
        return None
    own = trip.instructions
    if own.is_declined or not trip.has_data:
        return None
    if own.proposal:
        return None if trip.has_left(own.proposal.position) else own.proposal.position
    for told in own.in_force:
        if _may_be_refined(trip, told):
            return told.position
    least_s = least_ahead_s(trip)
    for position in trip.control_stops_from(int(bus.place) + 1):
        ahead_s = trip.arrival_s(position) - trip.line_day.now_s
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
    is_automatic = told.told_by == "sent" or (told.told_by == "accepted" and told.who == AUTO)
    return (
        is_automatic and not told.advice.skips and trip.bus.place < trip.stop_index(told.position)
    )


def least_ahead_s(trip: Trip) -> float:
    """Return how far from a stop a bus must be, at its usual pace, to be sure of its notice."""
    return trip.line_day.room.options.notice_s / _FAST_SHARE


def report_interval_s(bus: Bus) -> float:
    """Return how soon a bus will report again, going by its last few reports."""
    # A trail keeps only two reports of a long stand, so the shortest interval is the true one.
    times_s = sorted({report.at_s for report in bus.trail[-4:]})
    found_s = min((later - earlier for earlier, later in pairwise(times_s)), default=0.0)
    return min(max(found_s, _USUAL_INTERVAL_S), LONG_SILENCE_S)


def _is_behind_a_proposal(trip: Trip) -> bool:
    """Return whether a bus that leaves before this one has advice waiting for a decision."""
    ahead = takewhile(lambda pair: pair[0] != trip, trips_around_now(trip.line_day))
    return any(other.instructions.proposal for other, leaving in ahead if not leaving.is_gone)


def _why_closed(trip: Trip, position: int) -> str:
    """Say why a trip is no longer open to advice for a stop, claiming only what was seen."""
    if trip.bus.is_cancelled:
        return "The agency cancelled the trip."
    if trip.has_left(position):
        return "The bus left."
    if trip.is_past_its_time(position):
        return "Its time passed with no word of the bus."
    return "It is no longer open to advice."
