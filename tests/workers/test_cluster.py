"""A real `dask scheduler` and real `dask worker` processes, and the local workers of a screen."""

import json
import os
import signal
import subprocess
import sys
from concurrent.futures import BrokenExecutor
from pathlib import Path

import psutil
import pytest
from distributed import Client

import skipstop
from benchmarks.made_up import DATE, Route, write_network
from skipstop.workers.executors import open_executor
from tests.live.processes import PATIENCE_S, has_ended, until, workers_of

LOCAL_ONLY = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
LINES, PERIOD, RUNS = 6, ("7:00", "7:30"), 3


class Cluster:
    """Its processes run in a folder of their own, where no input or output is."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        file = folder / "scheduler.json"
        self.start("scheduler", "--port", "0", "--scheduler-file", file)
        until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = Client(self.address, set_as_default=False)

    def start(self, *words):
        self.processes.append(
            subprocess.Popen(
                [Path(sys.executable).with_name("dask"), *words, *LOCAL_ONLY],
                cwd=self.folder,
                stderr=subprocess.DEVNULL,
            )
        )

    def add_workers(self, count):
        for _ in range(count):
            self.start("worker", self.address, "--nthreads", "1", "--no-nanny")
        self.client.wait_for_workers(count, timeout=PATIENCE_S)


@pytest.fixture
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    yield cluster
    cluster.client.close()
    for process in cluster.processes:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    routes = [Route(id=str(n), stops=8, seed=n) for n in range(LINES)]
    return write_network(tmp_path_factory.mktemp("network"), routes)


def start(network, out, *words):
    words = (
        *("screen", network / "gtfs", "--date", DATE, "--ridership", network / "counts.csv"),
        *("--period", "-".join(PERIOD), "--runs", RUNS, "-o", out, "--json", *words),
    )
    return subprocess.Popen(
        [sys.executable, "-m", "skipstop", *map(str, words)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A job in the background starts with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )


def finished(process):
    out, err = process.communicate(timeout=3 * PATIENCE_S)
    assert (process.returncode, "Traceback" in err) == (0, False), err
    return json.loads(out)


def saved(out):
    return len(list(out.glob("saved/*.json")))


@pytest.fixture(scope="module")
def alone(network):
    given = {"date": DATE, "ridership": network / "counts.csv", "periods": [PERIOD], "runs": RUNS}
    result = skipstop.screen(network / "gtfs", network / "alone", workers=1, **given)
    lines = json.loads(json.dumps(result.to_dict()["lines"]))
    assert len({row["saving_percent"] for row in lines}) == LINES
    return lines


@pytest.mark.parametrize("is_local", [False, True])
def test_an_interrupted_run_resumes_and_outlives_a_worker(
    network, alone, request, tmp_path, is_local
):
    where = "--workers", 2
    if not is_local:
        (cluster := request.getfixturevalue("cluster")).add_workers(2)
        where = "--scheduler", cluster.address
    process = start(network, tmp_path, *where)
    until(lambda: saved(tmp_path))
    children = psutil.Process(process.pid).children(recursive=True)
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    _, err = process.communicate(timeout=PATIENCE_S)
    assert (process.returncode, "Traceback" in err, "are saved" in err) == (1, False, True)
    until(lambda: all(map(has_ended, children)))
    before = saved(tmp_path)
    assert 0 < before < LINES

    if not is_local:
        until(lambda: not any(cluster.client.processing().values()))
    process = start(network, tmp_path, *where)
    if is_local:
        until(lambda: workers_of(psutil.Process(process.pid)))[0].kill()
    else:
        until(lambda: all(cluster.client.processing().values()))
        cluster.processes[-1].kill()
    assert saved(tmp_path) < LINES
    result = finished(process)
    assert (result["lines"], result["resumed"]) == (alone, before)


def test_a_job_that_kills_its_worker_is_the_only_one_to_fail():
    with open_executor(2) as executor:
        deadly = executor.submit(os._exit, 1)
        assert list(executor.map(abs, range(0, -9, -1))) == list(range(9))
        assert isinstance(deadly.exception(), BrokenExecutor)
        assert executor.submit(abs, -9).result() == 9


def test_a_cluster_gives_the_same_unless_a_worker_has_other_code(cluster, line):
    def change():
        import skipstop.workers.fingerprint

        skipstop.workers.fingerprint.fingerprint = lambda: "other"

    cluster.add_workers(1)
    there, here = (
        skipstop.simulate(line, "7:00", "7:30", runs=10, **where).to_dict()
        for where in ({"scheduler": cluster.address}, {"workers": 1})
    )
    assert there == here
    cluster.client.run(change)
    with pytest.raises(skipstop.InputError, match="lacks this skipstop"):
        skipstop.simulate(line, "7:00", "7:30", scheduler=cluster.address)


def test_a_scheduler_that_goes_away_ends_the_run_with_a_message(network, cluster, tmp_path):
    cluster.add_workers(1)
    process = start(network, tmp_path, "--scheduler", cluster.address)
    until(lambda: any(cluster.client.processing().values()))
    cluster.client.close()
    cluster.processes[0].kill()
    _, err = process.communicate(timeout=PATIENCE_S)
    assert (process.returncode, "Traceback" in err, "went away" in err) == (2, False, True), err
