"""The advice that a policy gives for one bus, and the check that it is well formed."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral, Real

from skipstop.common.errors import InputError, quoted
from skipstop.network.day.service_day import ServiceDay

Skips = tuple[int, ...]
"""The stops that a trip skips, as positions on its line, in order of travel."""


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
        skips: the stops to skip, as positions in the line's `stop_ids`. The trip reaches them after
            the state's position, and before its last stop.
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


# A longer hold is taken for a mistake in a policy, such as a time of day in place of a duration.
MAX_HOLD_S = 3600


def validate_advice(advice: Advice, day: ServiceDay, n: int) -> Advice:
    """Return a policy's advice with its skips in order, or refuse it if it is malformed.

    A policy may be a user's own, and its advice goes on to kernels that check nothing. Skips of
    stops that this trip's pattern does not run through are dropped, since it passes those anyway.

    Args:
        advice: whatever the policy returned.
        day: the line.
        n: the trip that the advice is for.
    """
    if not isinstance(advice, Advice):
        raise InputError(f"policy: it gave {quoted(advice)}. Return a skipstop.Advice.")
    check_skips(day, advice.skips, "policy")
    if not (isinstance(advice.hold_s, Real) and 0 <= advice.hold_s <= MAX_HOLD_S):
        raise InputError(f"policy: it holds for {advice.hold_s} s. Give 0 to {MAX_HOLD_S}.")
    inner = set(day.paths[n][1:-1].tolist()) if len(advice.skips) else set()
    return replace(advice, skips=day.in_order(inner.intersection(advice.skips)))


def check_skips(day: ServiceDay, skips: Collection[int], place: str) -> None:
    """Refuse skips of stops that no pattern runs through. `place` starts the message."""
    inner = day.line.inner_stops
    if not all(isinstance(s, Integral) and s in inner for s in skips):
        raise InputError(
            f"{place}: the skips {quoted(skips)} are not all inner stops. Give positions from "
            f"{min(inner, default=1)} to {max(inner, default=0)}, and none at which all trips "
            "start or end."
        )
