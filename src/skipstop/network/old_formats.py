"""Ranks the warnings in line files from before a note stored its severity.

Those files hold only the sentence. The phrases here are the ones that were written then, so they
must not follow later changes to the wording.
"""

from skipstop.common.caveats import Severity

_GRAVE = ("with on and off not swapped.", "has no riders yet.")
_MINOR = (
    "repeated row",
    "where there can be none",
    "which the line visits twice",
    "stops.txt has no usable position",
    "The log cannot tell how long",
    "The log has no times for",
    "with no date, or at a stop that is",
    "the main pattern does not run then",
)
_ON_SUITABILITY = (
    "Riders then come by the timetable",
    "Check the capacity, and that the counts",
    "leaves too little time for the expected dwell",
)


def severity_by_wording(text: str) -> Severity:
    """Return the severity of a stored warning that has none of its own."""
    if any(phrase in text for phrase in _GRAVE):
        return "grave"
    return "minor" if any(phrase in text for phrase in _MINOR) else "notable"


def is_on_suitability(text: str) -> bool:
    """Return whether a stored warning is one of those that are worked out afresh at each use."""
    return any(phrase in text for phrase in _ON_SUITABILITY)
