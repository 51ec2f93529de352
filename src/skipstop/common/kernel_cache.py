"""Keeps compiled kernels on disk, so that only the first run waits for the compiler.

It stands in for numba's own cache, which does not serve here for two reasons:

- numba checks only a function's own file before it trusts an entry, so a change to a kernel that
  the function calls would go unnoticed. Our folder is named after all the `*_kernel.py` sources of
  the kernel's package and of `common/`, so a kernel may call no others.
- A cache only saves time, so it must never stop a command. Here a damaged entry is compiled again,
  and a kernel that cannot be saved runs from memory.
"""

import functools
import hashlib
import logging
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

_log = logging.getLogger("skipstop")
_ROOT = Path(__file__).parents[1]


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """The saved machine code of one kernel, in a file for each set of argument types.

    A file starts with a checksum of its name and its code, since the code would load and run with
    a few bytes changed, or for arguments of other types.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        source = Path(function.__code__.co_filename)
        self._package = next((one for one in source.parents if one.parent == _ROOT), source.parent)
        self._name = f"{function.__module__}.{function.__qualname__}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the kernel for these argument types, or None if it has to be compiled."""
        # numba's own cache loads the whole compiler here, but saved code needs only the runtime.
        rtsys.initialize(context)
        # Code that another program or library version saved can raise almost any exception.
        with suppress(Exception):
            path = self._path(signature, context.codegen())
            checksum, _, code = path.read_bytes().partition(b"\n")
            if checksum == _checksum(path, code):
                # numba has no public way to load or save what it has compiled.
                return compiler.CompileResult._rebuild(context, *pickle.loads(code))  # noqa: SLF001
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # It holds addresses of this process's memory.
            return
        code = serialize.dumps(compiled._reduce())  # noqa: SLF001 (as in `load_overload`)
        try:
            path = self._path(signature, compiled.codegen)
            path.write_bytes(_checksum(path, code) + b"\n" + code)
        except OSError as error:
            folder = cache_folder(self._package)
            _warn_not_saved(f"{folder}: {error.strerror}" if folder else str(error))

    def _path(self, signature: Any, codegen: Any) -> Path:
        """Return the file for these argument types, this processor and this Python."""
        if (folder := cache_folder(self._package)) is None:
            raise OSError("no cache folder can be written")
        key = f"{signature} {codegen.magic_tuple()} {sys.implementation.cache_tag}"
        return folder / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.bin"


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).hexdigest().encode()


@functools.cache
def _warn_not_saved(cause: str) -> None:
    """Warn once for each cause, however many kernels meet it."""
    _log.warning(
        "warning: compiled kernels cannot be saved (%s), so each run compiles them again. Set "
        "SKIPSTOP_CACHE_DIR to a folder that has room and can be written.",
        cause,
    )


@functools.cache
def cache_folder(package: Path) -> Path | None:
    """Return the folder for this version of a package's kernels, or None if none can be written."""
    name = "kernels-" + source_digest(package)
    for root in _cache_roots():
        with suppress(OSError):
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
            return root / name
    return None


def source_digest(package: Path) -> str:
    """Return a hash of all that shapes a cache entry: numba's version, and our sources for it."""
    digest = hashlib.sha256(numba.__version__.encode())
    common = Path(__file__).parent
    plumbing = [Path(__file__), common / "compiling.py", *sorted(common.glob("*_kernel.py"))]
    for source in [*plumbing, *sorted(package.rglob("*_kernel.py"))]:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _cache_roots() -> Iterator[Path]:
    """Yield the folders that could hold the cache, the most preferred first."""
    for variable in ("SKIPSTOP_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if chosen := os.environ.get(variable):
            yield Path(chosen) / "skipstop"
    try:
        yield Path.home() / ".cache" / "skipstop"
    except RuntimeError:
        _log.debug("This user has no home folder.")
    if hasattr(os, "getuid"):
        try:
            private = Path(tempfile.gettempdir()) / f"skipstop-{os.getuid()}"
            private.mkdir(mode=0o700, exist_ok=True)
            status = private.lstat()
        except OSError:
            return
        # The cache holds code, so a folder that somebody else can write is not safe.
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private
