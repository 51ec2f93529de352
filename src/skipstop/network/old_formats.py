"""Converts the lines that earlier releases stored. Nothing else knows of their formats.

`skipstop-line/1` and `/2` number riders and links by the main pattern, where `/3` names their
stops. Their notes do not say what they are about, and in `/1` a warning has no severity and a
timing no waits. The phrases here are those that were written then, so they must not follow later
changes to the wording.
"""

from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from skipstop.network.timetable import spread_by_distance

_OLD_FORMATS = ("skipstop-line/1", "skipstop-line/2")
# Timetables are rounded to the minute, so only this much extra time on a link suggests a wait.
_LEAST_WAIT_S = 90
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
    "Riders are assumed, not counted",
    "The line has a single trip",
)


def converted_line(data: Any) -> Any:
    """Return the contents of a line file in today's format, leaving `data` as it is."""
    if not isinstance(data, dict) or data.get("format") not in _OLD_FORMATS:
        return data
    line = dict(data)
    # A damaged file is passed on as it is, to the checks that name its fault.
    with suppress(LookupError, TypeError, AttributeError, ValueError):
        stop_ids = line["patterns"][line.get("main_pattern", 0)]["stops"]
        line["demand_stops"] = stop_ids if line.get("demand") else []
        line["notes"] = [_note(note) for note in line.get("notes", [])]
        if line.get("observed"):
            line["observed"] = _observed(line["observed"], stop_ids) | {"bus": line.get("bus", {})}
        if line["format"] == "skipstop-line/1":
            line["timings"] = [_timing(timing, line["patterns"]) for timing in line["timings"]]
    return line


def _timing(old: dict[str, Any], patterns: list[dict[str, Any]]) -> dict[str, Any]:
    """Estimate the timetabled waits. Among arrivals, one shows as a link that is far too slow."""
    distance_m = np.array(patterns[old["pattern"]]["distance_m"], dtype=np.float64)
    links_s = np.diff(spread_by_distance(np.array(old["arrival_s"], dtype=np.float64), distance_m))
    links_m = np.diff(distance_m)
    spare_s = links_s - np.median(links_s / np.maximum(links_m, 1.0)) * links_m
    waits_s = [0, *(round(s) if s >= _LEAST_WAIT_S else 0 for s in spare_s[1:].tolist()), 0]
    return {"wait_s": waits_s} | old if any(waits_s) else old


def _observed(old: dict[str, Any], stop_ids: list[str]) -> dict[str, Any]:
    def by_link(span: dict[str, Any]) -> dict[str, Any]:
        total_s = max(sum(span["link_s"]), 1)
        return span | {"scheduled_share": [link_s / total_s for link_s in span["link_s"]]}

    link_times = {kind: list(map(by_link, spans)) for kind, spans in old["link_times"].items()}
    return old | {"stops": stop_ids, "links": list(pairwise(stop_ids)), "link_times": link_times}


def _note(note: dict[str, Any]) -> dict[str, Any]:
    def says(phrases: tuple[str, ...]) -> bool:
        return any(phrase in note["text"] for phrase in phrases)

    added = {}
    if note.get("warning") and not note.get("severity"):
        added["severity"] = "grave" if says(_GRAVE) else "minor" if says(_MINOR) else "notable"
    if says(_ON_SUITABILITY) or note["text"].startswith("By default"):
        added["topic"] = "suitability" if says(_ON_SUITABILITY) else "default bus"
    return note | added
