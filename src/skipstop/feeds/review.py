"""Ends an import by noting the defaults that a line relies on, and any doubts about the line."""

from skipstop.feeds.notes import Notes
from skipstop.network.day.network_day import service_day
from skipstop.network.day.suitability import suitability_warnings
from skipstop.network.line import Line
from skipstop.network.parameters import Bus


def note_assumptions(line: Line, given: Bus, notes: Notes) -> None:
    """Note each property of the bus that is only a default, and each suitability warning.

    Args:
        line: the finished line.
        given: the user's `[bus]` settings, which know which of their keys were set.
        notes: receives the notes.
    """
    bus = line.bus
    descriptions = {
        "capacity": f"a bus holds {bus.capacity:g} riders",
        "boarding_s": f"a boarding takes {bus.boarding_s:g} s",
        "alighting_s": f"an alighting {bus.alighting_s:g} s",
        "stop_loss_s": f"a stop loses {bus.stop_loss_s:g} s",
        "request_stops": "buses stop only on request",
    }
    fitted = descriptions.keys() - {"capacity", "request_stops"} if line.observed else set()
    not_defaults = given.model_fields_set | fitted
    if assumed := [text for key, text in descriptions.items() if key not in not_defaults]:
        notes.add(
            "assumed",
            f"By default {', '.join(assumed)}. A settings file changes these.",
            "default bus",
        )
    notes.add(
        "assumed",
        "Link times are what is left of a trip's times once its expected dwell is taken out.",
    )
    for caution in suitability_warnings(service_day(line)):
        notes.warn("caution", caution, caution.severity, "suitability")
