"""Keeps compiled kernels on disk, so that only the first run waits for the compiler.

This is numba's own cache, with two changes:

- numba checks only a function's own file before it trusts an entry, so a change to a kernel that
  the function calls would go unnoticed. Our folder is named after all the `*_kernel.py` sources of
  the kernel's package, which calls no kernel of another.
- The cache only saves time, so it must never stop a command. A damaged entry is compiled again, and
  a kernel that cannot be saved runs from memory.
"""

import functools
import hashlib
import logging
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

_log = logging.getLogger("skipstop")
_ROOT = Path(__file__).parents[1]


def cache_for(function: Callable[..., Any]) -> Any:
    """Return the numba cache for a kernel. It keeps nothing if no folder can be written."""
    return _ForgivingCache(function) if cache_folder(_package_of(function)) else _NoCache()


def _package_of(function: Callable[..., Any]) -> Path:
    """Return the package, such as `simulator/`, whose kernels are cached together."""
    source = Path(function.__code__.co_filename)
    return next((folder for folder in source.parents if folder.parent == _ROOT), source.parent)


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    """Tells numba where one kernel is kept. The folder's name already stands for the source."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._py_file = function, function.__code__.co_filename

    @classmethod
    def from_function(cls, function: Callable[..., Any], source_path: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return str(cache_folder(_package_of(self._function)))

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return self._function.__module__


class _Storage(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _NoCache(caching.NullCache):  # type: ignore[misc]
    def save_overload(self, signature: Any, compiled: Any) -> None:
        _warn_not_saved("no cache folder can be written")


class _ForgivingCache(caching.FunctionCache):  # type: ignore[misc]
    """numba's cache of one function, which survives damaged files and a full disk."""

    _impl_class = _Storage

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            _warn_not_saved(f"{self.cache_path}: {error.strerror}")


class _CheckedFiles:
    """Wraps numba's index (.nbi) and data (.nbc) files, and treats a damaged entry as missing.

    An entry holds machine code, which would load and run with a few bytes changed, so it is saved
    with a checksum. It also holds its own key: numba writes the index first, so after a failed
    write the index can point at the code for other argument types.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: Any) -> Any:
        # Unpickling damaged bytes can raise almost any exception.
        with suppress(Exception):
            checksum, pickled = self._files.load(key)
            if checksum == hashlib.sha256(pickled).digest():
                saved_key, compiled = pickle.loads(pickled)
                if saved_key == key:
                    return compiled
        return None

    def save(self, key: Any, compiled: Any) -> None:
        pickled = serialize.dumps((key, compiled))
        entry = hashlib.sha256(pickled).digest(), pickled
        try:
            self._files.save(key, entry)
        except Exception:
            # Saving reads the index first. If that is what failed, an empty one cures it.
            self.flush()
            self._files.save(key, entry)

    def flush(self) -> None:
        self._files.flush()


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
    plumbing = [Path(__file__), Path(__file__).with_name("compiling.py")]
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
