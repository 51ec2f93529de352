"""Fetches an agency's feed over HTTP at a steady interval.

The URL and the headers may hold keys, so no message ever shows them.
"""

import os
import re
import threading
import time
from collections.abc import Callable
from urllib.parse import urlsplit

import httpx

from skipstop.common.errors import InputError, quoted
from skipstop.live.options import LiveOptions
from skipstop.live.realtime.incoming import FeedError

# After failures the pause doubles, up to this many times the usual one.
_MOST_BACK_OFF = 8
# Even after a slow answer there is this pause, so that the loop never spins.
_LEAST_PAUSE_S = 0.01


class Poller:
    """Fetches one feed. A URL or header that cannot work is refused when the poller is made."""

    def __init__(self, name: str, url: str, options: LiveOptions) -> None:
        self.name, self._options = name, options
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

    def run(self, receive: Callable[[str, bytes | FeedError], bool], stop: threading.Event) -> None:
        """Fetch the feed again and again, until `stop` is set.

        Args:
            receive: is called with the feed's name and each answer or error, and returns whether it
                was good.
            stop: ends the loop.
        """
        factor = 1
        with httpx.Client(headers=self._headers, timeout=self._options.timeout_s) as client:
            while not stop.is_set():
                began = time.monotonic()
                try:
                    answer: bytes | FeedError = self._fetch(client)
                except FeedError as error:
                    answer = error
                factor = 1 if receive(self.name, answer) else min(2 * factor, _MOST_BACK_OFF)
                stop.wait(
                    max(factor * self._options.poll_s - (time.monotonic() - began), _LEAST_PAUSE_S)
                )

    def _fetch(self, client: httpx.Client) -> bytes:
        """Return the feed's bytes, or raise `FeedError` if it is down, too slow or too large."""
        options, body = self._options, bytearray()
        too_slow = FeedError(f"is too slow: it did not answer in {options.timeout_s:g} s")
        deadline = time.monotonic() + options.timeout_s
        try:
            with client.stream("GET", self._url) as response:
                if response.is_redirect:
                    # Following it would send the key to an address that the operator never gave.
                    raise FeedError("redirects to another address. Give that address as its URL")
                if response.status_code != httpx.codes.OK:
                    raise FeedError(f"is down: it answered with HTTP {response.status_code}")
                for chunk in response.iter_bytes():
                    body += chunk
                    if len(body) > options.max_feed_mb * 1e6:
                        raise FeedError(f"is over the limit of {options.max_feed_mb:g} MB")
                    if time.monotonic() > deadline:
                        raise too_slow
        except httpx.TimeoutException:
            raise too_slow from None
        except httpx.HTTPError as error:
            raise FeedError(f"is down: the connection failed ({type(error).__name__})") from None
        return bytes(body)


def _expanded(text: str, place: str) -> str:
    """Return the text with each $NAME replaced by that environment variable."""

    def value(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise InputError(f"{place}: the environment variable {match[1]} is not set. Set it.")
        return os.environ[match[1]].strip()

    return re.sub(r"(?<![^\s=/])\$([A-Z][A-Z0-9_]*)(?![^\s&/])", value, text)
