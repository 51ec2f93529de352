"""`skipstop users` gives each user of the service a token of their own, and takes it back."""

from contextlib import closing
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from skipstop.cli import options
from skipstop.cli.output import show, warn
from skipstop.common.errors import InputError, printable, quoted
from skipstop.common.files import check_writable

if TYPE_CHECKING:
    from skipstop.live.tokens import Tokens

_ISSUER = "skipstop users"
_Result = tuple[dict[str, Any], list[str]]


class _Action(StrEnum):
    ADD = "add"
    LIST = "list"
    REVOKE = "revoke"


def command(
    action: Annotated[_Action, Argument(metavar="ACTION", help="add, list or revoke.")],
    name: Annotated[
        str | None, Argument(metavar="NAME", help="The user's name, as the log will show it.")
    ] = None,
    role: Annotated[
        str | None,
        Option("--role", metavar="ROLE", help="For add: dispatcher (the default) or viewer."),
    ] = None,
    db: Annotated[str, Option(metavar="FILE", help="The service's database.")] = "skipstop.db",
    json: options.Json = False,
) -> None:
    """Add, list or revoke the service's named users. A running service obeys at once."""
    from skipstop.live.tokens import Tokens

    if (name is None) != (action is _Action.LIST):
        raise InputError(
            f'Name the user, as in: skipstop users {action} "NAME".'
            if name is None
            else "skipstop users list takes no name. Remove it."
        )
    if role is not None and action is not _Action.ADD:
        raise InputError("--role is only for add. To change a role, revoke and add the user again.")
    is_new = not Path(db).exists()
    if is_new and action is not _Action.ADD:
        raise InputError(f"{db}: there is no such file. Give the --db that the service uses.")
    with closing(Tokens(db)) as tokens:
        if name is None:
            show(json, *_list(tokens))
        elif action is _Action.REVOKE:
            name = tokens.revoke_user(name, _ISSUER)
            show(json, {"revoked": name}, [f"The token of {name} no longer works."])
        else:
            check_writable(db)
            show(json, *_add(tokens, name, role))
    if is_new:
        warn(
            [f"{db} is a new database. The token works only in a service that is given this --db."]
        )


def _add(tokens: "Tokens", name: str, role: str | None) -> _Result:
    if role not in (None, "dispatcher", "viewer"):
        raise InputError(
            f"--role {quoted(role)}: give dispatcher or viewer. A driver gets a link from the "
            "console."
        )
    token = tokens.add_user(name, "viewer" if role == "viewer" else "dispatcher", _ISSUER)
    user = tokens.find(token)
    assert user is not None
    return {"name": user.name, "role": user.role, "token": token}, [
        f"{user.name} is a {user.role}, with this token. It cannot be shown again.",
        token,
    ]


def _list(tokens: "Tokens") -> _Result:
    from skipstop.live.tokens import utc_text

    users: list[dict[str, Any]] = [
        {
            "name": user.name,
            "role": user.role,
            "issued_at": utc_text(user.issued_at),
            "revoked_at": None if user.revoked_at is None else utc_text(user.revoked_at),
        }
        for user in tokens.users()
    ]
    width = max((len(user["name"]) for user in users), default=0)
    lines = [
        f"{printable(user['name']):{width}}  {user['role']:10}  added {user['issued_at'][:10]}"
        + (f", revoked {user['revoked_at'][:10]}" if user["revoked_at"] else "")
        for user in users
    ]
    return {"users": users}, lines or ["There are no named users. `skipstop users add` adds one."]
