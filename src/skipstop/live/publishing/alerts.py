"""Builds the Alerts feed, which tells riders in words which stops a bus will pass."""

from typing import Any

from google.transit import gtfs_realtime_pb2 as rt

from skipstop.control import words
from skipstop.live.publishing.instructed_trips import LINGER_S, InstructedTrip, expected_s
from skipstop.live.publishing.trip_updates import empty_feed


def alerts(trips: list[InstructedTrip], now: float) -> Any:
    """Return the Alerts `FeedMessage` to publish, with one alert for each skipping trip."""
    message = empty_feed(now)
    for skipping in trips:
        line_day, trip_index = skipping.line_day, skipping.trip_index
        line, tracker, ahead = line_day.day.line, line_day.tracker, line_day.stops_ahead(trip_index)
        alert = message.entity.add(id=skipping.entity_id).alert
        alert.cause = rt.Alert.OTHER_CAUSE
        alert.effect = (
            rt.Alert.NO_SERVICE if line.rules.mode == "skip" else rt.Alert.MODIFIED_SERVICE
        )
        until_s = max(
            expected_s(line_day, trip_index, ahead[-1], now - tracker.day_start),
            now - tracker.day_start,
        )
        decision = line_day.instructions[trip_index].decision
        alert.active_period.add(
            start=int(decision.at if decision else now),
            end=int(tracker.day_start + until_s + LINGER_S),
        )
        for position in ahead:
            alert.informed_entity.add(stop_id=line.stop_ids[position], trip=skipping.descriptor())
        due = line_day.due_time(trip_index)
        verb = "stop" if line.rules.mode == "skip" else "pick up"
        route = line.short_name or line.long_name or line.route_id
        rest = (
            "Please take the next bus."
            if verb == "stop"
            else "Riders aboard can still get off. To board, please take the next bus."
        )
        for field, text in (
            (alert.header_text, f"The {due} on route {route} will not {verb} at some stops"),
            (
                alert.description_text,
                f"The {due} from {line.stop_names[0]} will not {verb} at "
                f"{words.stretches(line.stop_names, ahead)}. {rest}",
            ),
        ):
            field.translation.add(text=text, language="en")
    return message
