import gc
import json
import logging
import os
import shutil
import signal
import sys
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings
from playwright.sync_api import expect, sync_playwright

import skipstop
from benchmarks.made_up import DATE
from skipstop.cli.commands.demo import copy_inputs
from skipstop.cli.main import main
from skipstop.common.cores import usable_cores
from tests.live.processes import PATIENCE_S
from tests.outside import CTA, XIAMEN

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

# These files hold the longest tests. Run last, one of them would keep the other workers waiting.
RUN_FIRST = ("test_manual.py", "test_cluster.py")


def pytest_configure():
    # The workers already fill the cores, and idle threads of NumPy's would spin on them.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Many tests wait for a server or a browser, so one more worker keeps the cores busy."""
    return usable_cores() + 1


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in RUN_FIRST)


def pytest_collection_finish():
    # What is loaded by now stays to the end, so the garbage collector need not look at it again.
    # Nor need it run after every 700 new objects.
    gc.freeze()
    gc.set_threshold(20_000)


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def refused(self, *words):
        """Bad input gets one line on standard error, with these words, and status 2."""
        assert (self.status, self.out) == (2, ""), self.err
        (message,) = [line for line in self.err.splitlines() if line.startswith("error: ")]
        assert "Traceback" not in self.err
        for word in words:
            assert str(word) in message
        return True


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.getLogger("skipstop"), "handlers", [])

    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def command(*words):
        monkeypatch.setattr(sys, "argv", ["skipstop", *map(str, words)])
        with pytest.raises(SystemExit) as stopped:
            main()
        for number, handler in handlers.items():
            signal.signal(number, handler)
        return Ran(stopped.value.code or 0, *capsys.readouterr())

    return command


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo's files, with its line imported as line.json. Tests must not change them."""
    folder = copy_inputs(tmp_path_factory.mktemp("demo"))
    skipstop.import_line(
        folder / "gtfs",
        route="7",
        direction=0,
        date=DATE,
        ridership=folder / "counts.csv",
        alone=True,
    ).write(folder / "line.json")
    return folder


@pytest.fixture(scope="session")
def line(demo):
    return skipstop.Line.read(demo / "line.json")


@pytest.fixture(scope="session")
def chicago():
    return skipstop.import_line(
        CTA / "gtfs", route="20", direction=0, date="2019-09-03", ridership=CTA / "counts.csv"
    )


@pytest.fixture(scope="session")
def xiamen():
    return skipstop.import_line(
        XIAMEN / "gtfs", route="2", date="2019-09-03", ridership=XIAMEN / "journeys.csv"
    )


@pytest.fixture
def page():
    """A real browser's tab, which may raise no error and ask no other machine for anything."""
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the PATH: apt-get install chromium")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        page, errors = playwright.chromium.launch(executable_path=browser).new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        page.on(
            "request",
            lambda r: r.url.startswith(("file:", "http://127.0.0.1:")) or errors.append(r.url),
        )
        yield page
        assert not errors
