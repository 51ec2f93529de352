"""Decorators that compile our inner loops, the kernels, to machine code with numba.

Use them only in files named `*_kernel.py`, since the cache notices changes to no others. Choose by
who calls the function:

    `kernel`: Python calls it.
    `step`: other compiled functions call it.
    `formula`: the same, but it is small and called in a hot loop.
    `part`: it only divides one long kernel into readable pieces.
"""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from skipstop.common.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger("skipstop")

# Kernels allocate nothing, so they need no reference counts (`_nrt`), which would otherwise be
# raised and lowered on every array in every call.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    # This is what `cache=True` does. numba has no public way to give a function another cache.
    compiled._cache = KernelCache(function)  # noqa: SLF001
    return cast(Function, compiled)


def step(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def formula(function: Function) -> Function:
    """Compile a small function into each kernel that calls it."""
    return cast(
        Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    )


def part(function: Function) -> Function:
    """Paste a function into its caller, uncompiled.

    Every compiled function carries its own copy of all that it calls, so one that stands between a
    kernel and a cost model would add a second or two to the first run.
    """
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Tells the user the reason for the pause, the first time that a kernel has to be compiled."""

    has_told = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("skipstop.") and not self.has_told:
            self.has_told = True
            _log.info(
                "Compiling kernels, for up to a minute. Each is compiled once, when it is first "
                "needed."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
