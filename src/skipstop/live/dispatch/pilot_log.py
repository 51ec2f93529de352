"""Turns the service's log into the rows of a table, by which an agency can judge its pilot."""

from collections.abc import Iterable, Iterator, Mapping

from skipstop.live.clock import local
from skipstop.live.dispatch.store import Event

COLUMNS = (
    *("time", "line", "service_date", "trip_id", "event", "paused", "who", "note"),
    *("instruction", "stop_ids", "hold_s", "saving", "riders_passed", "position", "headway_s"),
    *("instruction_id", "vehicle", "stop_id", "stop_name", "added_wait_s", "notice_s", "held_s"),
    *("run_time_s", "scheduled_headway_s", "riders_per_hour", "is_last", "estimated"),
    "usual_dwell_s",
)


def rows(events: Iterable[Event], zones: Mapping[str, str]) -> Iterator[dict[str, object]]:
    """Yield a row for each event. A bus that was observed at a stop also gets its headway.

    Args:
        events: the log, in the order of time within each line and day.
        zones: each line's time zone, by the line's id, for events that do not name theirs.
    """
    last_at: dict[tuple[object, ...], float] = {}
    # The "reached" events are only there for the service to restart from.
    for event in (event for event in events if event.event != "reached"):
        details = event.details
        row = event._asdict() | {
            key: round(value, 2) if isinstance(value, float) else value
            for key, value in details.items()
        }
        zone = details.get("timezone") or zones.get(event.line, "UTC")
        row |= {
            "time": local(event.at, zone).isoformat(timespec="seconds"),
            "trip_id": event.trip,
            "paused": int(event.paused),
            "stop_ids": " | ".join(details.get("stop_ids", ())),
        }
        if event.event == "observed":
            place = event.line, event.service_date, details["position"], details.get("is_last")
            row |= {
                "note": "",
                "headway_s": round(event.at - last_at[place]) if place in last_at else None,
            }
            last_at[place] = event.at
        yield row
