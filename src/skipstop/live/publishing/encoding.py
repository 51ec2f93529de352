"""Encodes a feed in parts, so that a change to one trip leaves the rest of it as it is.

Protobuf reads messages that are joined end to end as one message. So a feed is its encoded header,
followed by its encoded entities.
"""

from collections.abc import Iterable
from typing import Any

from google.transit import gtfs_realtime_pb2 as rt

from skipstop.live.dispatch.trip import Trip

OUR_PREFIX = "skipstop-"


def entity_id(trip: Trip) -> str:
    """Return the id of an entity that we add for a trip."""
    return f"{OUR_PREFIX}{trip.line_day.served.name}-{trip.line_day.day.date:%Y%m%d}-{trip.key}"


def our_header(now: float) -> Any:
    """Return the `FeedHeader` of a feed that does not come from the agency's."""
    return rt.FeedHeader(
        gtfs_realtime_version="2.0",
        incrementality=rt.FeedHeader.FULL_DATASET,
        timestamp=max(int(now), 0),
    )


def encoded(entities: Iterable[Any]) -> bytes:
    """Return the bytes that add these `FeedEntity` messages to a feed."""
    raw: bytes = rt.FeedMessage(entity=entities).SerializePartialToString()
    return raw


def copy_of(message: Any) -> Any:
    """Return a copy of a protobuf message, with any fields that the agency has added to it."""
    return type(message).FromString(message.SerializePartialToString())
