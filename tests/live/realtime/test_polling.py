"""Fetching a feed from a real server that is slow, busy, or has nothing new."""

import email.utils
import threading
import time

import pytest

from skipstop.live.options import LiveOptions
from skipstop.live.realtime.polling import Poller
from tests.live.processes import KEY, FeedServer


class StopAfter(threading.Event):
    """Notes each pause instead of taking it, and ends the poller after a number of them."""

    def __init__(self, pauses):
        super().__init__()
        self.pauses, self.pauses_s = pauses, []

    def wait(self, timeout=None):
        self.pauses_s.append(timeout)
        if len(self.pauses_s) == self.pauses:
            self.set()


def polled(*answers, timeout_s=60):
    """Return what a poller makes of each answer, and the pause that it takes after each."""
    received, stop = [], StopAfter(len(answers))
    options = LiveOptions(headers={"x-api-key": KEY}, poll_s=1, timeout_s=timeout_s)

    def receive(name, answer):
        received.append(answer)
        return isinstance(answer, bytes)

    with FeedServer(iter(answers).__next__) as server:
        Poller("trip updates", server.url, options).run(receive, stop)
        server.shutdown()
    return received, stop.pauses_s


@pytest.mark.parametrize("start", [b"x-drip: ", b"\r\n"], ids=["headers", "body"])
def test_an_answer_that_drips_is_cut_off(start):
    finished = threading.Event()

    def drip():
        yield b"HTTP/1.0 200 OK\r\n" + start
        for _ in range(200):
            time.sleep(0.05)
            yield b"."
        finished.set()

    (answer,), _ = polled(drip(), timeout_s=0.5)
    assert "too slow" in str(answer) and not finished.is_set()


@pytest.mark.parametrize(
    ("status", "value", "pause_s"),
    [
        (429, lambda: "120", 120),
        (503, lambda: email.utils.formatdate(time.time() + 120, usegmt=True), 120),
        (503, lambda: "9" * 400, 900),
        (503, lambda: "soon", 2),
    ],
)
def test_retry_after_is_obeyed(status, value, pause_s):
    _, pauses_s = polled([f"HTTP/1.0 {status} Busy\r\nRetry-After: {value()}\r\n\r\n".encode()])
    assert pauses_s == pytest.approx([pause_s], abs=10)


def test_304_repeats_the_last_answer():
    (first, *rest), _ = polled(304, b"data", 304, 302)
    assert "before it sent any data" in str(first)
    assert rest[:2] == [b"data", b"data"] and "redirects" in str(rest[2])
