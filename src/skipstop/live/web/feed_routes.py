"""Serves the public GTFS-Realtime feeds, with gzip, `Last-Modified` and HEAD."""

import email.utils
import functools
import gzip
import re

from fastapi import APIRouter, Request, Response
from google.protobuf.json_format import MessageToJson
from google.transit import gtfs_realtime_pb2 as rt

from skipstop.live.publishing.publisher import FeedVersion
from skipstop.live.service import Service

_PROTOBUF, _JSON = "application/x-protobuf", "application/json"
# Matches gzip in `Accept-Encoding`, unless it is refused with a weight of 0.
_TAKES_GZIP = re.compile(r"\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))", re.IGNORECASE)


def feed_routes(service: Service) -> APIRouter:
    """Return the routes of a service's two feeds, each as protobuf and as JSON."""
    router, publisher = (
        APIRouter(prefix="/gtfs-rt", default_response_class=Response),
        service.publisher,
    )

    @router.head("/trip-updates.pb", include_in_schema=False)
    @router.get("/trip-updates.pb")
    def trip_updates(request: Request) -> Response:
        """The agency's feed, with accepted skips and holds merged in."""
        return _answer(request, publisher.trip_updates.latest, _PROTOBUF, service.clock.now())

    @router.head("/alerts.pb", include_in_schema=False)
    @router.get("/alerts.pb")
    def alerts(request: Request) -> Response:
        """An alert for each trip with accepted skips ahead of it."""
        return _answer(request, publisher.alerts.latest, _PROTOBUF, service.clock.now())

    @router.head("/trip-updates.json", include_in_schema=False)
    @router.get("/trip-updates.json")
    def trip_updates_json(request: Request) -> Response:
        return _answer(request, publisher.trip_updates.latest, _JSON, service.clock.now())

    @router.head("/alerts.json", include_in_schema=False)
    @router.get("/alerts.json")
    def alerts_json(request: Request) -> Response:
        return _answer(request, publisher.alerts.latest, _JSON, service.clock.now())

    return router


def _answer(request: Request, feed: FeedVersion, media_type: str, now: float) -> Response:
    """Answer with a feed, or with 304 if the client already has this version of it."""
    # HTTP forbids a date that is still to come, as the header's is after a burst of changes.
    modified = email.utils.formatdate(min(feed.timestamp, now), usegmt=True)
    headers = {"last-modified": modified, "vary": "Accept-Encoding"}
    if request.headers.get("if-modified-since") == modified and feed.timestamp <= now:
        return Response(status_code=304, headers=headers)
    takes_gzip = bool(_TAKES_GZIP.search(request.headers.get("accept-encoding", "")))
    if takes_gzip:
        headers["content-encoding"] = "gzip"
    return Response(_body(feed.raw, media_type, takes_gzip), headers=headers, media_type=media_type)


@functools.lru_cache(maxsize=8)
def _body(raw: bytes, media_type: str, is_gzipped: bool) -> bytes:
    """Return a feed in one of its four forms. The cache makes each once for all of its readers."""
    if is_gzipped:
        return gzip.compress(_body(raw, media_type, False), compresslevel=6, mtime=0)
    if media_type == _PROTOBUF:
        return raw
    message = rt.FeedMessage.FromString(raw)
    return str(MessageToJson(message, preserving_proto_field_name=True, indent=None)).encode()
