"""A broken rule as a typed value, and the sentence that tells a person about it."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from skipstop.common.clock import duration
from skipstop.common.errors import counted, printable, quoted


class Rule(Enum):
    """The rules that a plan or a piece of advice can break."""

    # Rules on which stops a trip may skip.
    FROZEN_TRIP = auto()
    NEXT_BUS_WITHIN = auto()
    ONE_RUN = auto()
    SKIP_BUDGET = auto()
    MUST_SERVE = auto()
    MAX_SKIPS = auto()
    PASSED_TWICE = auto()
    # The closed model's limits on harm to passed riders.
    MAX_ADDED_WAIT = auto()
    NEXT_BUS_HAS_ROOM = auto()
    # The paper model's constraints.
    CAPACITY = auto()
    NO_OVERTAKING = auto()
    # Particular causes of MUST_SERVE, which are known for advice on a line but not to a horizon.
    ALL_STOP_TRIP = auto()
    PROTECTED_STOP = auto()
    PROMISED_STOP = auto()
    NEXT_BUS_SKIPS = auto()


@dataclass(frozen=True)
class Violation:
    """One rule that one trip breaks."""

    rule: Rule
    trip: int
    """The trip, counted from 0 in the horizon. For a limit on harm it is the bus that fails the
    passed riders, and the number after the last trip's is the closing bus."""
    stop: int | None = None
    """The position at which the rule is broken, if there is one."""
    amount: float = 0.0
    """What the plan comes to in the rule's own unit: stops, seconds or riders."""
    limit: float = 0.0
    """What the rule allows, in the same unit."""
    detail: str = ""
    """The row that a frozen trip left with, or why a stop or a trip is barred from skipping."""


def describe(violation: Violation, stop_names: Sequence[str], bus: str) -> str:
    """Put a violation into a sentence.

    Args:
        violation: the broken rule.
        stop_names: the name of the stop at each position.
        bus: what to call the violation's trip in mid-sentence, such as "trip 2" or "this bus".
    """
    name = "" if violation.stop is None else stop_names[violation.stop]
    subject, stop = bus.capitalize(), quoted(name)
    amount, limit = violation.amount, violation.limit
    match violation.rule:
        case Rule.FROZEN_TRIP:
            return f"{subject} has already left as {violation.detail}."
        case Rule.NEXT_BUS_WITHIN:
            return f"{subject} skips stops, and no bus follows it within {duration(limit)}."
        case Rule.ONE_RUN:
            return f"{subject} starts a second run of skips at {stop}, and only one is allowed."
        case Rule.SKIP_BUDGET:
            return f"{subject} skips {stop}, which is past its budget of skips."
        case Rule.MUST_SERVE:
            return f"{subject} skips {stop}, which it must serve."
        case Rule.MAX_SKIPS:
            return f"{subject} skips {counted(int(amount), 'stop')}, and the most is {limit:.0f}."
        case Rule.PASSED_TWICE:
            what = "stops" if violation.stop is None else stop
            return f"{subject} and the one before it both skip {what}, so riders are passed twice."
        case Rule.MAX_ADDED_WAIT:
            return (
                f"Riders passed at {stop} wait {duration(amount)} more for {bus}, and the most is "
                f"{duration(limit)}."
            )
        case Rule.NEXT_BUS_HAS_ROOM:
            return f"Riders passed at {stop} find no room on {bus}."
        case Rule.CAPACITY:
            return (
                f"{subject} leaves {stop} with {amount:.1f} riders, over its capacity of {limit:g}."
            )
        case Rule.NO_OVERTAKING:
            return (
                f"{subject} reaches {stop} {amount:.1f} s before trip {violation.trip} leaves it, "
                "and buses may not overtake."
            )
        case Rule.ALL_STOP_TRIP:
            return f"This trip may skip nothing. {violation.detail}"
        case Rule.PROTECTED_STOP:
            return f"{printable(name)} is protected: {violation.detail}."
        case Rule.PROMISED_STOP:
            return f"{printable(name)} is promised to a rider."
        case Rule.NEXT_BUS_SKIPS:
            return "The next bus has been told to skip, so riders would be passed twice."
