"""The commands and code that the manual shows, run as they stand."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import httpx
import pytest

import skipstop
from docs import make_reference
from skipstop.settings import read_settings
from skipstop.workers import executors
from tests.live.processes import PATIENCE_S
from tests.outside import ROOT

BIN = Path(sys.executable).parent
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
# make runs its real recipes, with this environment and on a free port.
MAKE = ["make", "-sf", ROOT / "Makefile", f"BIN={BIN}", "PORT=0", "-o.venv/.core", "-o.venv/.live"]


def blocks(page):
    return re.findall(r"^ *```(\w+)\n(.*?)^ *```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def follow(run, monkeypatch):
    """Follows a page in an empty folder, and gives what its commands printed.

    To spare their start, commands and code run in this process, on one core. The exceptions are
    `make`, and the last script of a page if it simulates, since its policy must reach the workers.
    """
    monkeypatch.setattr(executors, "usable_cores", lambda: 1)

    def type_in(words):
        if words[0] == "make":
            return make(*words[1:])
        assert words[0] == "skipstop"
        ran = run(*words[1:])
        assert ran.status == 0, ran.err
        outputs = [words[i + 1] for i, word in enumerate(words) if word in ("-o", "--html")]
        assert all(Path(name).exists() for name in outputs)
        return ran.out

    def page(name, but=()):
        printed, found = [], blocks(ROOT / name)
        for kind, text in found:
            if kind == "toml":
                Path("my.toml").write_text(text)
            elif kind == "python" and text == found[-1][1] and "simulate(" in text:
                subprocess.run([sys.executable, "-c", text], check=True)
            elif kind == "python":
                exec(text, {"__name__": "__main__"})
            elif kind == "sh":
                commands = (shlex.split(line, comments=True) for line in text.splitlines())
                printed += [type_in(words) for words in commands if " ".join(words) not in but]
        return printed

    return page


def make(target):
    if target != "live":
        return subprocess.check_output([*MAKE, target], text=True)
    pipe = {"stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*MAKE, target], start_new_session=True, **pipe) as process:
        try:
            address = process.stdout.readline().split()[-1]
            assert "skipstop console" in httpx.get(address, timeout=PATIENCE_S).text
        finally:
            os.killpg(process.pid, signal.SIGTERM)
    return address


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_the_readme_and_its_demo(follow):
    demo, *_ = follow("README.md", but=["make test"])  # which is what is running
    assert "(made up)" in demo and "Recommendation: " in demo and "Where (To " in demo
    assert "Riders also take the buses of route 12" in demo
    assert "Made-up line" in Path("skipstop-demo/plan.html").read_text("utf-8")
    assert Path("skipstop-demo/report.html").exists()
    assert skipstop.Line.read("skipstop-demo/line.json").direction_id == 0


@pytest.mark.parametrize(
    "names",
    ["tutorials/planner diagnose", "tutorials/dispatcher", "tutorials/researcher", "python"],
)
def test_pages_that_follow_the_demo(names, demo, follow):
    shutil.copytree(demo, "skipstop-demo")
    done = ["make live"]  # which the README's test runs
    for name in names.split():
        follow(f"docs/{name}.md", but=done)
        done += (ROOT / f"docs/{name}.md").read_text().splitlines()


def test_every_sample_of_settings_is_valid(run):
    samples = [text for page in PAGES for kind, text in blocks(page) if kind == "toml"]
    everything = re.sub(r"^# (?=\w+ = )", "", run("settings").out, flags=re.MULTILINE)
    for text in [*samples, everything, *(p.read_text() for p in ROOT.glob("examples/*.toml"))]:
        assert read_settings(tomllib.loads(text)).model_fields_set


def test_every_link_and_named_source_file_exists():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
            linked = page.parent / (target or page.name)
            assert linked.exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
                assert anchor in slugs, (page, anchor)
        for name in re.findall(r"`([a-z/]+/[a-z_]+\.py)`", page.read_text()):
            assert (ROOT / name).exists() or (ROOT / "src/skipstop" / name).exists(), (page, name)


def test_the_reference_is_up_to_date_and_has_every_public_name():
    page = make_reference.PAGE.read_text(encoding="utf-8")
    assert page == make_reference.reference(), "Run `make reference`."
    assert set(re.findall(r"^### `(\w+)`", page, re.MULTILINE)) == set(skipstop.__all__)


def test_the_defaults_that_the_manual_gives_are_the_real_ones():
    settings = read_settings(None)
    real = settings.rules.model_dump() | settings.en_route.model_dump()
    rows = re.findall(r"^\| (`\w.*?) \| (.*?) \|", (ROOT / "docs/settings.md").read_text(), re.M)
    assert len(rows) > 20
    for keys, values in rows:
        for key, value in zip(keys.split(", "), values.split(" and "), strict=True):
            text = "[]" if value == "none" else value.strip("`")
            assert real[key.strip("`")] == tomllib.loads(f"value = {text}")["value"], key
