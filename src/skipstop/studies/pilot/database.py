"""Reads the log from the service's database, without changing the file."""

import datetime as dt
import itertools
import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from operator import itemgetter
from pathlib import Path
from zoneinfo import ZoneInfo

from skipstop.common.caveats import Caveat
from skipstop.common.errors import InputError
from skipstop.common.files import PathLike
from skipstop.live.dispatch.store import SCHEMA_VERSION
from skipstop.live.lot import DRAWN
from skipstop.live.tokens import APPLICATION_ID
from skipstop.studies.pilot.log import OBSERVED, LineDays, Row

SQLITE_HEADER = b"SQLite format 3\0"
_IN_UTC = Caveat(
    "The log does not name its time zone, so hours are in UTC. Give --timezone for local ones.",
    "minor",
)


def read_database(path: PathLike, zone: ZoneInfo | None, warnings: list[str]) -> LineDays:
    """Read a database a line and a day at a time. A service may be writing to it.

    Args:
        path: the file that `skipstop serve --db` made.
        zone: the agency's time zone, for events that do not name their own.
        warnings: receives what had to be assumed.
    """

    def row_of(stored: sqlite3.Row) -> Row:
        event = json.loads(stored["details"]) | dict(stored)
        own_zone = ZoneInfo(event["timezone"]) if "timezone" in event else zone
        if not (own_zone or event["event"] in (OBSERVED, DRAWN) or _IN_UTC in warnings):
            warnings.append(_IN_UTC)
        event["hour"] = dt.datetime.fromtimestamp(event["at"], own_zone or dt.UTC).hour
        event["stops_skipped"] = len(event.get("stop_ids", ()))
        return Row(**{key: event[key] for key in Row._fields if event.get(key) is not None})

    with _reading(path) as db:
        db.row_factory = sqlite3.Row
        query = "SELECT * FROM log WHERE trip != '' OR event = ? ORDER BY line, service_date, id"
        days = itertools.groupby(db.execute(query, [DRAWN]), itemgetter("line", "service_date"))
        for (line, date), rows in days:
            yield line, dt.date.fromisoformat(date), list(map(row_of, rows))


@contextmanager
def _reading(path: PathLike) -> Iterator[sqlite3.Connection]:
    """Open the database read-only, and refuse one that is not a log that we can read."""
    file = Path(path).resolve()
    # Even a reader would leave SQLite's two side files, or fail in a read-only folder. With no
    # write-ahead log beside it, no service has it open and the file itself holds everything.
    mode = "mode=ro" if Path(f"{file}-wal").exists() else "immutable=1"
    try:
        with closing(sqlite3.connect(f"{file.as_uri()}?{mode}", uri=True)) as db:
            if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                raise InputError(
                    f"{path}: this database is not skipstop's. Give the file that `skipstop serve` "
                    "had as --db."
                )
            if db.execute("PRAGMA user_version").fetchone()[0] > SCHEMA_VERSION:
                raise InputError(f"{path}: a later skipstop wrote this database. Upgrade skipstop.")
            yield db
    except sqlite3.Error as error:
        raise InputError(
            f"{path}: the database cannot be read ({error}). Copy it again while the service is "
            "stopped, or give the log as CSV."
        ) from None
