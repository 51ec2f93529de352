"""The service's SQLite database, which is one log of events.

A decision is on disk before anyone is told that it was taken.
"""

import datetime as dt
import json
import os
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from skipstop.common.errors import InputError
from skipstop.common.files import PathLike, check_writable
from skipstop.live.tokens import APPLICATION_ID

# Each entry takes a database from the version before it to its own. Released ones never change.
_MIGRATIONS = (
    """
    CREATE TABLE log (
        id INTEGER PRIMARY KEY, at REAL NOT NULL, line TEXT NOT NULL, service_date TEXT NOT NULL,
        trip TEXT NOT NULL, event TEXT NOT NULL, paused INTEGER NOT NULL, who TEXT NOT NULL,
        note TEXT NOT NULL, details TEXT NOT NULL
    );
    CREATE INDEX log_of_day ON log (line, service_date);
    CREATE INDEX pauses ON log (line) WHERE event IN ('paused', 'resumed');
    CREATE UNIQUE INDEX one_passage ON log (line, service_date, trip, note)
        WHERE event = 'observed';
    """,
    """
    ALTER TABLE log ADD COLUMN instruction_id TEXT NOT NULL DEFAULT '';
    ALTER TABLE log ADD COLUMN request_id TEXT NOT NULL DEFAULT '';
    CREATE INDEX requests ON log (request_id) WHERE request_id != '';
    """,
    # Under schema 1 a trip had one instruction, at its first stop, which each decision replaced.
    # Schema 2 left those rows as they were, and logged later events under the id that is made here.
    """
    UPDATE log SET
        instruction_id = lower(hex(
            line || '.' || service_date || '.' || trip || '.' || (event = 'declined')
        )),
        details = json_insert(
            details, '$.position', 0, '$.drop_off_only', json('false'), '$.whole_trip', json('true')
        )
    WHERE instruction_id = '' AND event IN ('accepted', 'edited', 'declined', 'restored')
        AND instr(details, '"skips":');
    """,
)
SCHEMA_VERSION = len(_MIGRATIONS)
_INSERT = "INSERT OR IGNORE INTO log VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
_SELECT = (
    "SELECT at, line, service_date, trip, event, paused, who, note, details, instruction_id, "
    "request_id FROM log WHERE "
)
# While the disk cannot be written, only this many events are kept, so that memory stays bounded.
_MOST_WAITING = 100_000
# With nothing to store, a write is tried this often, so that a fault shows before it matters.
_TRIAL_WRITE_S = 10.0
_GONE = "its file was moved or deleted"


class Event(NamedTuple):
    """One row of the log. What dispatchers decided is read back from these alone."""

    at: float
    line: str
    service_date: str
    trip: str
    event: str
    """Its kind, such as "proposed", "accepted" or "observed"."""
    paused: bool
    """Whether the line was paused at the time."""
    who: str
    note: str
    details: dict[str, Any]
    instruction_id: str = ""
    """The instruction that it is about, if any."""
    request_id: str = ""
    """The id that a client gave the request for this change, if it gave one."""


class StoreError(Exception):
    """The database cannot be written, so a decision was not taken."""


class Store:
    """An open database, which only one service may use at a time.

    Opening it creates the file, or brings its schema up to date.
    """

    def __init__(self, path: PathLike) -> None:
        check_writable(path)
        self.path, self._lock = Path(path), threading.Lock()
        self._waiting: deque[Event] = deque(maxlen=_MOST_WAITING)
        self.fault: str | None = None
        self._tried_at = -_TRIAL_WRITE_S
        try:
            self._db = sqlite3.connect(
                path, timeout=1, check_same_thread=False, isolation_level=None
            )
            self._migrate()
            self._opened = self.path.stat()
            # Two services on one database would each let a dispatcher win.
            self._lock_file = sqlite3.connect(
                f"{self.path.resolve()}.lock", timeout=0, check_same_thread=False
            )
        except sqlite3.Error as error:
            raise InputError(
                f"{path}: it cannot be used as the database ({error}). Choose another --db."
            ) from None
        try:
            self._lock_file.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error:
            raise InputError(
                f"{path}: another skipstop is using it. Stop that, or choose another --db."
            ) from None
        self.check()

    def close(self) -> None:
        self.flush()
        with self._lock:
            self._db.close()
            self._lock_file.close()

    def write(self, *events: Event) -> None:
        """Put the queued events and then these on disk, or none and raise `StoreError`."""
        with self._lock:
            self._tried_at = time.monotonic()
            earlier = [self._waiting.popleft() for _ in range(len(self._waiting))]
            try:
                # SQLite would go on writing to a file that no restart can find.
                if not self._is_in_place():
                    raise sqlite3.OperationalError(_GONE)
                self._db.execute("BEGIN IMMEDIATE")
                self._db.executemany(_INSERT, map(_row, (*earlier, *events)))
                self._db.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")  # always a real write
                self._db.execute("COMMIT")
            except sqlite3.Error as error:
                self._db.rollback()
                self._waiting.extendleft(reversed(earlier))
                self.fault = (
                    f"The database cannot be written ({error}), so no decision can be taken."
                )
                raise StoreError(self.fault) from None
            self.fault = None

    def note(self, event: Event) -> None:
        """Queue an event that nobody waits on. It goes to disk with the next write or flush."""
        self._waiting.append(event)

    def flush(self) -> None:
        """Write the queued events. If the disk refuses, they stay queued and `fault` says why."""
        if self._waiting or self.fault:
            with suppress(StoreError):
                self.write()

    def check(self) -> None:
        """Flush, and try a write if there has been none lately, so that `fault` is up to date."""
        self.flush()
        if time.monotonic() - self._tried_at >= _TRIAL_WRITE_S:
            with suppress(StoreError):
                self.write()

    def events(self, line: str, date: dt.date) -> list[Event]:
        """Return a line's events on one service day, in the order in which they were stored."""
        return list(self._select("line = ? AND service_date = ? ORDER BY id", line, str(date)))

    def requested(self, request_id: str) -> Event | None:
        """Return the last event that the request with this id stored, if it stored any."""
        return self._first("request_id = ? AND request_id != '' ORDER BY id DESC", request_id)

    def latest(self, line: str) -> Event | None:
        """Return the last event of a line's last service day, if the line has any."""
        return self._first("line = ? ORDER BY service_date DESC, at DESC", line)

    def lot(self) -> list[Event]:
        """Return the events that belong to no line, which are the days drawn by lot."""
        return list(self._select("line = '' ORDER BY id"))

    def is_paused(self, line: str) -> bool:
        last = self._first("line = ? AND event IN ('paused', 'resumed') ORDER BY id DESC", line)
        return last is not None and last.event == "paused"

    def between(self, first: dt.date, last: dt.date) -> Iterator[Event]:
        """Yield the events of the service days from `first` to `last`, by line, day and time."""
        clause = "service_date BETWEEN ? AND ? ORDER BY line, service_date, at, id"
        return self._select(clause, str(first), str(last))

    def _first(self, clause: str, value: str) -> Event | None:
        return next(iter(list(self._select(f"{clause} LIMIT 1", value))), None)

    def _select(self, clause: str, *values: str) -> Iterator[Event]:
        """Yield events from a connection of its own, so that a read never waits for a write."""
        if not self._is_in_place():
            self.fault = f"The database cannot be used: {_GONE}. Restart the service."
            raise StoreError(self.fault)
        with closing(sqlite3.connect(self.path, timeout=1, check_same_thread=False)) as db:
            for row in db.execute(_SELECT + clause, values):
                yield Event(*row)._replace(paused=bool(row[5]), details=json.loads(row[8]))

    def _is_in_place(self) -> bool:
        """Return whether the path still names the file that was opened."""
        try:
            return os.path.samestat(self.path.stat(), self._opened)
        except OSError:
            return False

    def _migrate(self) -> None:
        """Bring the schema up to date. Refuse another program's file, or a later release's."""
        db = self._db
        (owner,) = db.execute("PRAGMA application_id").fetchone()
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if owner != APPLICATION_ID and db.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise InputError(f"{self.path}: this database is not skipstop's. Choose another --db.")
        if version > SCHEMA_VERSION:
            raise InputError(
                f"{self.path}: a later skipstop wrote this database. Upgrade skipstop."
            )
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        for number, script in list(enumerate(_MIGRATIONS, 1))[version:]:
            db.executescript(
                f"BEGIN; {script} PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = "
                f"{number}; COMMIT;"
            )


def _row(event: Event) -> tuple[Any, ...]:
    return (*event[:8], json.dumps(event.details), *event[9:])
