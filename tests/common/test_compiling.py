import json
import os
import shutil
import subprocess
import sys

from skipstop.common.compiling import source_digest
from tests.model.horizon.test_evaluation import BY_HAND
from tests.outside import ROOT


def test_a_change_to_any_kernel_changes_the_cache(tmp_path):
    package = shutil.copytree(ROOT / "src" / "skipstop", tmp_path / "skipstop")
    before = source_digest(package)
    with (package / "model" / "horizon" / "state_kernel.py").open("a") as file:
        file.write("# changed\n")
    assert source_digest(package) != before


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
