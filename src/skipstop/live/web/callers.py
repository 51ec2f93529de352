"""Who is behind a request, and what each role may do.

A route learns of its caller through an argument of the type `Caller` or `DriversVehicle`. It needs
no check of its own, since whatever is not listed here is refused to viewers and drivers.
"""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Query, Request

from skipstop.live.tokens import Role, Tokens

READS = ("GET", "HEAD")
WHO_AM_I = "/api/me"
_DRIVERS_ROUTES = {("GET", WHO_AM_I), ("GET", "/api/driver"), ("POST", "/api/driver/acknowledge")}


@dataclass(frozen=True)
class Identity:
    """The holder of a token. The shared token is a dispatcher's, and has no name."""

    role: Role
    name: str | None = None
    vehicle: str | None = None
    """The one vehicle that a driver's link is for."""
    tokens: Tokens | None = None
    """For the shared token, the users whose names its holder could type."""

    def logged_as(self, typed: str) -> str:
        """Return the name to log. The one that was `typed` counts only with the shared token."""
        if self.name is not None:
            return self.name
        is_borrowed = self.tokens is not None and self.tokens.is_users_name(typed)
        return f"{typed} (shared token)" if is_borrowed else typed

    def why_not(self, method: str, path: str) -> str | None:
        """Return why this role may not use a route of the API, or None if it may."""
        if self.role == "dispatcher":
            return None
        if self.role == "viewer":
            return None if method in READS else "A viewer's token can read, and change nothing."
        if (method, path) in _DRIVERS_ROUTES:
            return None
        return "A driver's link can only read and acknowledge its own vehicle's instructions."


async def _caller(request: Request) -> Identity:
    identity: Identity = request.state.caller
    return identity


Caller = Annotated[Identity, Depends(_caller)]


async def _drivers_vehicle(
    request: Request,
    vehicle: Annotated[
        str | None, Query(description="The vehicle. A driver's link names its own.")
    ] = None,
) -> str:
    own: str | None = request.state.caller.vehicle
    if own is not None and vehicle not in (None, own):
        raise HTTPException(403, "This link is for another vehicle.")
    if not (chosen := own or vehicle):
        raise HTTPException(422, "Name the vehicle, as in ?vehicle=1234, or use a driver's link.")
    return chosen


DriversVehicle = Annotated[str, Depends(_drivers_vehicle)]
