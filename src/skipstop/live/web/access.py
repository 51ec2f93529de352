"""Checks every request's rate and size and, on all but the public routes, its token."""

import hmac
import ipaddress
import time
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# A body is held in memory whole, so its size is capped.
MAX_BODY_BYTES = 2_000_000
# Requests a second from one address, and how many may come at once.
RATES = {"public": (1000, 2000), "api": (30, 150), "solve": (2, 10)}
# Rates are kept for this many of the latest clients, so that memory stays bounded.
_MOST_CLIENTS = 20_000
# Every response gets these, so that a browser runs only our scripts and no site can frame a page.
_SECURITY_HEADERS = [
    (
        b"content-security-policy",
        b"default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'",
    ),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
    (b"cache-control", b"no-cache"),
]


@dataclass(frozen=True)
class Access:
    """The token that requests must carry, and which of them need it."""

    token: str
    is_private: bool
    """Whether reading the API needs the token too. It does whenever the operator chose one."""


def is_loopback(host: str) -> bool:
    """Return whether a host name or address can be reached only from this machine."""
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class AccessMiddleware:
    """Refuses a request that is too frequent, too large, or lacks a token it needs."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access
        self._allowances: dict[tuple[str, str], tuple[float, float]] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_SECURITY_HEADERS]
            await send(message)

        refusal, body, has_more = (
            self._refusal(scope),
            bytearray(),
            scope["method"] not in ("GET", "HEAD"),
        )
        while has_more and not refusal:
            message = await receive()
            body += message.get("body", b"")
            has_more = message.get("more_body", False)
            if len(body) > MAX_BODY_BYTES:
                refusal = 413, f"The body is over the limit of {MAX_BODY_BYTES / 1e6:g} MB."
        if refusal:
            headers = {401: {"www-authenticate": "Bearer"}, 429: {"retry-after": "1"}}.get(
                refusal[0]
            )
            return await JSONResponse({"detail": refusal[1]}, refusal[0], headers)(
                scope, receive, send_with_headers
            )
        unread: list[Message] = [{"type": "http.request", "body": bytes(body)}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        return await self._app(scope, receive_again, send_with_headers)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        """Return the HTTP status and the message that refuse a request, or None to let it in."""
        path, is_read = scope["path"], scope["method"] in ("GET", "HEAD")
        is_api = path.startswith("/api/") or path == "/metrics" or not is_read
        kind = "solve" if path == "/api/solve" else "api" if is_api else "public"
        if not self._is_within_rate((scope.get("client") or ("",))[0], kind):
            return 429, f"The limit is {RATES[kind][0]} requests a second. Try again shortly."
        if not is_api:
            return None
        # The token travels in a header, which another site's page cannot make a browser add.
        headers = Headers(scope=scope)
        if hmac.compare_digest(
            headers.get("authorization", "").encode(), f"Bearer {self._access.token}".encode()
        ):
            return None
        if not self._access.is_private and (is_read or kind == "solve") and _is_local(headers):
            return None
        return 401, "This needs the token, as the header Authorization: Bearer TOKEN."

    def _is_within_rate(self, client: str, kind: str) -> bool:
        """Count a request against its client's token bucket, and return whether it fits."""
        (rate, burst), now = RATES[kind], time.monotonic()
        left, since = self._allowances.pop((client, kind), (burst, now))
        left = min(left + rate * (now - since), burst)
        self._allowances[client, kind] = left - (left >= 1), now
        if len(self._allowances) > _MOST_CLIENTS:
            del self._allowances[next(iter(self._allowances))]
        return left >= 1


def _is_local(headers: Headers) -> bool:
    """Return whether a request comes from this machine's own pages.

    The client's address cannot tell: another site can point its own name at this machine, and a
    proxy can bring anyone.
    """
    try:
        names = [
            urlsplit("//" + headers.get("host", "")).hostname,
            urlsplit(headers.get("origin", "//localhost")).hostname,
        ]
    except ValueError:
        return False
    return all(is_loopback(name or "") for name in names) and "x-forwarded-for" not in headers
