"""Builds the web application: the API, the public feeds, the pages, and the health check."""

import time

import jinja2
from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles

from skipstop.common.errors import InputError, printable
from skipstop.common.version import VERSION
from skipstop.live.dispatch.decisions import Refusal
from skipstop.live.dispatch.store import StoreError
from skipstop.live.riders import stop_view
from skipstop.live.service import Service
from skipstop.live.tokens import Tokens, TokensError
from skipstop.live.web.access import TOKENS_UNAVAILABLE, Access, AccessMiddleware
from skipstop.live.web.api_routes import api_routes
from skipstop.live.web.changes import line_of
from skipstop.live.web.feed_routes import feed_routes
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


def build_app(service: Service, access: Access) -> FastAPI:
    """Return the application for a service, with every request checked against `access`."""
    # FastAPI's own pages of docs load their scripts from another site.
    app = FastAPI(
        title="skipstop", version=VERSION, description=_DESCRIPTION, docs_url=None, redoc_url=None
    )
    # Whoever runs the application closes these in the end.
    tokens = app.state.tokens = Tokens(service.store.path)
    app.add_middleware(AccessMiddleware, access=access, tokens=tokens)
    # The middleware checks the token. This only tells `/docs` to ask for one.
    app.include_router(
        api_routes(service, tokens), dependencies=[Depends(HTTPBearer(auto_error=False))]
    )
    app.include_router(feed_routes(service))
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("skipstop.live.web", "pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    metrics = metrics_of(service)

    def refuse(request: Request, error: Exception) -> Response:
        """Answer an error with its status and one sentence."""
        if isinstance(error, RequestValidationError):
            fault = error.errors()[0]
            place = ", ".join(map(str, fault["loc"]))[:200]
            return JSONResponse({"detail": printable(f"{place}: {fault['msg']}.")}, 422)
        if isinstance(error, TokensError):
            return JSONResponse({"detail": TOKENS_UNAVAILABLE}, 503)
        return JSONResponse({"detail": printable(str(error))}, _STATUSES[type(error)])

    for kind in (*_STATUSES, RequestValidationError):
        app.add_exception_handler(kind, refuse)

    @app.head("/healthz", include_in_schema=False)
    @app.get("/healthz")
    async def health() -> Response:
        """503 if advice hangs or the database cannot be written. A bad feed gives "degraded"."""
        is_down = time.monotonic() - service.stepped_at > _HUNG_AFTER_S or bool(service.store.fault)
        troubles = service.troubles()
        status = "down" if is_down else "degraded" if troubles else "ok"
        return JSONResponse({"status": status, "troubles": troubles}, 503 if is_down else 200)

    @app.get("/metrics", response_class=Response)
    def prometheus() -> Response:
        """The service's metrics, in Prometheus's text format."""
        return Response(metrics(), media_type="text/plain; version=0.0.4")

    @app.get("/stops/{line}/{position}", response_class=HTMLResponse)
    def stop_page(line: str, position: int) -> str:
        """A large-print page for the riders at one stop, counted from 0."""
        served = line_of(service, line)
        if not 0 <= position < len(served.line.stop_ids):
            raise HTTPException(404, f"The line has stops 0 to {len(served.line.stop_ids) - 1}.")
        with service.lock:
            view = stop_view(served, position, service.lacks_fresh_data)
        return pages.get_template("stop.html").render(view)

    for path, name in (("/", "console"), ("/driver", "driver"), ("/docs", "docs")):
        app.add_route(path, HTMLResponse(pages.get_template(f"{name}.html").render()), ["GET"])
    app.mount("/assets/swagger", StaticFiles(packages=[("fastapi_offline", "static")]))
    app.mount("/assets", StaticFiles(packages=[(__package__, "pages/assets")]))
    return app
