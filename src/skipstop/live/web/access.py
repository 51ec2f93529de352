"""Checks every request's rate and size and, on all but the public routes, its token.

The pages keep up to date by polling, so a revoked token fails at a page's next request. A route
needs no check of its own: whatever is not listed here is refused to viewers and drivers.
"""

import hmac
import ipaddress
import time
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from skipstop.live.tokens import Role, Tokens, TokensError

READS = ("GET", "HEAD")
WHO_AM_I = "/api/me"
_DRIVERS_ROUTES = {("GET", WHO_AM_I), ("GET", "/api/driver"), ("POST", "/api/driver/acknowledge")}
TOKENS_UNAVAILABLE = "The database of tokens cannot be used. Only the shared token works for now."
# A body is held in memory whole, so its size is capped.
MAX_BODY_BYTES = 2_000_000
# Requests a second from one client, and how many may come at once. A client is a user or a driver's
# link, since a whole fleet may share an address. For all other requests it is the address.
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
    """The shared token, and which requests need a token."""

    token: str
    is_private: bool
    """Whether reading the API needs a token too. It does whenever the operator chose one."""


@dataclass(frozen=True)
class Identity:
    """The holder of a token. The shared token is a dispatcher's, and has no name."""

    role: Role
    name: str | None = None
    vehicle: str | None = None
    """The one vehicle that a driver's link is for."""

    def why_not(self, method: str, path: str) -> str | None:
        """Return why this role may not use a route of the API, or None if it may."""
        if self.role == "dispatcher":
            return None
        if self.role == "viewer":
            return None if method in READS else "A viewer's token can read, and change nothing."
        if (method, path) in _DRIVERS_ROUTES:
            return None
        return "A driver's link can only read and acknowledge its own vehicle's instructions."


def is_loopback(host: str) -> bool:
    """Return whether a host name or address can be reached only from this machine."""
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class _Refused(Exception):
    """A request is turned away, with an HTTP status and one sentence."""

    def __init__(self, status: int, detail: str) -> None:
        headers = {401: {"www-authenticate": "Bearer"}, 429: {"retry-after": "1"}}.get(status)
        self.response = JSONResponse({"detail": detail}, status, headers)


class AccessMiddleware:
    """Refuses a request that is too frequent, too large, or lacks a token that allows it."""

    def __init__(self, app: ASGIApp, access: Access, tokens: Tokens) -> None:
        self._app, self._access, self._tokens = app, access, tokens
        self._allowances: dict[tuple[str, str], tuple[float, float]] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_SECURITY_HEADERS]
            await send(message)

        try:
            scope["state"]["caller"] = self._admit(scope)
            if scope["method"] not in READS:
                receive = await _with_body_read(receive)
        except _Refused as refusal:
            return await refusal.response(scope, receive, send_with_headers)
        return await self._app(scope, receive, send_with_headers)

    def _admit(self, scope: Scope) -> Identity | None:
        """Return who makes a request, or None on a public route. Raise `_Refused` to refuse it."""
        path, method, address = scope["path"], scope["method"], (scope.get("client") or ("",))[0]
        if method in READS and not (path.startswith("/api/") or path == "/metrics"):
            self._count(address, "public")
            return None
        kind, headers = "solve" if path == "/api/solve" else "api", Headers(scope=scope)
        token = _token_in(headers)
        if hmac.compare_digest(token.encode(), self._access.token.encode()):
            self._count(address, kind)
            return Identity("dispatcher")
        try:
            grant = self._tokens.find(token) if token else None
        except TokensError:
            self._count(address, kind)
            raise _Refused(503, TOKENS_UNAVAILABLE) from None
        if grant and grant.revoked_at is None:
            self._count(f"{grant.name} {grant.issued_at}", kind)
            vehicle = grant.name if grant.role == "driver" else None
            caller = Identity(grant.role, "driver of " * bool(vehicle) + grant.name, vehicle)
            if reason := caller.why_not(method, path):
                raise _Refused(403, reason)
            return caller
        self._count(address, kind)
        if grant:
            raise _Refused(401, "This token has been revoked. Ask for a new one.")
        is_open = not self._access.is_private and (method in READS or kind == "solve")
        if is_open and _is_local(headers) and not (token and path == WHO_AM_I):
            return Identity("viewer")
        if token:
            raise _Refused(401, "This token is wrong. Check that all of it was copied.")
        raise _Refused(401, "This needs the token, as the header Authorization: Bearer TOKEN.")

    def _count(self, client: str, kind: str) -> None:
        """Count a request against its client's allowance, and refuse it if it does not fit."""
        (rate, burst), now = RATES[kind], time.monotonic()
        left, since = self._allowances.pop((client, kind), (burst, now))
        left = min(left + rate * (now - since), burst)
        self._allowances[client, kind] = left - (left >= 1), now
        if len(self._allowances) > _MOST_CLIENTS:
            del self._allowances[next(iter(self._allowances))]
        if left < 1:
            raise _Refused(429, f"The limit is {rate} requests a second. Try again shortly.")


def _token_in(headers: Headers) -> str:
    """Return the token of a request, or "".

    It travels in a header, which another site's page cannot make a browser add, and which servers
    and proxies do not log.
    """
    scheme, _, token = headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


async def _with_body_read(receive: Receive) -> Receive:
    """Read a request's body up to the limit, and return a `receive` that gives it again."""
    body, has_more = bytearray(), True
    while has_more:
        message = await receive()
        body += message.get("body", b"")
        has_more = message.get("more_body", False)
        if len(body) > MAX_BODY_BYTES:
            raise _Refused(413, f"The body is over the limit of {MAX_BODY_BYTES / 1e6:g} MB.")
    unread: list[Message] = [{"type": "http.request", "body": bytes(body)}]

    async def receive_again() -> Message:
        return unread.pop() if unread else await receive()

    return receive_again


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
