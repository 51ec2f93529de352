"""The routes that say who a token belongs to, and that issue and revoke drivers' links.

The docstring of each route is shown to users on the `/docs` page.
"""

from fastapi import APIRouter

from skipstop.live.tokens import utc_text
from skipstop.live.web import shapes
from skipstop.live.web.bodies import VehicleRequest
from skipstop.live.web.calls import ThisCall

router = APIRouter(tags=["Tokens"])


@router.get("/me")
async def who_am_i(call: ThisCall) -> shapes.Me:
    """Whose token this is, and its role. A wrong token always gets 401 here."""
    return {
        "name": call.caller.name,
        "role": call.caller.role,
        "vehicle": call.caller.vehicle,
        "can_change": call.caller.role == "dispatcher",
    }


@router.get("/driver-links")
def driver_links(call: ThisCall) -> shapes.DriverLinks:
    """The drivers' links that are in force. Their tokens are not kept, so are not shown."""
    links: list[shapes.DriverLink] = [
        {"vehicle": one.name, "issued_by": one.issued_by, "issued_at": utc_text(one.issued_at)}
        for one in call.tokens.driver_links()
    ]
    return {"links": links}


@router.post("/driver-links")
def issue_driver_link(call: ThisCall, body: VehicleRequest) -> shapes.NewDriverLink:
    """Issue a link that reads and acknowledges for one vehicle. Its other links stay valid."""
    token = call.tokens.add_driver_link(body.vehicle, call.logged_as(body.who))
    # A browser never sends what follows the #, so the token reaches no server's log.
    return {"vehicle": body.vehicle, "token": token, "link": f"/driver#token={token}"}


@router.post("/driver-links/revoke")
def revoke_driver_links(call: ThisCall, body: VehicleRequest) -> shapes.RevokedDriverLinks:
    """Revoke all of a vehicle's links. Pages that are open on them stop at once."""
    count = call.tokens.revoke_driver_links(body.vehicle, call.logged_as(body.who))
    call.service.room.page_seen_at.pop(body.vehicle, None)
    return {"vehicle": body.vehicle, "revoked": count}
