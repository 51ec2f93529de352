"""Handing a screen's jobs to an executor, and saving each answer as it comes."""

import itertools
import json
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from pathlib import Path

from skipstop.common.errors import InputError
from skipstop.common.files import make_folder, read_json, write_files
from skipstop.studies.screen.job import Job
from skipstop.studies.screen.periods import Row, reason_of

_FORMAT = "skipstop-screened/1"
# The most jobs that wait on the executor. It bounds the memory, and how many cores can be used.
_MOST_WAITING = 1000
# So many jobs are put in order at a time. More would keep the workers waiting for the first.
_BATCH = 100

Answered = Iterator[tuple[Row, Row | str]]
"""Rows, each with its job's answer or the reason that it has none."""


class Answers:
    def __init__(self, folder: Path, executor: Executor | None) -> None:
        self._folder, self._executor = make_folder(folder), executor
        self._waiting: dict[Future[Row], tuple[Row, Path]] = {}
        self.resumed = 0

    def of(self, jobs: Iterable[tuple[Row, Job | str]]) -> Answered:
        for row, job in _largest_first(iter(jobs)):
            if isinstance(job, str):
                yield row, job
            elif answer := _saved(path := self._folder / f"{job.key}.json"):
                self.resumed += 1
                yield row, answer
            else:
                future = self._executor.submit(job.run) if self._executor else _here(job)
                self._waiting[future] = row, path
            yield from self._finished(0)
            while len(self._waiting) >= _MOST_WAITING:
                yield from self._finished(1)
        while self._waiting:
            yield from self._finished(1)

    def _finished(self, patience_s: float) -> Answered:
        for future in wait(self._waiting, patience_s, FIRST_COMPLETED).done:
            row, path = self._waiting.pop(future)
            if isinstance(error := future.exception(), CancelledError):
                raise error
            if not error:
                write_files({path: json.dumps({"format": _FORMAT, **future.result()})})
            yield row, reason_of(error) if error else future.result()


def _largest_first(jobs: Iterator[tuple[Row, Job | str]]) -> Iterator[tuple[Row, Job | str]]:
    """A large job that came last would leave the other workers idle."""
    while batch := list(itertools.islice(jobs, _BATCH)):
        batch.sort(key=lambda pair: -pair[0].get("trips", 0) * pair[0].get("stops", 0) ** 2)
        yield from batch


def _here(job: Job) -> "Future[Row]":
    future: Future[Row] = Future()
    try:
        future.set_result(job.run())
    except Exception as error:
        future.set_exception(error)
    return future


def _saved(path: Path) -> Row | None:
    """One that is missing or damaged is worked out again."""
    try:
        answer = read_json(path)
    except InputError:
        return None
    is_whole = isinstance(answer, dict) and answer.keys() == {"format", "figures", "page"}
    return answer if is_whole and answer["format"] == _FORMAT else None
