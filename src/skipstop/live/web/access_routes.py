"""The routes that say who a token belongs to, and that issue and revoke drivers' links.

The docstring of each route is shown to users on the `/docs` page.
"""

from fastapi import APIRouter

from skipstop.live.service import Service
from skipstop.live.tokens import Tokens, utc_text
from skipstop.live.web import shapes
from skipstop.live.web.bodies import VehicleRequest
from skipstop.live.web.callers import WHO_AM_I, Caller


def access_routes(service: Service, tokens: Tokens) -> APIRouter:
    """Return the routes about the tokens in a service's database."""
    router = APIRouter(tags=["Tokens"])

    @router.get(WHO_AM_I)
    async def who_am_i(caller: Caller) -> shapes.Me:
        """Whose token this is, and its role. A wrong token always gets 401 here."""
        return {
            "name": caller.name,
            "role": caller.role,
            "vehicle": caller.vehicle,
            "can_change": caller.role == "dispatcher",
        }

    @router.get("/api/driver-links")
    def driver_links() -> shapes.DriverLinks:
        """The drivers' links that are in force. Their tokens are not kept, so are not shown."""
        links: list[shapes.DriverLink] = [
            {"vehicle": one.name, "issued_by": one.issued_by, "issued_at": utc_text(one.issued_at)}
            for one in tokens.driver_links()
        ]
        return {"links": links}

    @router.post("/api/driver-links")
    def issue_driver_link(body: VehicleRequest, caller: Caller) -> shapes.NewDriverLink:
        """Issue a link that reads and acknowledges for one vehicle. Its other links stay valid."""
        token = tokens.add_driver_link(body.vehicle, caller.logged_as(body.who))
        # A browser never sends what follows the #, so the token reaches no server's log.
        return {"vehicle": body.vehicle, "token": token, "link": f"/driver#token={token}"}

    @router.post("/api/driver-links/revoke")
    def revoke_driver_links(body: VehicleRequest, caller: Caller) -> shapes.RevokedDriverLinks:
        """Revoke all of a vehicle's links. Pages that are open on them stop at once."""
        count = tokens.revoke_driver_links(body.vehicle, caller.logged_as(body.who))
        service.room.driver_pages.forget(body.vehicle)
        return {"vehicle": body.vehicle, "revoked": count}

    return router
