"""What a policy answers, and the signature that policies share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral, Real

from skipstop.common.errors import InputError, quoted
from skipstop.control.state import Skips, State
from skipstop.model.schedule.line import Line


@dataclass(frozen=True, kw_only=True)
class Effect:
    """What one trip's advice does, by the model."""

    saving: float = 0.0
    """Dollars of valued time, for all riders and the operator together."""
    gain_s: float = 0.0
    """How much sooner the bus reaches its last stop."""
    riders_passed: float = 0.0
    added_wait_s: float = 0.0
    """The mean, over the riders who are passed."""
    riders_helped: float = 0.0
    """Riders of this bus who reach their stop sooner."""
    next_trip_id: str | None = None
    """The trip that takes the riders who are passed."""


@dataclass(frozen=True, kw_only=True)
class Advice:
    """What the bus that is about to leave should do."""

    skips: Skips = ()
    hold_s: float = 0.0
    reason: str = ""
    effect: Effect = Effect()
    later: Mapping[str, Skips] = field(default_factory=dict)
    """What the trips behind would do if nothing changed. Only `block` carries it out."""


Policy = Callable[[Line, State], Advice]

MOST_HOLD_S = 3600


def validate_advice(advice: Advice, stops: int) -> Advice:
    """A policy may be a user's own, and its advice goes on to kernels that check nothing."""
    if not isinstance(advice, Advice):
        raise InputError(f"policy: it gave {quoted(advice)}. Return a skipstop.Advice.")
    check_skips(advice.skips, stops, "policy")
    if not (isinstance(advice.hold_s, Real) and 0 <= advice.hold_s <= MOST_HOLD_S):
        raise InputError(f"policy: it holds for {advice.hold_s} s. Give 0 to {MOST_HOLD_S}.")
    return replace(advice, skips=tuple(sorted(map(int, set(advice.skips)))))


def check_skips(skips: Skips, stops: int, place: str) -> None:
    if not all(isinstance(s, Integral) and 0 < s < stops - 1 for s in skips):
        raise InputError(
            f"{place}: the skips {quoted(skips)} are not all inner stops. Give positions from 1 "
            f"to {stops - 2}."
        )
