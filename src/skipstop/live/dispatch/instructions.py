"""What is proposed for one trip, and what was decided."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from skipstop.control.advice import Advice, Effect
from skipstop.control.state import Skips
from skipstop.live.dispatch.store import Event

DECISIONS = ("accepted", "edited", "declined", "restored")


def _new_revision() -> str:
    return secrets.token_hex(6)


@dataclass
class Instruction:
    proposal: Advice | None = None
    """The latest advice. It waits for a dispatcher if it differs from what the driver was told."""
    told: Advice | None = None
    declined: bool = False
    must_serve: Skips = ()
    held_until_s: float | None = None
    """When a driver who was told to hold is to leave."""
    recovers_s: Sequence[float] = ()
    """How much of its lateness the bus should have made up at each stop, as it was told."""
    decision: Event | None = None
    revision: str = field(default_factory=_new_revision)
    """Changes with the instruction, so that nobody acts on one that they have not seen."""

    @property
    def is_pending(self) -> bool:
        return self.proposal is not None and skips_and_hold(self.proposal) != skips_and_hold(
            self.told
        )

    def leaving_s(self, advice: Advice, ready_s: float) -> float:
        """A hold that the driver already has keeps its time."""
        is_told = advice.hold_s == skips_and_hold(self.told)[1]
        return (
            self.held_until_s if self.held_until_s and is_told else round(ready_s + advice.hold_s)
        )

    def propose(self, advice: Advice | None) -> bool:
        """Says whether the instruction changed."""
        changed = skips_and_hold(advice or self.told) != skips_and_hold(self.proposal or self.told)
        self.proposal = advice
        if changed:
            self.revision = _new_revision()
        return changed

    def apply(self, event: Event) -> None:
        """The same for an event that has just been stored, and for one that is read back."""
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
    return (advice.skips, advice.hold_s) if advice else ((), 0.0)


def details_of(advice: Advice) -> dict[str, Any]:
    return {
        "skips": list(advice.skips),
        "hold_s": advice.hold_s,
        "reason": advice.reason,
        **vars(advice.effect),
    }


def advice_of(details: dict[str, Any]) -> Advice:
    effect = Effect(**{key: details[key] for key in vars(Effect()) if key in details})
    return Advice(
        skips=tuple(details["skips"]),
        hold_s=details["hold_s"],
        reason=details["reason"],
        effect=effect,
    )
