"""Fetches an agency's feed over HTTP at a steady interval.

The URL and the headers may hold keys, so no message ever shows them.
"""

import asyncio
import email.utils
import os
import re
import threading
import time
from collections.abc import Callable
from urllib.parse import urlsplit

import httpx

from skipstop.common.errors import InputError, quoted
from skipstop.live.options import LiveOptions
from skipstop.live.realtime.incoming import TRIP_UPDATES, VEHICLE_POSITIONS, FeedError

# After failures the pause doubles, up to this many times the usual one.
_MOST_BACK_OFF = 8
# Even after a slow answer there is this pause, so that the loop never spins.
_LEAST_PAUSE_S = 0.01
# `Retry-After` is obeyed up to this long, so that one wrong value cannot silence a feed all day.
_MOST_RETRY_AFTER_S = 900

Receiver = Callable[[str, bytes | FeedError], bool]
"""Takes a feed's name and its answer or error, and returns whether the answer was good."""


class Poller:
    """Fetches one feed. A URL or header that cannot work is refused when the poller is made."""

    def __init__(self, name: str, url: str, options: LiveOptions) -> None:
        self.name, self._options = name, options
        self._last_body: bytes | None = None
        self._not_before = 0.0
        """The monotonic time until which the server has asked to be left alone."""
        self._url = _expanded(url, f"the URL of {name}")
        try:
            parts = urlsplit(self._url)
            is_usable = parts.scheme in ("http", "https") and bool(httpx.URL(self._url).host)
        except (ValueError, httpx.InvalidURL):
            is_usable = False
        if not is_usable:
            raise InputError(f"the URL of {name}: it is not a web address. Start it with https://.")
        self._headers = {
            key: _expanded(text, f"the header {quoted(key)}")
            for key, text in options.headers.items()
        }
        for key, text in self._headers.items():
            if not (
                re.fullmatch(r"[\w-]+", key, re.ASCII)
                and re.fullmatch(r"[!-~]([ -~]*[!-~])?", text)
            ):
                raise InputError(
                    f"the header {quoted(key)}: its name or value has a character that HTTP "
                    "forbids. Remove it."
                )

    def run(self, receive: Receiver, stop: threading.Event) -> None:
        """Fetch the feed again and again, until `stop` is set.

        Args:
            receive: is called with the feed's name and each answer or error, and returns whether it
                was good.
            stop: ends the loop.
        """
        factor = 1
        # httpx times each read alone, so only cancelling a task bounds an answer that drips.
        client = httpx.AsyncClient(headers=self._headers, timeout=None)
        with asyncio.Runner() as runner:
            while not stop.is_set():
                began = time.monotonic()
                try:
                    answer: bytes | FeedError = runner.run(self._fetch(client))
                except FeedError as error:
                    answer = error
                factor = 1 if receive(self.name, answer) else min(2 * factor, _MOST_BACK_OFF)
                next_at = max(began + factor * self._options.poll_s, self._not_before)
                stop.wait(max(next_at - time.monotonic(), _LEAST_PAUSE_S))
            runner.run(client.aclose())

    async def _fetch(self, client: httpx.AsyncClient) -> bytes:
        """Return the feed's bytes, or raise `FeedError` if it is down, too slow or too large."""
        timeout_s = self._options.timeout_s
        try:
            async with asyncio.timeout(timeout_s), client.stream("GET", self._url) as response:
                self._last_body = await self._body_of(response)
        except TimeoutError:
            raise FeedError(f"is too slow: it did not answer in {timeout_s:g} s") from None
        except httpx.HTTPError as error:
            raise FeedError(f"is down: the connection failed ({type(error).__name__})") from None
        return self._last_body

    async def _body_of(self, response: httpx.Response) -> bytes:
        """Read a response's body, or raise `FeedError` for its status or its size."""
        if response.status_code == httpx.codes.NOT_MODIFIED:
            if self._last_body is None:
                raise FeedError("answered with HTTP 304, not modified, before it sent any data")
            return self._last_body
        if response.has_redirect_location:
            # Following it would send the key to an address that the operator never gave.
            raise FeedError("redirects to another address. Give that address as its URL")
        if response.status_code != httpx.codes.OK:
            wait_s = _retry_after_s(response.headers.get("retry-after", ""))
            self._not_before = time.monotonic() + min(wait_s, _MOST_RETRY_AFTER_S)
            raise FeedError(f"is down: it answered with HTTP {response.status_code}")
        body, most_mb = bytearray(), self._options.max_feed_mb
        async for chunk in response.aiter_bytes():
            body += chunk
            if len(body) > most_mb * 1e6:
                raise FeedError(f"is over the limit of {most_mb:g} MB")
        return bytes(body)


def pollers_of(options: LiveOptions) -> list[Poller]:
    """Return a poller for each of the two feeds of buses that has a URL."""
    urls = {TRIP_UPDATES: options.trip_updates, VEHICLE_POSITIONS: options.vehicle_positions}
    return [Poller(name, url, options) for name, url in urls.items() if url]


def _retry_after_s(text: str) -> float:
    """Return the wait that a `Retry-After` header asks for, as seconds or as a date, or else 0."""
    if text.isdecimal():
        return float(text)
    try:
        return email.utils.parsedate_to_datetime(text).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0


def _expanded(text: str, place: str) -> str:
    """Return the text with each $NAME replaced by that environment variable."""

    def value(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise InputError(f"{place}: the environment variable {match[1]} is not set. Set it.")
        return os.environ[match[1]].strip()

    return re.sub(r"(?<![^\s=/])\$([A-Z][A-Z0-9_]*)(?![^\s&/])", value, text)
