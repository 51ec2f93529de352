"""Follows each instruction in the log to its end, and counts how many were carried out."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal, NamedTuple, get_args

from skipstop.studies.pilot.log import Row

Outcome = Literal["done", "unconfirmed", "not done", "called off", "declined", "expired"]
"""How advice ended. It is unconfirmed if the driver was told, and no feed showed what followed."""

_PROPOSING = ("proposed", "revised")
_UNTOLD = ("withdrawn", "expired", "declined")
_TELLING = ("accepted", "edited", "sent", "acknowledged", "changed", "restored")
_ENDINGS: dict[str, Outcome] = {
    "done": "done",
    "unconfirmed": "unconfirmed",
    "not done": "not done",
    "called off": "called off",
    "replaced": "called off",
}
# The events by which the policy's own advice reaches the driver. It may be to do nothing.
_PASSING_ON = ("accepted", "sent")
# The CSV file has whole seconds and may have been sorted, so steps of one second go in this order.
_ORDER = (*_PROPOSING, *_UNTOLD, *_TELLING, *_ENDINGS)


class Instruction(NamedTuple):
    """One piece of advice that was due to be carried out."""

    line: str
    outcome: Outcome
    last: Row
    """Its final form: where, how long a hold, and whom it passes."""

    @property
    def passes_riders(self) -> bool:
        """Whether riders are counted as passed. A feed can hardly show that a skip was not made."""
        return self.outcome not in ("declined", "expired") and self.last.riders_passed > 0

    @property
    def stands_for_riders(self) -> bool:
        """Whether the bus was held along the line, at a stop whose boardings are known."""
        last, is_kept = self.last, self.outcome in ("done", "unconfirmed")
        return is_kept and last.position > 0 and last.hold_s > 0 and last.riders_per_hour > 0


def instructions_in(line: str, steps: Sequence[Row]) -> Iterator[Instruction]:
    """Yield the instructions of one line and day.

    Advice that never fell due is not one: the policy took it back, other advice for the same stop
    replaced it, or the agency cancelled its trip.
    """
    cancelled = {step.trip for step in steps if step.event == "cancelled"}
    taken_back = {
        (step.trip, step.position, int(step.at))
        for step in steps
        if step.event in _PASSING_ON and not _asks_something(step)
    }
    lives: dict[tuple[str, str], list[Row]] = {}
    # A stop that is promised to a rider is logged as restored too, but with no advice.
    known = (step for step in steps if step.event in _ORDER and not math.isnan(step.hold_s))
    for step in sorted(known, key=lambda step: (int(step.at), _ORDER.index(step.event))):
        lives.setdefault((step.trip, step.instruction_id), []).append(step)
    # A proposal that lapsed and was then made again for the same stop counts only once.
    latest = {(life[0].trip, life[0].position): life for life in lives.values()}
    for life in lives.values():
        told = [step for step in life if step.event in _TELLING or step.event in _ENDINGS]
        last = (told or life)[-1]
        if any(map(_asks_something, told)):
            still_open: Outcome = "unconfirmed" if _asks_something(last) else "called off"
            outcome = _ENDINGS.get(last.event, still_open)
            is_moot = (
                last.event == "replaced"
                or last.trip in cancelled
                or (last.trip, last.position, int(last.at)) in taken_back
            )
            if outcome != "called off" or not is_moot or last.riders_passed > 0:
                yield Instruction(line, outcome, last)
        elif not any(map(_asks_something, life if told else [last])):
            continue
        elif told or last.event == "declined":  # An edit down to nothing declines it too.
            yield Instruction(line, "declined", last)
        elif last.event == "expired" and latest[last.trip, life[0].position] is life:
            yield Instruction(line, "expired", last)


def _asks_something(step: Row) -> bool:
    return step.hold_s > 0 or step.stops_skipped > 0


class Tally(Counter[Outcome]):
    """How many instructions ended in each way."""

    @property
    def compliance(self) -> float | None:
        """The share that reached the driver, stood, and was not seen to be ignored."""
        return (self["done"] + self["unconfirmed"]) / self.total() if self else None

    def to_dict(self) -> dict[str, Any]:
        counts = {name.replace(" ", "_"): self[name] for name in get_args(Outcome)}
        return {"instructions": self.total(), **counts, "compliance": self.compliance}


def by_stop(instructions: Iterable[Instruction]) -> list[tuple[str, int, str, Tally]]:
    """Return the line, position, name and tally of each stop at which advice was given."""
    tallies, names = defaultdict[tuple[str, int], Tally](Tally), {}
    for line, outcome, last in instructions:
        tallies[line, last.position][outcome] += 1
        names[line, last.position] = last.stop_name or "First stop"
    return [(*stop, names[stop], tallies[stop]) for stop in sorted(tallies)]


def by_hour(instructions: Sequence[Instruction]) -> list[tuple[int, Tally]]:
    """Return the tally of each local hour of the day in which advice ended."""
    hours = sorted({one.last.hour for one in instructions})
    return [(h, Tally(one.outcome for one in instructions if one.last.hour == h)) for h in hours]


def declines_in(steps: Iterable[Row]) -> list[str]:
    """Return the note of each time that a dispatcher declined, even advice to call a hold off."""
    declined = (step for step in steps if step.event == "declined")
    # Exports that overlap may have been joined, which repeats rows.
    return list({(s.trip, s.instruction_id, s.at): s.note for s in declined}.values())


def decline_reasons(notes: Iterable[str]) -> list[tuple[str, int]]:
    """Return each reason for declining and its count, the commonest first.

    Reasons that differ only in capitals, spacing or a full stop are one.
    """
    spelling: dict[str, str] = {}
    counts = Counter[str]()
    for note in notes:
        reason = " ".join(note.split()).rstrip(".") or "No reason given"
        counts[spelling.setdefault(reason.casefold(), reason)] += 1
    return counts.most_common()
