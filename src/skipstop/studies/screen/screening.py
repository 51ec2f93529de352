"""Does the work of `skipstop screen`: finds which routes of a network deserve a pilot."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

from markupsafe import escape

from skipstop.common.caveats import grave
from skipstop.common.clock import hms, parse_time
from skipstop.common.errors import InputError
from skipstop.common.files import PathLike, make_folder, write_files
from skipstop.control.planning.window import Progress
from skipstop.feeds.gtfs.directions import Direction, directions_of
from skipstop.feeds.gtfs.lines import MADE_UP
from skipstop.feeds.gtfs.listing import note_feed_faults
from skipstop.feeds.importing import Importer
from skipstop.feeds.notes import Notes
from skipstop.network.day.suitability import assumed_riders_warning
from skipstop.report.ranking.files import FILES
from skipstop.report.ranking.rows import leading_saving, title
from skipstop.studies.screen.job import COMMAND, ScreenSettings
from skipstop.studies.screen.job_runner import JobRunner
from skipstop.studies.screen.periods import HEADING_KEYS, Row, Window, jobs_of

# Enough for every half hour of a day.
MOST_PERIODS = 48


@dataclass(repr=False)
class Screening:
    """The result of `skipstop.screen`: a network's routes, ranked by what a pilot would save.

    Each route and direction is in `lines` or in `failed`, once for each period.
    """

    lines: list[Row] = field(default_factory=list)
    """A row for each simulated direction and period, ranked by what skipping adds to holding."""
    failed: list[Row] = field(default_factory=list)
    """A row for each direction and period that was not simulated, with the reason."""
    warnings: list[str] = field(default_factory=list)
    """The warnings that apply to the whole network."""
    about: Row = field(default_factory=dict)
    routes: list[Row] = field(default_factory=list)
    """A row for each simulated route and period, ranked by what its recommended policy saves."""

    def to_dict(self) -> dict[str, Any]:
        """Return what `skipstop screen --json` prints."""
        of_network = grave(self.warnings)
        of_routes = (
            f"{title(row)}: {warning}"
            for row in self.routes
            for warning in row["grave_warnings"]
            if warning not in of_network
        )
        return self.about | {
            "routes": self.routes,
            "lines": self.lines,
            "failed": self.failed,
            "warnings": self.warnings,
            "grave_warnings": list(dict.fromkeys([*of_network, *of_routes])),
        }

    def __repr__(self) -> str:
        return f"<Screening: {len(self.lines)} ranked, {len(self.failed)} not>"


def checked_windows(given: Iterable[Window]) -> list[Window]:
    """Return the periods in order and without repeats, or raise `InputError` for a bad one."""
    windows_s = sorted(set(given))
    if not 0 < len(windows_s) <= MOST_PERIODS:
        raise InputError(f"--period: give 1 to {MOST_PERIODS} of them.")
    for from_s, to_s in windows_s:
        if to_s <= from_s or from_s % 60 or to_s % 60:
            raise InputError(
                f"the period from {hms(from_s)} to {hms(to_s)}: it must end after it starts, on "
                "whole minutes. Use the 24-hour clock; 1:00 at night is 25:00."
            )
    return windows_s


def screen_network(
    importer: Importer,
    windows_s: Sequence[Window],
    shared: ScreenSettings,
    path: PathLike,
    executor: Executor | None,
    progress: Progress | None,
) -> Screening:
    """Screen each route in each period, write the reports and the ranking, and return it.

    Args:
        importer: the feed and its riders.
        windows_s: the start and end of each period, in seconds of the service day.
        shared: the choices that all the jobs share.
        path: the output folder. Answers that an earlier screen saved there are reused.
        executor: runs the jobs in parallel. None runs them in this process.
        progress: called with the number of directions and periods done, and the number in all.
    """
    feed, notes, routes = importer.feed, Notes(importer.notes.all), importer.routes
    note_feed_faults(feed, notes)
    chosen = defaultdict(list)
    for route, direction_id, trips in directions_of(feed):
        if route in routes or not routes:
            chosen[route].append(Direction(direction_id, trips))
    result = Screening(warnings=[*notes.warnings, *shared.conditions.warnings])
    if importer.request.riders_per_trip:
        result.warnings.insert(0, assumed_riders_warning(importer.request.riders_per_trip))
    folder, total = make_folder(path), sum(map(len, chosen.values())) * len(windows_s)
    for name in ("lines", "routes"):
        make_folder(folder / name)
    for name in FILES:  # an old ranking must not stand over new reports
        (folder / name).unlink(missing_ok=True)
    runner, done = JobRunner(folder / "saved", executor), 0
    jobs = (
        job for own in chosen.items() for job in jobs_of(importer, *own, windows_s, shared, folder)
    )
    for row, answer in runner.run(jobs):
        if isinstance(answer, str):
            headings = ({key: line[key] for key in HEADING_KEYS} for line in row["lines"])
            result.failed += [heading | {"reason": answer} for heading in headings]
        else:
            window_s = parse_time(row["from"], ""), parse_time(row["to"], "")
            command = escape(shared.command(str(folder / row["file"]), window_s))
            write_files({folder / row["report"]: answer["page"].replace(COMMAND, command)})
            result.routes.append(row | answer["figures"])
        done += len(row["lines"])
        if progress:
            progress(done, total)
    result.failed.sort(key=_timetable_order)
    result.routes = _ranked(result.routes, _worth_of_a_pilot)
    result.lines = _ranked(
        [line for row in result.routes for line in _taken_lines(row)],
        lambda row: (row["skipping_added_to_holding"]["saving_percent"],),
    )
    agencies = sorted({feed.agency_of(route)[0] for route in chosen} - {""})
    result.about = {
        "date": importer.date.isoformat(),
        "agencies": agencies,
        "made_up": any(MADE_UP in agency.casefold() for agency in agencies),
        "assumed_riders_per_trip": importer.request.riders_per_trip,
        "has_vehicle_log": importer.request.events is not None,
        "runs": shared.runs,
        "seed": shared.seed,
        "forecast": shared.conditions.forecast,
        "dispatch_sd_s": shared.conditions.dispatch_sd_s,
        "resumed": runner.resumed,
    }
    write_files({folder / name: make(result.to_dict()) for name, make in FILES.items()})
    return result


def _ranked(rows: list[Row], worth: Callable[[Row], tuple[float, ...]]) -> list[Row]:
    """Return the rows with their `rank`, the most worthwhile first."""
    in_order = sorted(sorted(rows, key=_timetable_order), key=worth, reverse=True)
    return [{"rank": rank, **row} for rank, row in enumerate(in_order, 1)]


def _worth_of_a_pilot(row: Row) -> tuple[float, ...]:
    """Return the recommended policy's saving. With none, routes that may yet pay come first."""
    return (
        row["recommended"]["saving_percent"],
        row["recommendation"]["kind"] != "none",
        sum(leading_saving(row)[1:]),  # by the middle of its interval, which may span two cities
    )


def _taken_lines(route: Row) -> Iterator[Row]:
    """Take the directions out of a route's row, and yield each as a row of `lines`."""
    keys = ("report", "runs", "recommendation", "calibration", "warnings", "grave_warnings")
    for row, figures in zip(route.pop("lines"), route.pop("directions"), strict=True):
        yield {
            **row,
            **{key: figures["policies"]["skip"][key] for key in ("saving_percent", "saving_ci95")},
            **figures,
            **{key: route[key] for key in keys},
            "route_rank": route["rank"],
        }


def _timetable_order(row: Row) -> tuple[Any, ...]:
    """Return a sort key by route, direction and period, which puts route 9 before route 10."""
    return len(row["route_id"]), row["route_id"], row["direction_id"] or 0, row["from"], row["to"]
