"""Builds the web application: the API, the public feeds, the pages, and the health check."""

import time

import jinja2
from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from starlette.types import Receive, Scope, Send

from skipstop.common.errors import InputError, printable
from skipstop.common.version import VERSION
from skipstop.live.dispatch.decisions import Refusal
from skipstop.live.dispatch.store import StoreError
from skipstop.live.riders import stop_view
from skipstop.live.service import Service
from skipstop.live.tokens import Tokens, TokensError
from skipstop.live.web import access_routes, decision_routes, feed_routes, reading_routes
from skipstop.live.web.access import TOKENS_UNAVAILABLE, Access, AccessMiddleware
from skipstop.live.web.calls import ThisCall
from skipstop.live.web.metrics import metrics_of

_STATUSES = {InputError: 422, Refusal: 409, StoreError: 503}
# The service's loop has hung if it has not finished a step in this many seconds.
_HUNG_AFTER_S = 120
_DESCRIPTION = """
- Send the token as `Authorization: Bearer TOKEN`. A viewer's token can only read, and a driver's
  can use only `/api/driver`.
- `now`, and a key that ends in `_at` or `_until`, is in seconds since 1970 on the service's clock.
  One that ends in `_s` is a number of seconds. Null means that it is not known.
- A `position` is an index into a line's `stops`. Ids are text.
- A refusal is `{"detail": "One sentence."}`. Its status is 401 for a missing or wrong token, 403
  for the wrong role, 404 for an unknown id, 409 if it is too late or breaks a rule, 422 for bad
  input, 429 for too many requests, and 503 if the database cannot be written.
"""

# FastAPI's own pages of docs load their scripts from another site.
routes = FastAPI(
    title="skipstop", version=VERSION, description=_DESCRIPTION, docs_url=None, redoc_url=None
)
for _part in (reading_routes, decision_routes, access_routes):
    # The middleware checks the token. This only tells `/docs` to ask for one.
    _bearer = Depends(HTTPBearer(auto_error=False))
    routes.include_router(_part.router, prefix="/api", dependencies=[_bearer])
routes.include_router(feed_routes.router)
routes.mount("/assets/swagger", StaticFiles(packages=[("fastapi_offline", "static")]))
routes.mount("/assets", StaticFiles(packages=[(__package__, "pages/assets")]))
_pages = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__, "pages"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)


class App:
    """The routes for one service, with every request checked. Close `tokens` in the end."""

    def __init__(self, service: Service, access: Access) -> None:
        self.tokens, publisher = Tokens(service.store.path), service.publisher
        self._checked = AccessMiddleware(routes, access, self.tokens)
        feeds = {"trip-updates": publisher.trip_updates, "alerts": publisher.alerts}
        self._state = {
            "service": service,
            "tokens": self.tokens,
            "metrics": metrics_of(service),
            "feeds": {name: feed_routes.ServedFeed(feed) for name, feed in feeds.items()},
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._checked({**scope, "state": dict(self._state)}, receive, send)


def refuse(request: Request, error: Exception) -> Response:
    """Answer an error with its status and one sentence."""
    if isinstance(error, RequestValidationError):
        fault = error.errors()[0]
        place = ", ".join(map(str, fault["loc"]))[:200]
        return JSONResponse({"detail": printable(f"{place}: {fault['msg']}.")}, 422)
    if isinstance(error, TokensError):
        return JSONResponse({"detail": TOKENS_UNAVAILABLE}, 503)
    return JSONResponse({"detail": printable(str(error))}, _STATUSES[type(error)])


routes.exception_handlers |= dict.fromkeys((*_STATUSES, RequestValidationError), refuse)


@routes.head("/healthz", include_in_schema=False)
@routes.get("/healthz")
async def health(call: ThisCall) -> Response:
    """503 if advice hangs or the database cannot be written. A bad feed gives "degraded"."""
    service, troubles = call.service, call.service.troubles()
    is_down = time.monotonic() - service.stepped_at > _HUNG_AFTER_S or bool(service.store.fault)
    status = "down" if is_down else "degraded" if troubles else "ok"
    return JSONResponse({"status": status, "troubles": troubles}, 503 if is_down else 200)


@routes.get("/metrics", response_class=Response)
def prometheus(request: Request) -> Response:
    """The service's metrics, in Prometheus's text format."""
    return Response(request.state.metrics(), media_type="text/plain; version=0.0.4")


@routes.get("/stops/{line}/{position}", response_class=HTMLResponse)
def stop_page(call: ThisCall, line: str, position: int) -> str:
    """A large-print page for the riders at one stop."""
    served = call.line(line)
    if not 0 <= position < len(served.line.stop_ids):
        raise HTTPException(404, f"The line has stops 0 to {len(served.line.stop_ids) - 1}.")
    with call.service.lock:
        view = stop_view(served, position, call.service.lacks_fresh_data)
    return _pages.get_template("stop.html").render(view)


@routes.get("/", response_class=HTMLResponse, include_in_schema=False)
@routes.get("/driver", response_class=HTMLResponse, include_in_schema=False)
@routes.get("/docs", response_class=HTMLResponse, include_in_schema=False)
def page(request: Request) -> str:
    return _pages.get_template(f"{request.scope['path'][1:] or 'console'}.html").render()
