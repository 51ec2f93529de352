"""Real signals, sent to the real command and its workers."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

import skipstop
from benchmarks.made_up import DATE
from tests.live.processes import PATIENCE_S, until

WINDOW = ("--from", "7:00", "--to", "7:20")


@pytest.fixture(scope="module", autouse=True)
def compiled_kernels(line):
    """Compile beforehand, so that no wait below has to allow for it."""
    skipstop.simulate(line, "7:00", "7:20", runs=2, workers=1)


@pytest.fixture
def start():
    """Start Python in a process group of its own, and kill what is left of that afterwards."""
    started = []

    def python(*words):
        process = psutil.Popen(
            [sys.executable, *map(str, words)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            # A job in the background starts with Ctrl-C ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        )
        started.append(process)
        return process

    yield python
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def workers_of(process, busy_s):
    """Return the worker processes that have used this much processor time."""
    found = []
    for child in process.children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            is_worker = any(w in " ".join(child.cmdline()) for w in ("popen_loky", "spawn_main"))
            if is_worker and child.cpu_times().user >= busy_s:
                found.append(child)
    return found


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


# Both commands start their workers alike. tests/workers sends Ctrl-C to a screen at work.
@pytest.mark.parametrize(
    ("command", "name", "busy_s"),
    [
        ("simulate", "SIGINT", 0.02),
        ("simulate", "SIGINT", 1.5),
        ("simulate", "SIGTERM", 1.5),
        ("simulate", "SIGKILL", 0.02),
        ("simulate", "SIGKILL", 1.5),
        ("screen", "SIGINT", 0.02),
        ("screen", "SIGTERM", 1.5),
    ],
)
def test_no_worker_outlives_its_command(start, demo, tmp_path, command, name, busy_s):
    """The signal comes either while the workers start, or once they are at work."""
    inputs = [demo / "line.json"]
    if command == "screen":
        inputs = [demo / "gtfs", "--date", DATE, "--ridership", demo / "counts.csv", "-o", tmp_path]
    process = start("-m", "skipstop", command, *inputs, *WINDOW, "--runs", 50_000, "--workers", 2)
    # Nothing can put off SIGKILL, and loky complains of one that falls while it launches a worker.
    launched = 2 if name == "SIGKILL" else 1
    until(lambda: len(workers_of(process, busy_s)) >= launched or process.poll() is not None)
    children = process.children(recursive=True)
    # A terminal sends Ctrl-C to the whole group.
    (os.killpg if name == "SIGINT" else os.kill)(process.pid, getattr(signal, name))
    try:
        until(lambda: not any(map(is_alive, children)))
    finally:
        for child in filter(is_alive, children):
            child.kill()
    out, err = process.communicate(timeout=PATIENCE_S)
    assert (out, "Traceback" in err) == ("", False), err
    if name != "SIGKILL":
        assert (process.returncode, err.splitlines()[-1]) == (1, "Stopped."), err


INTERRUPTED_IMPORT = """
import signal, sys

def interrupt(event, arguments):
    if event == "import" and arguments[0] == module:
        signal.raise_signal(signal.SIGINT)

module = sys.argv.pop(1)
sys.addaudithook(interrupt)
from skipstop.cli.main import main
main()
"""


@pytest.mark.parametrize("module", ["typer", "pydantic_core", "numpy._core.multiarray", "numba"])
def test_ctrl_c_while_a_library_loads_prints_one_word(start, demo, module):
    words = "simulate", demo / "line.json", *WINDOW, "--workers", 1
    process = start("-c", INTERRUPTED_IMPORT, module, *words)
    out, err = process.communicate(timeout=PATIENCE_S)
    said = [line for line in err.splitlines() if "so far" not in line and "Compiling" not in line]
    assert (process.returncode, out, said) == (1, "", ["Stopped."])


INTERRUPTED_FINALIZER = """
import signal, time
from skipstop.cli.stopping import StopSignals

class Interrupted:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

with StopSignals():
    try:
        Interrupted()
        time.sleep(60)
    finally:
        signal.raise_signal(signal.SIGINT)
        print("cleaned up")
"""


def test_ctrl_c_is_not_lost_in_a_finalizer_and_a_second_one_spares_the_clean_up(start):
    process = start("-c", INTERRUPTED_FINALIZER)
    assert process.communicate(timeout=PATIENCE_S) == ("cleaned up\n", "Stopped.\n")
