"""Reads the log from the service's database, of any schema so far, without changing the file."""

import datetime as dt
import itertools
import json
import math
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from skipstop.common.caveats import Caveat
from skipstop.common.errors import InputError
from skipstop.common.files import PathLike
from skipstop.live.dispatch.store import SCHEMA_VERSION
from skipstop.live.lot import DRAWN, ON
from skipstop.live.tokens import APPLICATION_ID
from skipstop.studies.pilot.log import OBSERVED, LoggedLineDay, Passages, PilotLog, Step

SQLITE_HEADER = b"SQLite format 3\0"
_IN_UTC = Caveat(
    "The log does not name its time zone, so hours are in UTC. Give --timezone for local ones.",
    "minor",
)


def read_database(path: PathLike, zone: ZoneInfo | None) -> PilotLog:
    """Open a database, which a service may be writing to.

    Args:
        path: the file that `skipstop serve --db` made.
        zone: the agency's time zone, for events that do not name their own.
    """
    with _reading(path) as db:
        drawn = db.execute("SELECT service_date, note FROM log WHERE event = ?", (DRAWN,))
        lot = {dt.date.fromisoformat(date): note == ON for date, note in drawn}
    warnings: list[str] = []
    return PilotLog(str(path), lot, _line_days(path, zone, warnings), warnings)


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


def _line_days(
    path: PathLike, zone: ZoneInfo | None, warnings: list[str]
) -> Iterator[LoggedLineDay]:
    with _reading(path) as db:
        db.row_factory = sqlite3.Row
        rows = db.execute("SELECT * FROM log WHERE trip != '' ORDER BY line, service_date, id")
        for (line, date), own in itertools.groupby(rows, lambda r: (r["line"], r["service_date"])):
            observed, steps = [], []
            for row in own:
                event = json.loads(row["details"]) | dict(row)
                if event["event"] == OBSERVED:
                    observed.append(event)
                    continue
                own_zone = ZoneInfo(event["timezone"]) if "timezone" in event else zone
                if own_zone is None and _IN_UTC not in warnings:
                    warnings.append(_IN_UTC)
                steps.append(_step(event, own_zone or dt.UTC))
            yield LoggedLineDay(line, dt.date.fromisoformat(date), _passages(observed), steps)


def _passages(events: Sequence[dict[str, Any]]) -> Passages:
    def column(key: str, dtype: type) -> np.ndarray:
        return np.array([event.get(key) for event in events], dtype=dtype)

    return Passages(
        trips=[event["trip"] for event in events],
        positions=column("position", np.int64),
        at_s=column("at", np.float64),
        is_paused=column("paused", np.bool_),
        riders_per_hour=column("riders_per_hour", np.float64),
        usual_dwell_s=column("usual_dwell_s", np.float64),
    )


def _step(event: dict[str, Any], zone: dt.tzinfo) -> Step:
    return Step(
        at_s=event["at"],
        hour=dt.datetime.fromtimestamp(event["at"], zone).hour,
        event=event["event"],
        trip=event["trip"],
        instruction_id=event.get("instruction_id") or "",
        note=event["note"],
        position=event.get("position", 0),
        stop_name=event.get("stop_name", ""),
        hold_s=event.get("hold_s", math.nan),
        stops_skipped=len(event.get("stop_ids", ())),
        riders_passed=event.get("riders_passed", math.nan),
        added_wait_s=event.get("added_wait_s", math.nan),
        riders_per_hour=event.get("riders_per_hour", math.nan),
    )
