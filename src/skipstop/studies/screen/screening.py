"""`screen`: which lines of a network deserve a pilot."""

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
from skipstop.model.schedule.suitability import assumed_riders_warning
from skipstop.report import ranking
from skipstop.studies.screen.answers import Answers
from skipstop.studies.screen.job import COMMAND, Design
from skipstop.studies.screen.periods import Row, Window, jobs_of

MOST_PERIODS = 48


@dataclass(repr=False)
class Screening:
    """Each route and direction is in `lines` or in `failed`, once for each period."""

    lines: list[Row] = field(default_factory=list)
    """The best first, by what skipping adds to holding."""
    failed: list[Row] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _about: Row = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """What `skipstop screen --json` prints."""
        return self._about | {"lines": self.lines, "failed": self.failed, "warnings": self.warnings}

    def __repr__(self) -> str:
        return f"<Screening: {len(self.lines)} ranked, {len(self.failed)} not>"


def checked_windows(given: Iterable[Window]) -> list[Window]:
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
    design: Design,
    path: PathLike,
    executor: Executor | None,
    progress: Progress | None,
) -> Screening:
    result = Screening(warnings=[note.text for note in network.notes.all if note.warning])
    result.warnings += design.conditions.warnings
    if network.riders_per_trip:
        result.warnings.insert(0, assumed_riders_warning(network.riders_per_trip))
    folder, total = make_folder(path), len(network.route_directions) * len(windows_s)
    make_folder(folder / "lines")
    for name in ranking.FILES:  # an old ranking must not stand over new reports
        (folder / name).unlink(missing_ok=True)
    answers = Answers(folder / "saved", executor)
    jobs = (
        pair
        for route_direction in network.route_directions
        for pair in jobs_of(network, route_direction, windows_s, design, folder)
    )
    for done, (row, answer) in enumerate(answers.of(jobs), 1):
        if isinstance(answer, str):
            keys = ("route_id", "direction_id", "name", "from", "to")
            result.failed.append({key: row[key] for key in keys} | {"reason": answer})
        else:
            window_s = parse_time(row["from"], ""), parse_time(row["to"], "")
            command = escape(design.command(str(folder / row["line_file"]), window_s))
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
        "runs": design.runs,
        "seed": design.seed,
        "forecast": design.conditions.forecast,
        "dispatch_sd_s": design.conditions.dispatch_sd_s,
        "resumed": answers.resumed,
    }
    write_files({folder / name: make(result.to_dict()) for name, make in ranking.FILES.items()})
    return result


def _timetable_order(row: Row) -> tuple[Any, ...]:
    return len(row["route_id"]), row["route_id"], row["direction_id"] or 0, row["from"], row["to"]
