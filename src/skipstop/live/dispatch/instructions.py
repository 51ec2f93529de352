"""An instruction and its life, and all the instructions of one trip.

What a driver was told changes only through `TripInstructions.apply`, with an event that is already
in the database. So a restart, which applies the same events again, arrives at the same state.
"""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from skipstop.control.advice import Advice, Effect
from skipstop.control.state import Skips
from skipstop.live.dispatch.store import Event

InstructionState = Literal[
    "proposed",
    "told",
    "acknowledged",
    "done",
    "not done",
    "unconfirmed",
    "cancelled",
    "replaced",
    "declined",
    "expired",
]

AUTO = "auto"
"""The name under which `--auto` accepts advice."""
_LOGGED = ("hold_s", "reason", "drop_off_only")
# The events by which an instruction reaches its driver, or reaches the driver again.
_TELLINGS = ("accepted", "edited", "sent", "changed")
# The events that only move an instruction on in its life, with the state that each leads to.
_STATE_AFTER: dict[str, InstructionState] = {
    "acknowledged": "acknowledged",
    "reassigned": "told",
    "done": "done",
    "not done": "not done",
    "unconfirmed": "unconfirmed",
    "called off": "cancelled",
    "replaced": "replaced",
}


def new_id() -> str:
    """Return a random id for an instruction, or for one revision of it."""
    return secrets.token_hex(6)


@dataclass(eq=False)
class Instruction:
    """One thing for one driver to do: a hold at a stop, skips after it, or both."""

    position: int
    advice: Advice
    changed_at: float
    id: str = field(default_factory=new_id)
    state: InstructionState = "proposed"
    revision: str = field(default_factory=new_id)
    """Changes with what the instruction says, so that nobody acts on words they have not seen."""
    told_at: float | None = None
    told_by: str = ""
    """The kind of event by which the driver was last told it."""
    who: str = ""
    note: str = ""
    until_s: float | None = None
    """For a told hold at the first stop, when the bus is to leave."""
    recovers_s: Sequence[float] = ()
    """How much of its lateness the skips should have made up at each stop."""
    skipped_before_end: int = 0
    """For one that was cancelled or replaced, how many of its stops the bus had already skipped."""
    acknowledged_in: str | None = None
    """The id of the vehicle whose driver acknowledged it."""
    is_left_to_page: bool = False
    """Whether only the driver's page carries it, or its call-off, since nobody has radioed it."""
    logged_ahead: object = None
    """What was still ahead of the bus when its place was last logged."""

    @property
    def is_in_force(self) -> bool:
        return self.state in ("told", "acknowledged")

    @property
    def counted_skips(self) -> Skips:
        """The stops that the bus has skipped or will skip because of it."""
        if self.state in ("cancelled", "replaced"):
            return self.advice.skips[: self.skipped_before_end]
        return () if self.told_at is None else self.advice.skips

    @property
    def counted_hold_s(self) -> float:
        """The seconds that the bus has been held or will be held because of it."""
        is_kept = self.is_in_force or self.state in ("done", "unconfirmed")
        return self.advice.hold_s if is_kept else 0.0


@dataclass
class TripInstructions:
    """What is proposed for one trip, and apart from that, what its driver has been told."""

    proposal: Instruction | None = None
    """The advice that waits for a decision. It always differs from what is in force."""
    by_id: dict[str, Instruction] = field(default_factory=dict)
    """All of the trip's instructions, in any state, the oldest first."""
    last_advice: Advice | None = None
    """The policy's latest answer, which may be to do nothing."""
    is_declined: bool = False
    """Whether a dispatcher has turned down all advice for the trip."""
    settled: set[int] = field(default_factory=set)
    """The positions at which a dispatcher has overruled the policy, which is not asked again."""
    must_serve: Skips = ()
    """Positions that a dispatcher has promised to serve."""
    decision: Event | None = None
    """A dispatcher's latest decision on this trip."""

    @property
    def in_force(self) -> list[Instruction]:
        """The instructions that the driver has been told and has still to finish."""
        return [one for one in self.by_id.values() if one.is_in_force]

    def told_at(self, position: int) -> Instruction | None:
        """Return the instruction in force that was given for a stop. There is at most one."""
        return next((one for one in self.in_force if one.position == position), None)

    def proposal_at(self, position: int) -> Instruction | None:
        """Return the proposal, if it is for this stop."""
        return self.proposal if self.proposal and self.proposal.position == position else None

    def propose(self, position: int, advice: Advice, now: float) -> Instruction:
        """Make a proposal, or change the one that is waiting."""
        proposal = self.proposal or Instruction(position, advice, now)
        proposal.advice, proposal.changed_at, proposal.revision = advice, now, new_id()
        self.proposal = self.by_id[proposal.id] = proposal
        return proposal

    def apply(self, event: Event) -> None:
        """Carry out an event, whether it has just been stored or is read back after a restart."""
        details, instruction = event.details, self.by_id.get(event.instruction_id)
        position = details.get("position", 0)
        if event.event in _STATE_AFTER and instruction:
            instruction.state, instruction.changed_at = _STATE_AFTER[event.event], event.at
            instruction.skipped_before_end = details.get("skipped_before", 0)
            instruction.note = event.note
            instruction.is_left_to_page |= event.event == "reassigned"
            if event.event == "called off":
                # A page that has lost contact goes on showing what it was left to carry.
                instruction.is_left_to_page |= details.get("to_page", False)
                instruction.revision = new_id()
            if event.event == "called off" and event.who:
                instruction.who, self.decision = event.who, event
                self.settled |= {position} if details.get("overrules") else set()
            if event.event == "acknowledged":
                instruction.acknowledged_in = details.get("vehicle")
        elif event.event in ("radioed", "call-off acknowledged") and instruction:
            instruction.is_left_to_page = False
        elif event.event in (*_TELLINGS, "declined", "restored"):
            self.must_serve = tuple(sorted({*self.must_serve, *details.get("served", ())}))
            self.decision = event
            if event.instruction_id and not details.get("ends"):
                self._decide(event, position)

    def _decide(self, event: Event, position: int) -> None:
        """Carry out a decision whose details give the instruction as it now stands."""
        advice, details = advice_of(event.details), event.details
        instruction = self.by_id.setdefault(
            event.instruction_id, Instruction(position, advice, event.at, event.instruction_id)
        )
        instruction.advice, instruction.changed_at = advice, event.at
        instruction.position = position
        instruction.who, instruction.note, instruction.revision = event.who, event.note, new_id()
        if instruction is self.proposal:
            self.proposal = None
        if event.event not in ("accepted", "sent"):
            self.settled.add(position)
        if event.event == "declined":
            instruction.state = "declined"
            self.is_declined |= details["whole_trip"]
            return
        instruction.state = "told" if advice.skips or advice.hold_s else "cancelled"
        instruction.told_at = instruction.told_at or event.at
        instruction.told_by = event.event
        instruction.is_left_to_page = details.get("to_page", False)
        instruction.until_s = details.get("held_until_s")
        instruction.recovers_s = details.get("recovers_s", ())
        if instruction.is_in_force:
            self._supersede_call_offs(instruction)

    def _supersede_call_offs(self, told: Instruction) -> None:
        """Await no answer to the call-offs at a stop that a new instruction there makes plain.

        A hold alone does not tell the driver to pick up again, so a call-off of skips still counts.
        """
        for earlier in self.by_id.values():
            is_here = earlier.state == "cancelled" and earlier.position == told.position
            if is_here and (told.advice.skips or not earlier.advice.skips):
                earlier.is_left_to_page = False


def skips_and_hold(advice: Advice | None) -> tuple[Skips, float]:
    """Return what a driver would act on: the skipped positions and the hold in seconds."""
    return (advice.skips, advice.hold_s) if advice else ((), 0.0)


def details_of(advice: Advice) -> dict[str, Any]:
    """Return advice as the details of a logged event. `advice_of` reads them back."""
    own = {key: getattr(advice, key) for key in _LOGGED} | {"skips": list(advice.skips)}
    return own | vars(advice.effect)


def advice_of(details: dict[str, Any]) -> Advice:
    """Return the advice that the details of a logged event describe."""
    effect = Effect(**{key: details[key] for key in vars(Effect()) if key in details})
    return Advice(skips=tuple(details["skips"]), effect=effect, **{k: details[k] for k in _LOGGED})
