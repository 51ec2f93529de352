"""The routes whose logs judge the simulator, each with the hours that are judged."""

import datetime as dt
from pathlib import Path
from typing import NamedTuple

import skipstop
from benchmarks import inputs
from skipstop.cli.commands import demo

DEMO = Path(skipstop.__file__).parent / "demo"
MORNING, MIDDAY, EVENING = ("07:00", "09:00"), ("11:00", "14:00"), ("16:00", "18:00")
WHOLE_DAY = MORNING, MIDDAY, EVENING


class LoggedRoute(NamedTuple):
    name: str
    route: str
    date: str
    feed: Path | None
    """None derives the timetable from the log."""
    log: Path
    windows: tuple[tuple[str, str], ...]
    options: dict

    def imported(self, without: dt.date | None = None, date: dt.date | None = None):
        """Import both directions with default settings, perhaps from all the log's days but one."""
        log = _without(self.log, without) if without else self.log
        riders = {} if "assume_riders_per_trip" in self.options else {"ridership": log}
        return skipstop.import_route(
            self.feed or log,
            route=self.route,
            date=date or self.date,
            events=log,
            **riders | self.options,
        )


def _with_gtfs(city, name, windows):
    own = inputs.REAL_ROUTES[city]
    return LoggedRoute(name, own.route, own.date, own.feed, own.log, windows, {})


def _geneva(route):
    options = {"settings": {"columns": {"clock_zone": "Europe/Zurich"}}}
    return LoggedRoute(
        f"Geneva {route}", route, "2012-10-02", None, inputs.GENEVA, WHOLE_DAY, options
    )


_C53 = inputs.DATA / "wmata-c53"
ROUTES = (
    _with_gtfs("Chicago", "Chicago 20", (MORNING,)),
    _with_gtfs("Salvador", "Salvador 1637", WHOLE_DAY),
    # It has no counts, and its log runs from 11:00 to 16:00.
    LoggedRoute(
        "Washington C53",
        "C53",
        "2026-02-16",
        _C53 / "gtfs",
        _C53 / "positions.csv",
        (MIDDAY,),
        {"assume_riders_per_trip": 60},
    ),
    *map(_geneva, ("2", "19", "8", "10")),
    LoggedRoute(
        "The demo (made up)",
        demo.ROUTE,
        demo.DATE,
        DEMO / "gtfs",
        DEMO / "made-up-log.csv",
        (MORNING,),
        {"ridership": DEMO / "counts.csv"},
    ),
)


def _without(log, date):
    """Copy a log, which is a table or a folder of tables that start each row with its date."""
    folder = inputs.scratch()
    for path in log.iterdir() if log.is_dir() else [log]:
        rows = path.read_text("utf-8").splitlines(keepends=True)
        kept = [line for line in rows if not line.startswith(date.isoformat())]
        assert len(kept) < len(rows), f"{path} has no row that starts with {date}"
        (folder / path.name).write_text("".join(kept), "utf-8")
    return folder if log.is_dir() else folder / log.name
