"""Does the work of `skipstop screen`: finds which lines of a network deserve a pilot."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

from markupsafe import escape

from skipstop.common.clock import hms, parse_time
from skipstop.common.errors import InputError
from skipstop.common.files import PathLike, make_folder, write_files
from skipstop.control.planning.window import Progress
from skipstop.feeds.gtfs.lines import MADE_UP
from skipstop.feeds.network import Network
from skipstop.model.route.suitability import assumed_riders_warning
from skipstop.report import ranking
from skipstop.studies.screen.job import COMMAND, ScreenSettings
from skipstop.studies.screen.job_runner import JobRunner
from skipstop.studies.screen.periods import Row, Window, jobs_of

# Enough for every half hour of a day.
MOST_PERIODS = 48


@dataclass(repr=False)
class Screening:
    """The result of `skipstop.screen`: the lines of a network, ranked by what skipping saves.

    Each route and direction is in `lines` or in `failed`, once for each period.
    """

    lines: list[Row] = field(default_factory=list)
    """A row for each simulated line and period, ranked by what skipping adds to holding."""
    failed: list[Row] = field(default_factory=list)
    """A row for each line and period that was not simulated, with the reason."""
    warnings: list[str] = field(default_factory=list)
    """The warnings that apply to the whole network."""
    _about: Row = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Return what `skipstop screen --json` prints."""
        return self._about | {"lines": self.lines, "failed": self.failed, "warnings": self.warnings}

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
    network: Network,
    windows_s: Sequence[Window],
    shared: ScreenSettings,
    path: PathLike,
    executor: Executor | None,
    progress: Progress | None,
) -> Screening:
    """Screen each line in each period, write the reports and the ranking, and return it.

    Args:
        network: the feed and its riders.
        windows_s: the start and end of each period, in seconds of the service day.
        shared: the choices that all the jobs share.
        path: the output folder. Answers that an earlier screen saved there are reused.
        executor: runs the jobs in parallel. None runs them in this process.
        progress: called after each line and period, with the number done and the number in all.
    """
    result = Screening(warnings=[note.text for note in network.notes.all if note.warning])
    result.warnings += shared.conditions.warnings
    if network.riders_per_trip:
        result.warnings.insert(0, assumed_riders_warning(network.riders_per_trip))
    folder, total = make_folder(path), len(network.route_directions) * len(windows_s)
    make_folder(folder / "lines")
    for name in ranking.FILES:  # an old ranking must not stand over new reports
        (folder / name).unlink(missing_ok=True)
    runner = JobRunner(folder / "saved", executor)
    jobs = (
        pair
        for route_direction in network.route_directions
        for pair in jobs_of(network, route_direction, windows_s, shared, folder)
    )
    for done, (row, answer) in enumerate(runner.run(jobs), 1):
        if isinstance(answer, str):
            keys = ("route_id", "direction_id", "name", "from", "to")
            result.failed.append({key: row[key] for key in keys} | {"reason": answer})
        else:
            window_s = parse_time(row["from"], ""), parse_time(row["to"], "")
            command = escape(shared.command(str(folder / row["line_file"]), window_s))
            write_files({folder / row["report"]: answer["page"].replace(COMMAND, command)})
            skip = answer["figures"]["policies"]["skip"]
            headline = {key: skip[key] for key in ("saving_percent", "saving_ci95")}
            result.lines.append(row | headline | answer["figures"])
        if progress:
            progress(done, total)
    result.failed.sort(key=_timetable_order)
    result.lines.sort(
        key=lambda row: (-ranking.added(row)["saving_percent"], _timetable_order(row))
    )
    result.lines = [{"rank": rank, **row} for rank, row in enumerate(result.lines, 1)]
    agencies = sorted(
        {
            network.feed.agency_of(route_direction.route)[0]
            for route_direction in network.route_directions
        }
        - {""}
    )
    result._about = {
        "date": network.date.isoformat(),
        "agencies": agencies,
        "made_up": any(MADE_UP in agency.casefold() for agency in agencies),
        "assumed_riders_per_trip": network.riders_per_trip,
        "runs": shared.runs,
        "seed": shared.seed,
        "forecast": shared.conditions.forecast,
        "dispatch_sd_s": shared.conditions.dispatch_sd_s,
        "resumed": runner.resumed,
    }
    write_files({folder / name: make(result.to_dict()) for name, make in ranking.FILES.items()})
    return result


def _timetable_order(row: Row) -> tuple[Any, ...]:
    """Return a sort key by route, direction and period, which puts route 9 before route 10."""
    return len(row["route_id"]), row["route_id"], row["direction_id"] or 0, row["from"], row["to"]
