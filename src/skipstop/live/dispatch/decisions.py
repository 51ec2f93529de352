"""What a dispatcher or a driver can do to an instruction, and when that is refused.

Each function stores its events before it changes anything, and logs nothing if nothing changes.
Callers hold the service's lock.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from skipstop.control import words
from skipstop.control.advice import Advice
from skipstop.control.state import Skips
from skipstop.live.dispatch.edits import check_calls, price, told_details
from skipstop.live.dispatch.instructions import Instruction, skips_and_hold
from skipstop.live.dispatch.served_line import DAY_OFF, ServedLine
from skipstop.live.dispatch.store import Event
from skipstop.live.dispatch.trip import Trip, active_trips


class Refusal(Exception):
    """A dispatcher's request was well formed, but it comes too late or breaks a rule."""


class Author(NamedTuple):
    """Who asks for a change, and the request by which they ask."""

    who: str
    request_id: str = ""
    digest: str = ""
    """Stands for what the request said, so that a retry can be told from a reused id."""

    def signed(self, event: Event) -> Event:
        """Return an event as theirs."""
        details = event.details | ({"request": self.digest} if self.request_id else {})
        return event._replace(who=self.who, details=details, request_id=self.request_id)


def accept(trip: Trip, proposal: Instruction, author: Author, event: str = "accepted") -> None:
    """Record that the driver was told the trip's proposal."""
    check_open(trip, proposal.position)
    _tell(trip, proposal, proposal.advice, event, author)


def instruct(trip: Trip, position: int, advice: Advice, author: Author) -> None:
    """Record that the driver was told a dispatcher's own hold and skips, which must keep the rules.

    They take the place of what is proposed for that stop, or else change what is in force there.
    """
    proposal, told = trip.instructions.proposal_at(position), trip.instructions.told_at(position)
    if proposal and skips_and_hold(advice) == skips_and_hold(proposal.advice):
        accept(trip, proposal, author)
    elif told and not proposal:
        change(trip, told, advice, author)
    else:
        instruction = proposal or Instruction(position, advice, trip.line_day.room.clock.now())
        _tell(trip, instruction, _within_rules(trip, position, advice), "edited", author)


def change(trip: Trip, told: Instruction, advice: Advice, author: Author) -> None:
    """Change an instruction in force. Asking less of the driver is always allowed."""
    passed, is_hold_over = _passed(trip, told), trip.has_left(told.position)
    if is_hold_over and advice.hold_s not in (0, told.advice.hold_s):
        check_open(trip, told.position)
    if not (set(advice.skips) - set(passed) or (advice.hold_s and not is_hold_over)):
        call_off(trip, told, author)
        return
    advice = replace(
        advice,
        skips=trip.line_day.day.in_order((*passed, *advice.skips)),
        hold_s=told.advice.hold_s if is_hold_over else advice.hold_s,
    )
    if skips_and_hold(advice) != skips_and_hold(told.advice):
        if is_milder(advice, told.advice):
            advice = price(trip, told.position, advice).advice
        else:
            advice = _within_rules(trip, told.position, advice)
        _tell(trip, told, advice, "changed", author)
        _withdraw_at(trip, told.position)


def is_milder(advice: Advice, than: Advice) -> bool:
    """Return whether advice has no skip that the other lacks, and no longer a hold."""
    return set(advice.skips) <= set(than.skips) and advice.hold_s <= than.hold_s


def decline(trip: Trip, proposal: Instruction, author: Author, why: str, whole_trip: bool) -> None:
    """Turn a proposal down. There is no more advice for its stop or, if asked, for its trip."""
    event = trip.event_of("declined", proposal, why, whole_trip=whole_trip)
    trip.line_day.decide(author.signed(event))


def call_off(trip: Trip, instruction: Instruction, author: Author, why: str = "") -> None:
    """Cancel an instruction in force. That is always allowed, so it needs no revision."""
    if instruction.state == "cancelled":
        return
    if not instruction.is_in_force:
        raise Refusal(f"It is not in force: it is {instruction.state}.")
    trip.line_day.decide(author.signed(ending(trip, instruction, "called off", why, True)))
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


def serve(trip: Trip, positions: Sequence[int] | None, author: Author) -> None:
    """Have a trip serve these positions, or with None all that are ahead of it.

    That is always allowed, so it needs no revision. The stops are not skipped again on this trip.
    """
    line_day, own = trip.line_day, trip.instructions
    check_calls(trip, "positions", positions or (), trip.path)
    served = line_day.day.in_order(positions or trip.path)
    if positions and trip.stop_index(served[0]) < trip.bus.place:
        raise Refusal("The bus has already passed that stop.")
    promise: dict[str, Any] = {"served": list(served), "serves_all": positions is None}
    promise["served_ids"] = [line_day.stop_ids[s] for s in served] if positions else []
    events = [event for told in own.in_force for event in _restoring(trip, told, promise)]
    if not events and not set(served) <= set(own.must_serve):
        events = [trip.event("restored", promise)]
    if events:
        names = words.stretches(line_day.day, trip.number, served) if positions else "every stop"
        line_day.decide(*(author.signed(one._replace(note=f"Serve {names}.")) for one in events))
    proposal = own.proposal
    if proposal and (set(served) & set(proposal.advice.skips) or proposal.position in own.settled):
        trip.withdraw("A dispatcher restored stops.")


def post(departures_s: Mapping[Trip, float | None], author: Author) -> None:
    """Record actual or forecast departure times of one line. None withdraws the one posted."""
    for line_day in {trip.line_day for trip in departures_s}:
        events = []
        for trip, at_s in departures_s.items():
            before = line_day.tracker.posted.get(trip.number)
            now = at_s and (at_s, "left" if at_s <= line_day.now_s else "posted")
            if trip.line_day is line_day and now != (before and (before.at_s, before.source)):
                events.append(author.signed(trip.event("posted", {"departure_s": at_s})))
        if events:
            line_day.decide(*events)


def pause(served: ServedLine, is_paused: bool, author: Author) -> None:
    """Stop or resume advice for a line. What drivers were already told still stands."""
    if not is_paused and served.date in served.room.days_off:
        raise Refusal(DAY_OFF)
    if is_paused == served.is_paused:
        return
    event = served.event(served.date, "", "paused" if is_paused else "resumed", {})
    served.room.store.write(event := author.signed(event._replace(paused=is_paused)))
    served.is_paused, served.version = is_paused, served.version + 1
    for line_day in served.line_days[-1:]:
        line_day.apply(event)
    for trip in active_trips(served.line_days) if is_paused else ():
        trip.withdraw("The line is paused.")


def check_open(trip: Trip, position: int) -> None:
    """Raise `Refusal` if nothing new can be told to a trip for this stop."""
    if trip.bus.is_cancelled:
        raise Refusal("The agency has cancelled this trip.")
    if trip.has_left(position):
        raise Refusal(
            "The bus has left that stop, so nothing can be added. A stop ahead can be restored."
        )
    if trip.is_past_its_time(position):
        raise Refusal("The bus is past its time, and has left for all we know.")
    if why_paused := trip.line_day.served.why_paused(trip.line_day.day.date):
        raise Refusal(why_paused)


def ending(
    trip: Trip, told: Instruction, name: str, note: str = "", overrules: bool = False
) -> Event:
    """Return the event that ends an instruction early, with the part that was carried out.

    One that `overrules` the policy ends its advice for that stop.
    """
    done, advice = len(_passed(trip, told)), told.advice
    part = {
        "skipped_before": done,
        "riders_passed": advice.effect.riders_passed * done / (len(advice.skips) or 1),
        "to_page": trip.is_driver_online,
    }
    return trip.event_of(name, told, note, overrules=overrules, **part)


def _passed(trip: Trip, told: Instruction) -> Skips:
    """Return the stops that a bus has already skipped because of an instruction."""
    return tuple(skip for skip in told.advice.skips if skip not in trip.ahead_of(told)[0])


def _log_answer(trip: Trip, name: str, instruction: Instruction, author: Author) -> None:
    """Store how the driver came to know of an instruction. That changes no advice and no feed."""
    note = "It is called off." if instruction.state == "cancelled" else ""
    trip.line_day.room.store.write(event := author.signed(trip.event_of(name, instruction, note)))
    trip.line_day.apply(event)


def _within_rules(trip: Trip, position: int, advice: Advice) -> Advice:
    """Return a dispatcher's own advice with its effect, or refuse it if it is late or barred."""
    check_open(trip, position)
    advice, broken_rules, _ = price(trip, position, advice)
    if broken_rules:
        raise Refusal(f"That breaks a rule. {broken_rules[0]}")
    return advice


def _withdraw_at(trip: Trip, position: int) -> None:
    """Take back a proposal for a stop at which a dispatcher has just chosen otherwise."""
    if trip.instructions.proposal_at(position):
        trip.withdraw("A dispatcher chose otherwise.")


def _tell(trip: Trip, instruction: Instruction, advice: Advice, name: str, author: Author) -> None:
    """Put advice in force as this instruction, in place of any other for the same stop."""
    position, line_day = instruction.position, trip.line_day
    earlier, details = trip.instructions.told_at(position), told_details(trip, position, advice)
    events = [trip.event_of(name, replace(instruction, advice=advice), **details)]
    if earlier and not (advice.skips or advice.hold_s):
        events.append(ending(trip, earlier, "called off"))
    elif earlier and earlier is not instruction:
        events.insert(0, ending(trip, earlier, "replaced"))
    line_day.decide(*map(author.signed, events))
    # Proposed skips that did not reckon with these are taken back, lest riders be passed twice.
    skipped = {line_day.stop_ids[skip] for skip in advice.skips}
    for rival in active_trips([line_day, *line_day.overlaps]) if skipped else ():
        proposal = rival.instructions.proposal
        proposed = {rival.line_day.stop_ids[s] for s in proposal.advice.skips} if proposal else ()
        if skipped.intersection(proposed) or (proposed and not line_day.room.acts_en_route):
            rival.withdraw("Another decision came first.")


def _restoring(trip: Trip, told: Instruction, promise: dict[str, Any]) -> list[Event]:
    """Return the events that take the promised stops out of one instruction, if it skips any."""
    ahead, hold = trip.ahead_of(told)
    if not (restored := set(ahead).intersection(promise["served"])):
        return []
    skips = tuple(skip for skip in told.advice.skips if skip not in restored)
    rest = price(trip, told.position, replace(told.advice, skips=skips)).advice
    after = replace(told, advice=rest)
    if hold or restored != set(ahead):
        details = told_details(trip, told.position, rest) | promise
        return [trip.event_of("restored", after, **details)]
    # It ends with its words as they were, so that the driver sees what is called off.
    called_off = ending(trip, told, "called off", overrules=True)
    return [trip.event_of("restored", after, ends=True, **promise), called_off]
