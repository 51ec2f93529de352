"""What a new line assumes, and where the method does not apply to it."""

from skipstop.feeds.notes import Notes
from skipstop.model.parameters import Bus
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.line_parts import Note
from skipstop.model.schedule.service_day import service_day
from skipstop.model.schedule.suitability import date_independent_notes, suitability_warnings

_BY_DEFAULT = "By default"


def review(line: Line, given: Bus, notes: Notes) -> None:
    bus = line.bus
    words = {
        "capacity": f"a bus holds {bus.capacity:g} riders",
        "boarding_s": f"a boarding takes {bus.boarding_s:g} s",
        "alighting_s": f"an alighting {bus.alighting_s:g} s",
        "stop_loss_s": f"a stop loses {bus.stop_loss_s:g} s",
        "request_stops": "buses stop only on request",
    }
    fitted = words.keys() - {"capacity", "request_stops"} if line.observed else set()
    if assumed := [
        text for key, text in words.items() if key not in given.model_fields_set | fitted
    ]:
        notes.add("assumed", f"{_BY_DEFAULT} {', '.join(assumed)}. A settings file changes these.")
    notes.add(
        "assumed",
        "Link times are what is left of a trip's times once its expected dwell is taken out.",
    )
    for caution in suitability_warnings(service_day(line)):
        notes.warn("caution", caution)


def notes_for_any_bus(line: Line) -> list[Note]:
    """Without those that other `[bus]` settings would make untrue."""
    return [note for note in date_independent_notes(line) if not note.text.startswith(_BY_DEFAULT)]
