"""Ranks warnings by what they do to the answer.

A warning is plain text in the public results and in JSON. A `Caveat` is such a text that also knows
how severe it is, so that the pages and the commands can put the worst one first.
"""

from collections.abc import Iterable
from typing import Literal, Self, get_args

from skipstop.common.errors import printable

Severity = Literal["grave", "notable", "minor"]
"""What a warning does to the answer.

A grave one can make it wrong, and so stands beside the headline of every page and command. A
notable one can move the figures. A minor one is about a few rows or stops.
"""

GRAVE_LEAD = "Do not rely on these results."


class Caveat(str):
    """The text of a warning, with its severity."""

    severity: Severity

    def __new__(cls, text: str, severity: Severity = "notable") -> Self:
        caveat = super().__new__(cls, text)
        caveat.severity = severity
        return caveat

    def about(self, name: str) -> "Caveat":
        """Return the same warning, led by the name of the line or direction that it is about."""
        return Caveat(f"{name}: {self}", self.severity)


def severity_of(warning: str) -> Severity:
    """Return a warning's severity. Plain text counts as notable."""
    return warning.severity if isinstance(warning, Caveat) else "notable"


def ranked(warnings: Iterable[str]) -> list[str]:
    """Return the warnings without repeats, the most severe first."""
    order = get_args(Severity)
    return sorted(dict.fromkeys(warnings), key=lambda warning: order.index(severity_of(warning)))


def grave(warnings: Iterable[str]) -> list[str]:
    """Return the warnings that can make the answer wrong."""
    return [warning for warning in ranked(warnings) if severity_of(warning) == "grave"]


def lesser(warnings: Iterable[str]) -> list[str]:
    """Return the warnings that are not grave, the most severe first."""
    return [warning for warning in ranked(warnings) if severity_of(warning) != "grave"]


def grave_lines(warnings: Iterable[str]) -> list[str]:
    """Return the lines that a command prints under its headline, one for each grave warning."""
    return [f"! {GRAVE_LEAD} {printable(warning)}" for warning in grave(warnings)]
