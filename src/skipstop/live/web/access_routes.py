"""The routes that say who a token belongs to, and that issue and revoke drivers' links.

The docstring of each route is shown to users on the `/docs` page.
"""

from typing import Annotated

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field

from skipstop.common.schema import Section
from skipstop.live.service import Service
from skipstop.live.tokens import MOST_NAME_LENGTH, Role, Tokens, TokensError, utc_text
from skipstop.live.web.access import TOKENS_UNAVAILABLE, Access, AccessMiddleware
from skipstop.live.web.callers import WHO_AM_I, Caller

_Vehicle = Annotated[str, Field(min_length=1, max_length=200, examples=["1234"])]


class VehicleRequest(Section):
    """Names the vehicle whose driver's link is to be issued or revoked."""

    vehicle: _Vehicle
    """As the console shows it. It need not be in service yet."""
    who: Annotated[str, Field(max_length=MOST_NAME_LENGTH)] = "dispatcher"
    """The name to record, if the shared token is used."""


class Me(BaseModel):
    name: str | None = Field(description="Null for the shared token.", examples=["A. Dispatcher"])
    role: Role = Field(examples=["dispatcher"])
    vehicle: str | None = Field(description="Null for all but a driver's link.", examples=[None])
    can_change: bool = Field(description="Whether it may decide on advice.", examples=[True])


class NewDriverLink(BaseModel):
    vehicle: _Vehicle
    token: str = Field(description="It is shown only this once.", examples=["3f9c…"])
    link: str = Field(description="On this server.", examples=["/driver#token=3f9c…"])


class DriverLink(BaseModel):
    vehicle: _Vehicle
    issued_by: str = Field(examples=["A. Dispatcher"])
    issued_at: str = Field(examples=["2026-03-04T13:05:00+00:00"])


class DriverLinks(BaseModel):
    links: list[DriverLink]


class RevokedDriverLinks(BaseModel):
    vehicle: _Vehicle
    revoked: int = Field(description="How many links it had.", examples=[1])


def add_access(app: FastAPI, service: Service, access: Access) -> None:
    """Make an application check every request, and give it the routes about tokens.

    Whoever runs it closes `app.state.tokens` in the end.

    Args:
        app: the application.
        service: the service, whose database holds the users' and drivers' tokens.
        access: the shared token.
    """
    tokens = app.state.tokens = Tokens(service.store.path)
    app.add_middleware(AccessMiddleware, access=access, tokens=tokens)
    app.add_exception_handler(TokensError, _unavailable)
    app.include_router(_routes(service, tokens))


def _unavailable(request: Request, error: Exception) -> Response:
    return JSONResponse({"detail": TOKENS_UNAVAILABLE}, 503)


def _routes(service: Service, tokens: Tokens) -> APIRouter:
    router = APIRouter()

    @router.get(WHO_AM_I)
    async def who_am_i(caller: Caller) -> Me:
        """Whose token this is, and its role. A wrong token always gets 401 here."""
        return Me(
            name=caller.name,
            role=caller.role,
            vehicle=caller.vehicle,
            can_change=caller.role == "dispatcher",
        )

    @router.get("/api/driver-links")
    def driver_links() -> DriverLinks:
        """The drivers' links that are in force. Their tokens are not kept, so are not shown."""
        return DriverLinks(
            links=[
                DriverLink(
                    vehicle=one.name, issued_by=one.issued_by, issued_at=utc_text(one.issued_at)
                )
                for one in tokens.driver_links()
            ]
        )

    @router.post("/api/driver-links")
    def issue_driver_link(body: VehicleRequest, caller: Caller) -> NewDriverLink:
        """Issue a link that reads and acknowledges for one vehicle. Its other links stay valid."""
        token = tokens.add_driver_link(body.vehicle, caller.logged_as(body.who))
        # A browser never sends what follows the #, so the token reaches no server's log.
        return NewDriverLink(vehicle=body.vehicle, token=token, link=f"/driver#token={token}")

    @router.post("/api/driver-links/revoke")
    def revoke_driver_links(body: VehicleRequest, caller: Caller) -> RevokedDriverLinks:
        """Revoke all of a vehicle's links. Pages that are open on them stop at once."""
        count = tokens.revoke_driver_links(body.vehicle, caller.logged_as(body.who))
        service.driver_pages.forget(body.vehicle)
        return RevokedDriverLinks(vehicle=body.vehicle, revoked=count)

    return router
