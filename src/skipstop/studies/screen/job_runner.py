"""Runs a screen's jobs, and saves each answer as it comes so that a stopped screen can resume."""

import itertools
import json
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from pathlib import Path

from skipstop.common.errors import InputError
from skipstop.common.files import make_folder, read_json, write_files
from skipstop.studies.screen.job import Job
from skipstop.studies.screen.periods import Row, reason_of

_FORMAT = "skipstop-screened/2"
# The most jobs that wait on the executor. It bounds the memory, and how many cores can be used.
_MOST_WAITING = 1000
# Jobs are sorted by size in batches of this many. With more, the workers would wait to start.
_BATCH = 100

Answered = Iterator[tuple[Row, Row | str]]
"""Rows, each with its job's answer or the reason that it has none."""


class JobRunner:
    """Runs jobs, except those whose answers an earlier screen has saved.

    Args:
        folder: where the answers are saved, one file a job.
        executor: runs the jobs in parallel. None runs them in this process.
    """

    def __init__(self, folder: Path, executor: Executor | None) -> None:
        self._folder, self._executor = make_folder(folder), executor
        self._waiting: dict[Future[Row], tuple[Row, Path]] = {}
        self.resumed = 0
        """The number of answers that were read from the folder and not worked out again."""

    def run(self, jobs: Iterable[tuple[Row, Job | str]]) -> Answered:
        """Yield each row with its answer, in the order in which they finish.

        A row that comes with a reason in place of a job is passed on with that reason.
        """
        for row, job in _largest_first(iter(jobs)):
            if isinstance(job, str):
                yield row, job
            elif answer := _saved(path := self._folder / f"{job.key}.json"):
                self.resumed += 1
                yield row, answer
            else:
                future = self._executor.submit(job.run) if self._executor else _run_in_process(job)
                self._waiting[future] = row, path
            yield from self._finished(0)
            while len(self._waiting) >= _MOST_WAITING:
                yield from self._finished(1)
        while self._waiting:
            yield from self._finished(1)

    def _finished(self, timeout_s: float) -> Answered:
        """Save and yield the jobs that have finished, waiting up to `timeout_s` for one."""
        for future in wait(self._waiting, timeout_s, FIRST_COMPLETED).done:
            row, path = self._waiting.pop(future)
            if isinstance(error := future.exception(), CancelledError):
                raise error
            if not error:
                write_files({path: json.dumps({"format": _FORMAT, **future.result()})})
            yield row, reason_of(error) if error else future.result()


def _largest_first(jobs: Iterator[tuple[Row, Job | str]]) -> Iterator[tuple[Row, Job | str]]:
    """Yield each batch of jobs largest first. A large one at the end would leave workers idle."""
    while batch := list(itertools.islice(jobs, _BATCH)):
        # A job's work grows with its trips and with its pairs of stops.
        batch.sort(key=lambda pair: -pair[0].get("trips", 0) * pair[0].get("stops", 0) ** 2)
        yield from batch


def _run_in_process(job: Job) -> "Future[Row]":
    """Run a job in this process, and return its outcome as an executor would."""
    future: Future[Row] = Future()
    try:
        future.set_result(job.run())
    except Exception as error:
        future.set_exception(error)
    return future


def _saved(path: Path) -> Row | None:
    """Return a saved answer, or None if it is missing or damaged and must be worked out again."""
    try:
        answer = read_json(path)
    except InputError:
        return None
    is_whole = isinstance(answer, dict) and answer.keys() == {"format", "figures", "page"}
    return answer if is_whole and answer["format"] == _FORMAT else None
