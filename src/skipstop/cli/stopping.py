"""Stops a command cleanly on Ctrl-C or SIGTERM.

Either signal raises `KeyboardInterrupt`, so that `finally` blocks end the workers, remove
half-written files and close the database. The command then prints "Stopped." and exits with 1.

This module is loaded before any signal is handled, so it imports as little as it can.
"""

import _thread
import os
import signal
import sys
import time
from types import FrameType

# A further signal within this time is ignored, so that the clean-up can finish: `timeout` and
# `make` often deliver one signal twice. A later one ends the process at once.
_CLEAN_UP_S = 2.0
# A signal that comes at a bad moment is tried again this often, for at most this long.
_RETRY_S, _LONGEST_DELAY_S = 0.02, 10.0
# An exception inside an import, or in a callback from LLVM, passes through compiled code that may
# print it, turn it into another error, or crash.
_UNINTERRUPTIBLE_MODULES = ("importlib._bootstrap", "llvmlite.")


class StopSignals:
    """A context that handles Ctrl-C and SIGTERM. Its handlers stay until the process ends."""

    requested_at: float | None = None
    """When the first signal came, by `time.monotonic`. It is None until then."""

    def __enter__(self) -> None:
        StopSignals.requested_at = None
        self._clean_up_began_at: float | None = None
        self._report_unraisable = sys.unraisablehook
        sys.unraisablehook = self._on_unraisable
        for number in (signal.SIGINT, signal.SIGTERM):
            # A shell starts a background job with Ctrl-C ignored, and means it.
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._on_signal)

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._clean_up_began_at = time.monotonic()
        # `serve` takes a signal as its normal way to end.
        has_succeeded = error is None or (isinstance(error, SystemExit) and not error.code)
        if StopSignals.requested_at is not None and not has_succeeded:
            print("Stopped.", file=sys.stderr)
            sys.exit(1)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        now = time.monotonic()
        if self._clean_up_began_at is not None:
            if now - self._clean_up_began_at > _CLEAN_UP_S:
                os._exit(1)
            return
        self._signal_number = number
        if StopSignals.requested_at is None:
            StopSignals.requested_at = now
        if _is_uninterruptible(frame) and now - StopSignals.requested_at < _LONGEST_DELAY_S:
            self._retry_soon()
            return
        self._clean_up_began_at = now
        raise KeyboardInterrupt

    def _on_unraisable(self, unraisable: "sys.UnraisableHookArgs") -> None:
        """Try again if the interrupt fell in a finalizer, where Python would print and drop it."""
        if unraisable.exc_type is KeyboardInterrupt and StopSignals.requested_at is not None:
            self._retry_soon()
            self._clean_up_began_at = None
        else:
            self._report_unraisable(unraisable)

    def _retry_soon(self) -> None:
        def send_again() -> None:
            time.sleep(_RETRY_S)
            os.kill(os.getpid(), self._signal_number)

        # `threading` takes locks, which the interrupted code may be holding.
        _thread.start_new_thread(send_again, ())


def _is_uninterruptible(frame: FrameType | None) -> bool:
    while frame is not None:
        if str(frame.f_globals.get("__name__")).startswith(_UNINTERRUPTIBLE_MODULES):
            return True
        frame = frame.f_back
    return False
