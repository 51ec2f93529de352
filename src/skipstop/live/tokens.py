"""The tokens of named users and of drivers' links, which are kept in the service's database.

Only a token's SHA-256 hash is stored. A token is 192 random bits, so a slow hash would add nothing.
`skipstop users` changes these tables while a service runs, so they have a version of their own and
never wait for the service's lock.
"""

import datetime as dt
import hashlib
import re
import secrets
import sqlite3
import threading
import time
import unicodedata
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Literal, NamedTuple

from skipstop.common.errors import InputError, quoted, suggestion
from skipstop.common.files import PathLike

Role = Literal["dispatcher", "viewer", "driver"]

MOST_NAME_LENGTH = 80
_TOKEN_BYTES = 24
# "SKPS" in ASCII. It marks the file as ours, so that another program's database is left alone.
APPLICATION_ID = 0x534B5053
# A change waits this long for the service to finish a write.
_BUSY_S = 5
_SCHEMA_VERSION = 1
_SCHEMA = (
    "CREATE TABLE tokens_schema (version INTEGER NOT NULL)",
    f"INSERT INTO tokens_schema VALUES ({_SCHEMA_VERSION})",
    """CREATE TABLE tokens (
        hash BLOB NOT NULL UNIQUE, name TEXT NOT NULL, role TEXT NOT NULL, issued_at REAL NOT NULL,
        issued_by TEXT NOT NULL, revoked_at REAL, revoked_by TEXT
    )""",
)
_SELECT = "SELECT name, role, issued_at, issued_by, revoked_at FROM tokens "
# The log already uses these for the shared token, for drivers, and for changes that nobody made.
_RESERVED_NAME = re.compile(r"dispatcher|auto|skipstop|driver of .*|.* \(shared token\)")


class Grant(NamedTuple):
    """What one token allows. Its times are in seconds since 1970."""

    name: str
    """The user's name or, for a driver's link, the vehicle."""
    role: Role
    issued_at: float
    issued_by: str
    revoked_at: float | None


class TokensError(InputError):
    """The database cannot be read or written, so no token was checked or changed."""


class Tokens:
    """The tokens in one database. A change counts from the next request on.

    Another process revokes users, so a user's token is looked up each time. Drivers' links are many
    and are revoked only here, so each is remembered from its first use.
    """

    def __init__(self, path: PathLike) -> None:
        self._path = Path(path)
        self._reader: sqlite3.Connection | None = None
        self._reading = threading.RLock()
        self._links_by_hash: dict[bytes, Grant] = {}

    def close(self) -> None:
        with self._reading:
            if self._reader:
                self._reader.close()
                self._reader = None

    def find(self, token: str) -> Grant | None:
        """Return a token's grant, even a revoked one, or None if there is no such token."""
        hashed = _hash(token)
        if link := self._links_by_hash.get(hashed):
            return link
        with self._reading:
            grant = next(iter(self._select("WHERE hash = ?", hashed)), None)
            if grant and grant.role == "driver":
                self._links_by_hash[hashed] = grant
            return grant

    def users(self) -> list[Grant]:
        """Return every user's grants, the revoked ones too, in the order of their issue."""
        return self._select("WHERE role != 'driver' ORDER BY rowid")

    def driver_links(self) -> list[Grant]:
        """Return the drivers' links that are in force, by vehicle."""
        return self._select("WHERE role = 'driver' AND revoked_at IS NULL ORDER BY name, rowid")

    def is_users_name(self, name: str) -> bool:
        """Return whether a user has or had this name, whatever its case and spacing."""
        return any(_folded(user.name) == _folded(name) for user in self.users())

    def add_user(self, name: str, role: Role, by: str) -> str:
        """Give a new user a token, and return it. It cannot be found again.

        Args:
            name: the name that the log will show.
            role: "dispatcher" or "viewer".
            by: who issues the token.
        """
        name = " ".join(name.split())
        if not (0 < len(name) <= MOST_NAME_LENGTH and name.isprintable()):
            raise InputError(
                f"the name {quoted(name)}: give 1 to {MOST_NAME_LENGTH} printable characters."
            )
        if _RESERVED_NAME.fullmatch(_folded(name)):
            raise InputError(
                f"the name {quoted(name)}: the log already uses it for changes that no named user "
                "made. Give the person's own name."
            )
        with self._changing() as db:
            if any(_folded(one) == _folded(name) for one in _names_in_force(db)):
                raise InputError(
                    f"{self._path}: {quoted(name)} already has a token. Revoke it first, or choose "
                    "another name."
                )
            return _issue(db, name, role, by)

    def revoke_user(self, name: str, by: str) -> str:
        """Revoke the token of the user `name`, on behalf of `by`. Return the name as stored."""
        with self._changing() as db:
            names = _names_in_force(db)
            found = next((one for one in names if _folded(one) == _folded(name)), None)
            if found is None:
                cure = suggestion(name, names) if names else "No user has one."
                raise InputError(f"{self._path}: no user called {quoted(name)} has a token. {cure}")
            _revoke(db, found, by, is_driver=False)
            return found

    def add_driver_link(self, vehicle: str, by: str) -> str:
        """Return a new token for a vehicle's driver, issued by `by`. Earlier ones stay valid."""
        with self._changing() as db:
            return _issue(db, vehicle, "driver", by)

    def revoke_driver_links(self, vehicle: str, by: str) -> int:
        """Revoke all of a vehicle's links, on behalf of `by`, and return how many there were."""
        with self._changing() as db:
            count = _revoke(db, vehicle, by, is_driver=True)
        with self._reading:
            self._links_by_hash.clear()
        return count

    def _select(self, clause: str, *values: object) -> list[Grant]:
        """Read grants on a connection that stays open. A read never waits for a write."""
        try:
            with self._reading:
                if self._reader is None:
                    if not self._path.exists():
                        return []  # Connecting would leave an empty database in its place.
                    with closing(self._connect()) as db:
                        if not self._has_tables(db):
                            return []
                    self._reader = self._connect()
                return [Grant(*row) for row in self._reader.execute(_SELECT + clause, values)]
        except sqlite3.Error as error:
            raise TokensError(f"{self._path}: it cannot be read ({error}). Check --db.") from None

    @contextmanager
    def _changing(self) -> Iterator[sqlite3.Connection]:
        """Yield a transaction, which is on disk when the block ends. The first makes the tables."""
        try:
            with closing(self._connect()) as db, db:
                db.execute("BEGIN IMMEDIATE")
                if not self._has_tables(db):
                    for statement in (*_SCHEMA, f"PRAGMA application_id = {APPLICATION_ID}"):
                        db.execute(statement)
                yield db
        except sqlite3.Error as error:
            raise TokensError(
                f"{self._path}: it cannot be written ({error}), so nothing changed. Check --db."
            ) from None

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self._path, _BUSY_S, isolation_level=None, check_same_thread=False)

    def _has_tables(self, db: sqlite3.Connection) -> bool:
        """Return whether our tables exist. Refuse another program's file, or a later release's."""
        names = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
        if names and db.execute("PRAGMA application_id").fetchone() != (APPLICATION_ID,):
            raise TokensError(f"{self._path}: this database is not skipstop's. Give another --db.")
        if "tokens_schema" not in names:
            return False
        if db.execute("SELECT version FROM tokens_schema").fetchone() != (_SCHEMA_VERSION,):
            raise TokensError(f"{self._path}: a later skipstop wrote its tokens. Upgrade skipstop.")
        return True


def utc_text(moment: float) -> str:
    """Return a time in seconds since 1970 as ISO 8601, in UTC."""
    return dt.datetime.fromtimestamp(moment, dt.UTC).isoformat(timespec="seconds")


def _issue(db: sqlite3.Connection, name: str, role: Role, by: str) -> str:
    token = secrets.token_hex(_TOKEN_BYTES)
    db.execute(
        "INSERT INTO tokens VALUES (?, ?, ?, ?, ?, NULL, NULL)",
        (_hash(token), name, role, time.time(), by),
    )
    return token


def _revoke(db: sqlite3.Connection, name: str, by: str, is_driver: bool) -> int:
    return db.execute(
        "UPDATE tokens SET revoked_at = ?, revoked_by = ? "
        "WHERE name = ? AND (role = 'driver') = ? AND revoked_at IS NULL",
        (time.time(), by, name, is_driver),
    ).rowcount


def _names_in_force(db: sqlite3.Connection) -> list[str]:
    rows = db.execute("SELECT name FROM tokens WHERE role != 'driver' AND revoked_at IS NULL")
    return [name for (name,) in rows]


def _hash(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()


def _folded(name: str) -> str:
    """Return a name in a form in which two ways of typing it are equal."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
