"""Builds the web application: the API, the public feeds, the pages, and the health check."""

import time

import jinja2
from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from fastapi.staticfiles import StaticFiles

from skipstop.common.errors import InputError, printable
from skipstop.common.version import VERSION
from skipstop.live.dispatch.advice_workflow import Refusal
from skipstop.live.dispatch.store import StoreError
from skipstop.live.riders import stop_view
from skipstop.live.service import Service
from skipstop.live.web.access import Access
from skipstop.live.web.access_routes import add_access
from skipstop.live.web.api_routes import api_routes, workflow_of
from skipstop.live.web.feed_routes import feed_routes
from skipstop.live.web.metrics import metrics_of
from skipstop.live.web.reference import operations

_STATUSES = {InputError: 422, Refusal: 409, StoreError: 503}
# The service's loop has hung if it has not finished a step in this many seconds.
_HUNG_AFTER_S = 120


def build_app(service: Service, access: Access) -> FastAPI:
    """Return the application for a service, with every request checked against `access`."""
    # FastAPI's own pages of docs load their scripts from another site.
    app = FastAPI(title="skipstop", version=VERSION, docs_url=None, redoc_url=None)
    add_access(app, service, access)
    app.include_router(api_routes(service))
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
        workflow = workflow_of(service, line)
        if not 0 <= position < len(workflow.line.stop_ids):
            raise HTTPException(404, f"The line has stops 0 to {len(workflow.line.stop_ids) - 1}.")
        with service.lock:
            return pages.get_template("stop.html").render(stop_view(service, workflow, position))

    @app.get("/", response_class=HTMLResponse, include_in_schema=False)
    def console() -> str:
        return pages.get_template("console.html").render()

    @app.get("/driver", response_class=HTMLResponse, include_in_schema=False)
    def driver() -> str:
        return pages.get_template("driver.html").render()

    @app.get("/docs", response_class=HTMLResponse, include_in_schema=False)
    def docs() -> str:
        return pages.get_template("docs.html").render(operations=list(operations(app.openapi())))

    app.mount("/assets", StaticFiles(packages=[(__package__, "pages/assets")]))
    return app
