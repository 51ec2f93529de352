"""The advice that a policy gives for one bus, and the check that it is well formed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any

from skipstop.common.errors import InputError, quoted
from skipstop.control.state import Skips, State


@dataclass(frozen=True, kw_only=True)
class Effect:
    """What one trip's advice is expected to do, compared with no advice, by the street model."""

    saving: float = 0.0
    """Dollars of valued time saved, for all riders and the operator together."""
    gain_s: float = 0.0
    """How many seconds sooner the bus reaches its last stop."""
    riders_passed: float = 0.0
    """How many more riders are left to wait for the next bus."""
    added_wait_s: float = 0.0
    """How many seconds longer a passed rider waits, on average."""
    riders_helped: float = 0.0
    """How many riders of this bus reach their stop sooner."""
    next_trip_id: str | None = None
    """The trip that takes the riders who are passed, or None if no trip follows."""


@dataclass(frozen=True, kw_only=True)
class Advice:
    """What one bus should do. The default is to run as usual.

    Args:
        skips: the stops to skip, as positions on the line's main pattern, counted from 0. They
            lie after the state's position and before the last stop.
        hold_s: how many seconds to wait at the state's position, from 0 to 3,600.
        reason: a sentence that tells the dispatcher why.
        effect: what the advice is expected to save, and who pays. `plan` works it out anew, so a
            policy of your own may leave it out.
        later: the skips that are planned for the trips behind, by trip_id. They come back in the
            next `State.pencilled`, and only the `block` setting carries them out.
        drop_off_only: whether riders may get off at the skipped stops, whatever the rules' `mode`.
            They always may if the advice is given after the first stop.
    """

    skips: Skips = ()
    hold_s: float = 0.0
    reason: str = ""
    effect: Effect = Effect()
    later: Mapping[str, Skips] = field(default_factory=dict)
    drop_off_only: bool = False


Policy = Callable[[Any, State], Advice]
"""Any function that gives the advice for the state's trip.

It is asked at the first stop, and given that trip's `Line`. One whose attribute `en_route` is true
is asked at every control stop, and given the `Route` if there is one.
"""

# A longer hold is taken for a mistake in a policy, such as a time of day in place of a duration.
MAX_HOLD_S = 3600


def validate_advice(advice: Advice, stops: int) -> Advice:
    """Return a policy's advice with its skips in order, or refuse it if it is malformed.

    A policy may be a user's own, and its advice goes on to kernels that check nothing.

    Args:
        advice: whatever the policy returned.
        stops: how many stops the line has.
    """
    if not isinstance(advice, Advice):
        raise InputError(f"policy: it gave {quoted(advice)}. Return a skipstop.Advice.")
    check_skips(advice.skips, stops, "policy")
    if not (isinstance(advice.hold_s, Real) and 0 <= advice.hold_s <= MAX_HOLD_S):
        raise InputError(f"policy: it holds for {advice.hold_s} s. Give 0 to {MAX_HOLD_S}.")
    return replace(advice, skips=tuple(sorted(map(int, set(advice.skips)))))


def check_skips(skips: Skips, stops: int, place: str) -> None:
    """Refuse skips that are not inner stops of the line. `place` starts the message."""
    if not all(isinstance(s, Integral) and 0 < s < stops - 1 for s in skips):
        raise InputError(
            f"{place}: the skips {quoted(skips)} are not all inner stops. Give positions from 1 "
            f"to {stops - 2}."
        )
