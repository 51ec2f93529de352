"""What a policy answers, and the signature that policies share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from skipstop.control.state import Skips, State
from skipstop.model.line import Line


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
    """What the trips behind would do if nothing changed. It is no instruction."""


Policy = Callable[[Line, State], Advice]
