"""Keeps the questions that the workers have been sent, and proposes their answers as they come."""

import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import NamedTuple

from skipstop.control.advice import Advice
from skipstop.live.advising.policy_workers import PolicyWorkers
from skipstop.live.advising.questions import Question


class Asked(NamedTuple):
    """One group of a line's questions, with its answers and the groups that wait for those."""

    group: list[Question]
    answers: "Future[list[Advice]]"
    later_groups: Iterator[list[Question]]

    def propose(self) -> bool:
        """Propose the answers, and return whether the queue may have changed. Hold the lock."""
        if self.answers.exception():
            for question in self.group:
                question.forget()
        is_changed = False
        for question, advice in zip(self.group, self.answers.result(), strict=True):
            own = question.trip.instructions
            was_proposed = own.proposal
            question.answer(advice)
            is_changed |= bool(was_proposed or own.proposal)
        return is_changed


class OpenQuestions:
    """The questions of one step of the service. It is true while any has no answer."""

    def __init__(self, workers: PolicyWorkers) -> None:
        self._workers = workers
        self._waiting: dict[Future[list[Advice]], Asked] = {}

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def ask(self, groups: Iterator[list[Question]]) -> None:
        """Send the workers the next group of a line's questions, if there is one. Hold the lock."""
        if group := next(filter(None, groups), None):
            workflow, line_day, _ = group[0].trip
            is_alone = line_day.network_day.network is not workflow.source
            alone, states = workflow.direction if is_alone else None, [q.state for q in group]
            answers = self._workers.submit(workflow.source, alone, states)
            self._waiting[answers] = Asked(group, answers, groups)

    def answered(self, within_s: float | None) -> Iterator[Asked]:
        """Yield each group that is answered within so many seconds. None waits for them all."""
        began = time.monotonic()
        while self._waiting:
            left_s = None if within_s is None else max(began + within_s - time.monotonic(), 0)
            done = wait(self._waiting, left_s, FIRST_COMPLETED).done
            yield from map(self._waiting.pop, done)
            if left_s == 0:
                return
