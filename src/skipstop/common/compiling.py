"""How kernels are compiled and cached.

numba checks only a function's own file before it trusts its cache, so a change to a kernel that it
calls would go unnoticed. The cache folder is therefore named after all `*_kernel.py` sources.
"""

import atexit
import functools
import hashlib
import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

_log = logging.getLogger("skipstop")

# Kernels allocate nothing, so they need no reference counts (`_nrt`), which would otherwise be
# raised and lowered on every array in every call.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the result on disk."""
    theirs = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder())
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = theirs


def step(function: F) -> F:
    """Compile a function that only other kernels call."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def formula(function: F) -> F:
    """Compile a small function into each kernel that calls it."""
    return cast(F, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def part(function: F) -> F:
    """Paste a function into its caller, uncompiled.

    Every compiled function carries its own copy of all that it calls, so one that stands between a
    kernel and a cost model would add a second or two to the first run.
    """
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


@functools.cache
def cache_folder() -> Path:
    name = "kernels-" + source_digest(Path(__file__).parents[1])
    for root in _cache_roots():
        try:
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
        except OSError:
            continue
        return root / name
    folder = tempfile.mkdtemp(prefix="skipstop-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def source_digest(package: Path) -> str:
    digest = hashlib.sha256(numba.__version__.encode())
    for source in [Path(__file__), *sorted(package.rglob("*_kernel.py"))]:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _cache_roots() -> Iterator[Path]:
    for variable in ("SKIPSTOP_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if chosen := os.environ.get(variable):
            yield Path(chosen) / "skipstop"
    try:
        yield Path.home() / ".cache" / "skipstop"
    except RuntimeError:
        _log.debug("This user has no home folder.")
    if hasattr(os, "getuid"):
        # The cache holds code, so a folder that somebody else can write is of no use.
        private = Path(tempfile.gettempdir()) / f"skipstop-{os.getuid()}"
        try:
            private.mkdir(mode=0o700, exist_ok=True)
            status = private.lstat()
        except OSError:
            return
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the pause, the first time that one of our kernels is not in the cache."""

    said = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("skipstop.") and not self.said:
            self.said = True
            _log.info(
                "Compiling kernels, for up to 30 seconds. Each is compiled once, when it is first "
                "needed."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
