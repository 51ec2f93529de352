"""Serves the public GTFS-Realtime feeds, with gzip, `Last-Modified` and HEAD."""

import asyncio
import email.utils
import gzip
import json
import re
from collections import defaultdict
from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from google.protobuf.json_format import MessageToDict
from google.transit import gtfs_realtime_pb2 as rt

from skipstop.live.publishing.publisher import FeedVersion, PublishedFeed

_PROTOBUF, _JSON = "application/x-protobuf", "application/json"
# Matches gzip in `Accept-Encoding`, unless it is refused with a weight of 0.
_TAKES_GZIP = re.compile(r"\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))", re.IGNORECASE)
# A new version's first readers wait for it to be compressed, so the fastest level is used.
_GZIP_LEVEL = 1

router = APIRouter(prefix="/gtfs-rt", tags=["Public feeds"], default_response_class=Response)


@router.head("/{feed}.{form}", include_in_schema=False)
@router.get("/{feed}.{form}")
async def published(
    request: Request, feed: Literal["trip-updates", "alerts"], form: Literal["pb", "json"]
) -> Response:
    """The agency's feed with the skips and holds in force. As `json`, it is for a person."""
    served: ServedFeed = request.state.feeds[feed]
    media_type = _JSON if form == "json" else _PROTOBUF
    return await served.answer(request, media_type, request.state.service.clock.now())


class ServedFeed:
    """Answers for one feed. Each form of a version is made once, however many ask at a time."""

    def __init__(self, feed: PublishedFeed) -> None:
        self._feed = feed
        self._made: dict[tuple[str, bool], tuple[FeedVersion, bytes]] = {}
        self._making: dict[tuple[str, bool], asyncio.Lock] = defaultdict(asyncio.Lock)

    async def answer(self, request: Request, media_type: str, now: float) -> Response:
        """Answer with the feed, or with 304 if the client already has this version of it."""
        version = self._feed.latest
        since = request.headers.get("if-modified-since")
        # Only the very same date will do: a feed is dated by its data, which is older than its
        # publication, so a client's own clock cannot say whether it has seen it.
        if version.timestamp <= now and since == _http_date(version.timestamp):
            return Response(status_code=304, headers=_headers(version, now))
        takes_gzip = bool(_TAKES_GZIP.search(request.headers.get("accept-encoding", "")))
        version, body = await self._in_form(media_type, takes_gzip)
        headers = _headers(version, now) | ({"content-encoding": "gzip"} if takes_gzip else {})
        return Response(body, headers=headers, media_type=media_type)

    async def _in_form(self, media_type: str, is_gzipped: bool) -> tuple[FeedVersion, bytes]:
        """Return a version that is no older than the request, and its body in one of its forms."""
        form, asked_for = (media_type, is_gzipped), self._feed.latest
        if form == (_PROTOBUF, False):
            return asked_for, asked_for.raw
        async with self._making[form]:
            if form not in self._made or self._made[form][0].number < asked_for.number:
                version = self._feed.latest
                self._made[form] = version, await run_in_threadpool(_body, version.raw, *form)
            return self._made[form]


def _headers(version: FeedVersion, now: float) -> dict[str, str]:
    # HTTP forbids a date that is still to come, as the header's is after a burst of changes.
    return {"last-modified": _http_date(min(version.timestamp, now)), "vary": "Accept-Encoding"}


def _http_date(moment: float) -> str:
    return email.utils.formatdate(int(moment), usegmt=True)


def _body(raw: bytes, media_type: str, is_gzipped: bool) -> bytes:
    if media_type == _JSON:
        fields = MessageToDict(rt.FeedMessage.FromString(raw), preserving_proto_field_name=True)
        raw = json.dumps(fields).encode()
    return gzip.compress(raw, _GZIP_LEVEL, mtime=0) if is_gzipped else raw
