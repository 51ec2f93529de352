"""Holds what is proposed for one trip and what its driver was told, and stores advice as JSON."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from skipstop.control.advice import Advice, Effect
from skipstop.control.state import Skips
from skipstop.live.dispatch.store import Event

# The events of the log that change an instruction.
DECISIONS = ("accepted", "edited", "declined", "restored")


def _new_revision() -> str:
    return secrets.token_hex(6)


@dataclass
class Instruction:
    """The advice for one trip: what is proposed, and what a dispatcher has decided."""

    proposal: Advice | None = None
    """The latest advice. It waits for a dispatcher if it differs from what the driver was told."""
    told: Advice | None = None
    """What the driver was told, once a dispatcher has accepted something."""
    declined: bool = False
    must_serve: Skips = ()
    """Positions that a dispatcher has promised to serve."""
    held_until_s: float | None = None
    """When a driver who was told to hold is to leave."""
    recovers_s: Sequence[float] = ()
    """How much of its lateness the bus should have made up at each stop, as it was told."""
    decision: Event | None = None
    """The latest decision on this trip."""
    revision: str = field(default_factory=_new_revision)
    """Changes with the instruction, so that nobody acts on one that they have not seen."""

    @property
    def is_pending(self) -> bool:
        """Whether the proposal differs from what the driver was told, and so needs a decision."""
        return self.proposal is not None and skips_and_hold(self.proposal) != skips_and_hold(
            self.told
        )

    def leaving_s(self, advice: Advice, ready_s: float) -> float:
        """Return when a bus that is ready at `ready_s` would leave under this advice.

        A hold that the driver has already been given keeps its time.
        """
        is_told = advice.hold_s == skips_and_hold(self.told)[1]
        return (
            self.held_until_s if self.held_until_s and is_told else round(ready_s + advice.hold_s)
        )

    def propose(self, advice: Advice | None) -> bool:
        """Replace the proposal, and return whether its skips or hold changed. None withdraws it."""
        changed = skips_and_hold(advice or self.told) != skips_and_hold(self.proposal or self.told)
        self.proposal = advice
        if changed:
            self.revision = _new_revision()
        return changed

    def apply(self, event: Event) -> None:
        """Carry out a decision, whether it has just been stored or is read back after a restart."""
        if event.event not in DECISIONS:
            return
        if event.event == "declined":
            self.declined = True
        else:
            if "skips" in event.details:
                self.told, self.recovers_s = advice_of(event.details), event.details["recovers_s"]
                self.held_until_s = event.details.get("held_until_s")
            self.must_serve = tuple(sorted({*self.must_serve, *event.details.get("served", ())}))
        self.proposal, self.decision, self.revision = None, event, _new_revision()


def skips_and_hold(advice: Advice | None) -> tuple[Skips, float]:
    """Return what a driver would act on: the skipped positions and the hold in seconds."""
    return (advice.skips, advice.hold_s) if advice else ((), 0.0)


def details_of(advice: Advice) -> dict[str, Any]:
    """Return advice as the details of a logged event. `advice_of` reads them back."""
    return {
        "skips": list(advice.skips),
        "hold_s": advice.hold_s,
        "reason": advice.reason,
        **vars(advice.effect),
    }


def advice_of(details: dict[str, Any]) -> Advice:
    """Return the advice that the details of a logged event describe."""
    effect = Effect(**{key: details[key] for key in vars(Effect()) if key in details})
    return Advice(
        skips=tuple(details["skips"]),
        hold_s=details["hold_s"],
        reason=details["reason"],
        effect=effect,
    )
