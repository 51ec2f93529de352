"""Builds the Alerts feed, which tells riders in words which stops a bus will pass."""

from collections.abc import Mapping
from typing import Any

from google.transit import gtfs_realtime_pb2 as rt

from skipstop.control import words
from skipstop.control.state import Skips
from skipstop.live.alert_text import AlertText
from skipstop.live.publishing.encoding import encoded
from skipstop.live.publishing.instructed_trips import InstructedTrip, expected_s
from skipstop.live.realtime.tracker import LINGER_S


def alerts(trips: list[InstructedTrip], now: float, texts: Mapping[str, AlertText]) -> bytes:
    """Return an encoded alert for each of these trips that skips, in each language of `texts`."""
    message = rt.FeedMessage()
    for skipping in (trip for trip in trips if trip.in_force.skips):
        line_day, trip_index = skipping.line_day, skipping.trip_index
        line, tracker, in_force = line_day.day.line, line_day.tracker, skipping.in_force
        ahead = in_force.skips
        alert = message.entity.add(id=skipping.entity_id).alert
        alert.cause = rt.Alert.OTHER_CAUSE
        alert.effect = (
            rt.Alert.NO_SERVICE if in_force.passes_by == ahead else rt.Alert.MODIFIED_SERVICE
        )
        until_s = max(
            expected_s(line_day, trip_index, ahead[-1], now - tracker.day_start),
            now - tracker.day_start,
        )
        alert.active_period.add(
            start=int(in_force.told_at),
            end=int(tracker.day_start + until_s + LINGER_S),
        )
        for position in ahead:
            alert.informed_entity.add(stop_id=line.stop_ids[position], trip=skipping.descriptor())
        _add_words(alert, skipping, ahead, texts)
    return encoded(message.entity)


def _add_words(
    alert: Any, trip: InstructedTrip, ahead: Skips, texts: Mapping[str, AlertText]
) -> None:
    """Give an alert whose effect is set its header and description, in each language."""
    line = trip.line_day.day.line
    runs = [line.stop_names[first : last + 1] for first, last in words.runs_of(ahead)]
    blanks = {
        "route": line.short_name or line.long_name or line.route_id,
        "time": trip.line_day.due_time(trip.trip_index),
        "origin": line.stop_names[0],
        "destination": line.stop_names[-1],
    }
    for language, text in texts.items():
        templates = (
            (text.skip_header, text.skip_description)
            if alert.effect == rt.Alert.NO_SERVICE
            else (text.drop_off_only_header, text.drop_off_only_description)
        )
        stops = text.stops(runs)
        for field, template in zip(
            (alert.header_text, alert.description_text), templates, strict=True
        ):
            field.translation.add(text=template.format(**blanks, stops=stops), language=language)
