"""The service's worker processes, with real ones. Advice from a thread is the answer to match."""

import threading

import psutil
import pytest

from tests.live.harness import LATE
from tests.live.processes import has_ended, until, workers_of


@pytest.fixture
def new_workers():
    """A function that lists the worker processes started during this test."""
    earlier = workers_of(psutil.Process())
    return lambda: [worker for worker in workers_of(psutil.Process()) if worker not in earlier]


def advice_of(harness):
    card = harness.departure()["advice"]
    return card and {key: card[key] for key in card.keys() - {"id", "revision"}}


def test_a_worker_advises_as_the_thread_does_and_ends_on_close(open_harness, agency, new_workers):
    in_thread, in_worker = open_harness(), open_harness(processes=1)
    skips_seen = set()
    for tick, late_s in enumerate((300, 310, 170)):
        agency.late_s[LATE] = late_s
        for harness in (in_thread, in_worker):
            harness.receive(agency.updates(agency.at("7:43") + 15 * tick))
        assert advice_of(in_worker) == advice_of(in_thread)
        skips_seen.add(tuple((advice_of(in_worker) or {}).get("skipped", ())))
    assert len(skips_seen) > 1
    (worker,) = new_workers()
    in_worker.service.close()
    assert has_ended(worker)


@pytest.mark.parametrize("when", ["idle", "deciding"])
def test_a_killed_worker_is_replaced_and_advice_goes_on(open_harness, agency, new_workers, when):
    in_thread, in_worker = open_harness(), open_harness(processes=1)
    for harness in (in_thread, in_worker):
        harness.receive(agency.updates(agency.at("7:43")))
    first_advice, (worker,) = advice_of(in_worker), new_workers()
    if when == "idle":
        worker.kill()
        until(lambda: not worker.is_running())
    else:
        worker.suspend()  # so that it cannot answer before it is killed
        threading.Timer(0.3, worker.kill).start()

    agency.late_s[LATE] = 170
    message = agency.updates(agency.at("7:43:15"))
    in_thread.receive(message)
    in_worker.service.clock.jump(message.header.timestamp)
    in_worker.service.receive("trip updates", message.SerializeToString())
    in_worker.service.step()
    # Nothing new comes from the feed, so the service must ask again by itself.
    in_worker.step()
    assert advice_of(in_worker) == advice_of(in_thread) != first_advice
    (replacement,) = new_workers()
    assert replacement != worker
