import ast
import json
import os
import shutil
import struct
import subprocess
import sys

import pytest

from skipstop.common.kernel_cache import source_digest
from tests.disks import on_disk
from tests.outside import ROOT
from tests.paper.horizon.test_evaluation import BY_HAND


def test_a_change_to_any_kernel_changes_the_cache(tmp_path):
    package = shutil.copytree(ROOT / "src" / "skipstop", tmp_path / "skipstop")
    before = source_digest(package)
    with (package / "paper" / "horizon" / "state_kernel.py").open("a") as file:
        file.write("# changed\n")
    assert source_digest(package) != before


def test_a_kernel_imports_none_that_its_cache_does_not_watch():
    """The cache of a package is named after its own kernels and those of `common/`."""
    source, checked = ROOT / "src" / "skipstop", 0
    for path in source.rglob("*_kernel.py"):
        watched = {path.relative_to(source).parts[0], "common"}
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path} has a relative import"
                for alias in node.names:
                    name = f"{getattr(node, 'module', '')}.{alias.name}".strip(".")
                    if name.startswith("skipstop.") and "_kernel" in name:
                        checked += 1
                        assert name.split(".")[1] in watched, f"{path} imports {name}"
    assert checked


def test_kernels_compile_once_and_write_nothing_beside_the_source(tmp_path):
    """The home folder cannot be written either, as in a locked-down container."""
    installed = tmp_path / "site"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "src" / "skipstop", installed / "skipstop", ignore=ignore)
    files = set(installed.rglob("*"))
    (tmp_path / "h.json").write_text(json.dumps(BY_HAND))
    (tmp_path / "tmp").mkdir()
    environment = {
        "PATH": os.environ["PATH"],
        "PYTHONPATH": str(installed),
        "PYTHONDONTWRITEBYTECODE": "1",
        "HOME": str(tmp_path / "h.json"),
        "TMPDIR": str(tmp_path / "tmp"),
    }
    command = [sys.executable, "-m", "skipstop", "evaluate", "h.json", "--plan", "101"]
    first, second = (
        subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        for _ in range(2)
    )
    assert "Compiling" in first.stderr
    assert second.stderr == ""
    assert "$3,800.000" in first.stdout
    assert first.stdout == second.stdout
    assert set(installed.rglob("*")) == files


PROGRAM = """
import logging
from skipstop.common.compiling import kernel

@kernel
def scaled(number):
    return number * 1234567

logging.basicConfig()
print(scaled(2), scaled(0.5), sum(scaled.stats.cache_hits.values()))
"""
COMPILED, LOADED = "2469134 617283.5 0\n", "2469134 617283.5 2\n"


def run_program(folder, prefix=(), **environment):
    """Print one kernel's results for two types, and how many of the two came from the cache."""
    if not (folder / "program.py").exists():
        (folder / "program.py").write_text(PROGRAM)
    ran = subprocess.run(
        [*prefix, sys.executable, folder / "program.py"],
        env=os.environ | {"SKIPSTOP_CACHE_DIR": str(folder / "cache")} | environment,
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stderr
    return ran


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compiled")
    assert run_program(folder).stdout == COMPILED
    return folder


@pytest.fixture
def saved(compiled, tmp_path):
    """The two files of a cache in `tmp_path`, which the program has filled."""
    shutil.copytree(compiled, tmp_path, dirs_exist_ok=True)
    first, second = tmp_path.rglob("*.bin")
    return first, second


@pytest.mark.parametrize(
    "damage",
    [lambda raw: b"", lambda raw: raw[: len(raw) // 2], lambda raw: raw[::-1]],
    ids=["emptied", "truncated", "garbage"],
)
def test_a_damaged_cache_is_compiled_again_and_repaired(tmp_path, saved, damage):
    for path in saved:
        path.write_bytes(damage(path.read_bytes()))
    assert [run_program(tmp_path).stdout for _ in range(2)] == [COMPILED, LOADED]


def test_machine_code_that_was_changed_is_not_run(tmp_path, saved):
    right, wrong = (struct.pack("<d", factor) for factor in (1234567, 7654321))
    (path,) = [path for path in saved if right in path.read_bytes()]
    path.write_bytes(path.read_bytes().replace(right, wrong))
    assert run_program(tmp_path).stdout == "2469134 617283.5 1\n"


def test_code_for_other_types_is_not_run(tmp_path, saved):
    shutil.copy(*saved)
    assert run_program(tmp_path).stdout == "2469134 617283.5 1\n"


# The first disk runs out of bytes, and the second out of files.
@pytest.mark.parametrize("options", ["size=4k", "nr_inodes=4"])
def test_a_full_cache_disk_costs_only_a_warning(tmp_path, options):
    ran = run_program(tmp_path, on_disk(tmp_path / "cache", options))
    assert (ran.stdout, ran.stderr.count("SKIPSTOP_CACHE_DIR")) == (COMPILED, 1)


def test_kernels_run_with_nowhere_to_keep_them(tmp_path):
    disk = tmp_path / "cache"
    (tmp_path / f"skipstop-{os.getuid()}").write_text("in the way")
    homes = dict.fromkeys(["HOME", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"], str(disk))
    ran = run_program(tmp_path, on_disk(disk, "ro"), TMPDIR=str(tmp_path), **homes)
    assert (ran.stdout, ran.stderr.count("SKIPSTOP_CACHE_DIR")) == (COMPILED, 1)
    assert not list(tmp_path.rglob("*.bin"))
