"""What a dispatcher or a driver can do to an instruction, and when that is refused.

Each function stores its events before it changes anything, and logs nothing if nothing changes.
Callers hold the service's lock.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from skipstop.common.errors import InputError
from skipstop.control import words
from skipstop.control.advice import Advice
from skipstop.control.state import Skips
from skipstop.live.dispatch.advice_workflow import DAY_OFF, AdviceWorkflow, Refusal
from skipstop.live.dispatch.edits import Trip, price, told_details
from skipstop.live.dispatch.instructions import Instruction, skips_and_hold
from skipstop.live.dispatch.line_day import LineDay
from skipstop.live.dispatch.store import Event

CHANGED = "The advice has changed, or somebody else has decided. Look again."


class Author(NamedTuple):
    """Who asks for a change, and the request by which they ask."""

    who: str
    request_id: str = ""
    digest: str = ""
    """Stands for what the request said, so that a retry can be told from a reused id."""

    def signed(self, event: Event, note: str = "") -> Event:
        """Return an event as theirs."""
        details = event.details | ({"request": self.digest} if self.request_id else {})
        return event._replace(who=self.who, note=note, details=details, request_id=self.request_id)


def accept(trip: Trip, author: Author, event: str = "accepted") -> Instruction:
    """Record that the driver was told the trip's proposal, and return it."""
    if not (proposal := trip.instructions.proposal):
        raise Refusal("There is no advice to accept.")
    check_open(trip, proposal.position)
    return _tell(trip, proposal, proposal.advice, event, author)


def instruct(trip: Trip, position: int, advice: Advice, author: Author) -> Instruction:
    """Record that the driver was told a dispatcher's own hold and skips, which must keep the rules.

    They take the place of what is proposed for that stop, or else change what is in force there.
    """
    proposal, told = trip.instructions.proposal, trip.instructions.told_at(position)
    proposal = proposal if proposal and proposal.position == position else None
    if proposal and skips_and_hold(advice) == skips_and_hold(proposal.advice):
        return accept(trip, author)
    if told and not proposal:
        change(trip, told, advice, author)
        return told
    check_open(trip, position)
    instruction = proposal or Instruction(position, advice, trip.workflow.clock.now())
    return _tell(trip, instruction, _within_rules(trip, position, advice), "edited", author)


def change(trip: Trip, told: Instruction, advice: Advice, author: Author) -> None:
    """Change an instruction in force. Asking less of the driver is always allowed."""
    skips, hold = trip.line_day.ahead_of(trip.number, told)
    passed = told.advice.skips[: len(told.advice.skips) - len(skips)]
    is_hold_over = not hold and trip.line_day.has_left_stop(
        trip.number, trip.line_day.stop_index(trip.number, told.position)
    )
    if is_hold_over and advice.hold_s not in (0, told.advice.hold_s):
        check_open(trip, told.position)
    if not (set(advice.skips) - set(passed) or (advice.hold_s and not is_hold_over)):
        return call_off(trip, told, author, "")
    advice = replace(
        advice,
        skips=tuple(sorted({*passed, *advice.skips})),
        hold_s=told.advice.hold_s if is_hold_over else advice.hold_s,
    )
    if skips_and_hold(advice) == skips_and_hold(told.advice):
        return None
    if is_milder(advice, told.advice):
        advice = price(trip, told.position, advice).advice
    else:
        check_open(trip, told.position)
        advice = _within_rules(trip, told.position, advice)
    _tell(trip, told, advice, "changed", author)
    return _withdraw_at(trip, told.position)


def is_milder(advice: Advice, than: Advice) -> bool:
    """Return whether advice has no skip that the other lacks, and no longer a hold."""
    return set(advice.skips) <= set(than.skips) and advice.hold_s <= than.hold_s


def decline(trip: Trip, author: Author, why: str, whole_trip: bool) -> None:
    """Turn the proposal down. There is no more advice for its stop or, if asked, for its trip."""
    if not (proposal := trip.instructions.proposal):
        raise Refusal("There is no advice to decline.")
    event = trip.event_of("declined", proposal, {"whole_trip": whole_trip})
    trip.workflow.decide(trip.line_day, author.signed(event, why))


def call_off(trip: Trip, instruction: Instruction, author: Author, why: str) -> None:
    """Cancel an instruction in force. That is always allowed, so it needs no revision."""
    if instruction.state == "cancelled":
        return
    if not instruction.is_in_force:
        raise Refusal(f"It is not in force: it is {instruction.state}.")
    event = ending(trip, instruction, "called off", {"overrules": True})
    trip.workflow.decide(trip.line_day, author.signed(event, why))
    _withdraw_at(trip, instruction.position)


def acknowledge(trip: Trip, instruction: Instruction, revision: str, author: Author) -> None:
    """Record that the driver has seen this revision of an instruction, which may be a call-off."""
    if revision != instruction.revision or instruction.state == "replaced":
        raise Refusal("The instruction has changed. Look again.")
    if instruction.state == "told":
        _log_answer(trip, "acknowledged", instruction, author)
    elif trip.awaits_answer(instruction):
        _log_answer(trip, "call-off acknowledged", instruction, author)


def note_radioed(trip: Trip, instruction: Instruction, author: Author) -> None:
    """Record that a dispatcher has radioed an instruction or a call-off that had no answer."""
    if trip.awaits_answer(instruction):
        _log_answer(trip, "radioed", instruction, author)


def serve(trip: Trip, positions: Skips | None, author: Author) -> None:
    """Have a trip serve these positions, or with None all that are ahead of it.

    That is always allowed, so it needs no revision. The stops are not skipped again on this trip.
    """
    line_day, own, stops = trip.line_day, trip.instructions, trip.line_day.day.stops
    served = set(range(stops) if positions is None else positions)
    if not served <= set(range(stops)):
        raise InputError(f"positions: give them from 0 to {stops - 1}.")
    if positions and line_day.stop_index(trip.number, min(positions)) < trip.bus.place:
        raise Refusal("The bus has already passed that stop.")
    in_order, ids = tuple(sorted(served)), line_day.day.line.stop_ids
    promise: dict[str, Any] = {"served": list(in_order), "serves_all": positions is None}
    promise |= {"served_ids": [ids[position] for position in in_order] if positions else []}
    events = [event for told in own.in_force for event in _restoring(trip, told, served, promise)]
    if not events and not served <= set(own.must_serve):
        events = [trip.workflow.event(line_day, trip.number, "restored", promise)]
    if events:
        names = words.stretches(line_day.stop_names, in_order) if positions else "every stop"
        trip.workflow.decide(line_day, *(author.signed(one, f"Serve {names}.") for one in events))
    proposal = own.proposal
    if proposal and (served & set(proposal.advice.skips) or proposal.position in own.settled):
        trip.withdraw("A dispatcher restored stops.")


def post(departures_s: Mapping[Trip, float | None], author: Author) -> None:
    """Record actual or forecast departure times of one line. None withdraws the one posted."""
    news: list[tuple[Trip, Event]] = []
    for trip, at_s in departures_s.items():
        before = trip.line_day.tracker.posted.get(trip.number)
        now = at_s and (at_s, "left" if at_s <= trip.now_s else "posted")
        if now != (before and (before.at_s, before.source)):
            event = trip.workflow.event(trip.line_day, trip.number, "posted", {"departure_s": at_s})
            news.append((trip, author.signed(event)))
    if news:
        news[0][0].workflow.store.write(*(event for _, event in news))
    for trip, event in news:
        trip.line_day.apply(event)
        trip.workflow.version += 1


def pause(workflow: AdviceWorkflow, is_paused: bool, author: Author) -> None:
    """Stop or resume advice for a line. What drivers were already told still stands."""
    if not is_paused and workflow.date in workflow.days_off:
        raise Refusal(DAY_OFF)
    if is_paused == workflow.is_paused:
        return
    name, details = "paused" if is_paused else "resumed", {"timezone": workflow.line.timezone}
    now, date = workflow.clock.now(), str(workflow.date)
    event = author.signed(Event(now, workflow.name, date, "", name, is_paused, "", "", details))
    workflow.store.write(event)
    workflow.is_paused, workflow.version = is_paused, workflow.version + 1
    for line_day in workflow.line_days[-1:]:
        line_day.apply(event)
    for line_day in workflow.line_days if is_paused else ():
        for trip_index in sorted(line_day.active):
            workflow.withdraw(line_day, trip_index, "The line is paused.")


def check_open(trip: Trip, position: int) -> None:
    """Raise `Refusal` if nothing new can be told to a trip for this stop."""
    line_day, stop_index = trip.line_day, trip.line_day.stop_index(trip.number, position)
    if trip.bus.is_cancelled:
        raise Refusal("The agency has cancelled this trip.")
    if line_day.has_left_stop(trip.number, stop_index):
        raise Refusal(
            "The bus has left that stop, so nothing can be added. A stop ahead can be restored."
        )
    if not stop_index and line_day.leaving(trip.number, trip.now_s).is_gone:
        raise Refusal("The bus is past its time, and has left for all we know.")
    if why_paused := trip.workflow.why_paused(line_day.day.date):
        raise Refusal(why_paused)


def ending(
    trip: Trip, instruction: Instruction, name: str, more: dict[str, Any] | None = None
) -> Event:
    """Return the event that ends an instruction early, with the part that was carried out."""
    skips, effect = instruction.advice.skips, instruction.advice.effect
    done = len(skips) - len(trip.line_day.ahead_of(trip.number, instruction)[0])
    part = {
        "skipped_before": done,
        "riders_passed": effect.riders_passed * done / (len(skips) or 1),
        "to_page": trip.is_driver_online,
    }
    return trip.event_of(name, instruction, part | (more or {}))


def _log_answer(trip: Trip, name: str, instruction: Instruction, author: Author) -> None:
    """Store how the driver came to know of an instruction. That changes no advice and no feed."""
    note = "It is called off." if instruction.state == "cancelled" else ""
    event = author.signed(trip.event_of(name, instruction), note)
    trip.workflow.store.write(event)
    trip.line_day.apply(event)


def _within_rules(trip: Trip, position: int, advice: Advice) -> Advice:
    """Return a dispatcher's own advice with its effect, or refuse it if it breaks a rule."""
    priced = price(trip, position, advice)
    if priced.broken_rules:
        raise Refusal(f"That breaks a rule. {priced.broken_rules[0]}")
    return priced.advice


def _withdraw_at(trip: Trip, position: int) -> None:
    """Take back a proposal for a stop at which a dispatcher has just chosen otherwise."""
    if (proposal := trip.instructions.proposal) and proposal.position == position:
        trip.withdraw("A dispatcher chose otherwise.")


def _tell(
    trip: Trip, instruction: Instruction, advice: Advice, name: str, author: Author
) -> Instruction:
    """Put advice in force as this instruction, in place of any other for the same stop."""
    position, line_day = instruction.position, trip.line_day
    earlier, is_something = trip.instructions.told_at(position), advice.skips or advice.hold_s
    details = told_details(trip, position, advice)
    events = [trip.event_of(name, replace(instruction, advice=advice), details)]
    if earlier and not is_something:
        events.append(ending(trip, earlier, "called off"))
    elif earlier and earlier is not instruction:
        events.insert(0, ending(trip, earlier, "replaced"))
    trip.workflow.decide(line_day, *map(author.signed, events))
    if advice.skips:
        _withdraw_rivals(trip.workflow, line_day, advice.skips)
    return trip.instructions.by_id[instruction.id]


def _withdraw_rivals(workflow: AdviceWorkflow, line_day: LineDay, skips: Skips) -> None:
    """Take back the proposed skips that did not reckon with these, lest riders be passed twice."""
    for trip_index in sorted(line_day.active):
        proposal = line_day.instructions[trip_index].proposal
        proposed = set(proposal.advice.skips if proposal else ())
        if proposed & set(skips) or (proposed and not workflow.en_route):
            workflow.withdraw(line_day, trip_index, "Another decision came first.")


def _restoring(
    trip: Trip, told: Instruction, served: set[int], promise: dict[str, Any]
) -> list[Event]:
    """Return the events that take the served stops out of one instruction, if it skips any."""
    ahead, hold = trip.line_day.ahead_of(trip.number, told)
    if not served & set(ahead):
        return []
    skips = tuple(skip for skip in told.advice.skips if skip not in ahead or skip not in served)
    rest = price(trip, told.position, replace(told.advice, skips=skips)).advice
    after, details = replace(told, advice=rest), told_details(trip, told.position, rest)
    if hold or set(ahead) - served:
        return [trip.event_of("restored", after, details | promise)]
    # It ends with its words as they were, so that the driver sees what is called off.
    restored = trip.event_of("restored", after, promise | {"ends": True})
    return [restored, ending(trip, told, "called off", {"overrules": True})]
