"""Ctrl-C and SIGTERM: a request to stop where a run can heed one, and otherwise an interrupt."""

from __future__ import annotations

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Iterator
from types import FrameType

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_GRACE = 4.0
"""Seconds that a run has to end in good order, and that its clean-up has before another signal."""
_SOON = 0.02
_START_THREAD = threading.Thread.start.__code__


class _Signals:
    def __init__(self) -> None:
        self.stop = threading.Event()
        self._requesting = False
        self._name: str | None = None
        self._quiet_until = 0.0

    @contextlib.contextmanager
    def interrupting(self) -> Iterator[None]:
        """From here on, a signal raises a KeyboardInterrupt that holds its name."""
        signal.signal(signal.SIGALRM, self._interrupt)
        for number in _SIGNALS:
            signal.signal(number, self._signalled)
        sys.unraisablehook = self._unraisable
        try:
            yield
        finally:
            if self._name:  # The program is ending already.
                for number in (*_SIGNALS, signal.SIGALRM):
                    signal.signal(number, signal.SIG_IGN)

    @contextlib.contextmanager
    def requesting(self) -> Iterator[None]:
        """Meanwhile a signal sets ``stop``, and interrupts only a run that does not heed it.

        Put it around the set-up too, so that nothing is left half opened.
        """
        self._requesting = True
        try:
            yield
        finally:
            self._requesting = False
            if self.stop.is_set():
                signal.setitimer(signal.ITIMER_REAL, 0)

    def _signalled(self, number: int, frame: FrameType | None) -> None:
        if time.monotonic() < self._quiet_until:
            return
        self._name, self._quiet_until = signal.Signals(number).name, time.monotonic() + _GRACE
        politely = self._requesting and not self.stop.is_set()
        self.stop.set()
        if politely:
            signal.setitimer(signal.ITIMER_REAL, _GRACE)
        else:
            self._interrupt(number, frame)

    def _interrupt(self, _number: int, frame: FrameType | None) -> None:
        if _is_delicate(frame) and time.monotonic() < self._quiet_until + _GRACE:
            signal.setitimer(signal.ITIMER_REAL, _SOON)
        else:
            self._quiet_until = time.monotonic() + _GRACE
            signal.setitimer(signal.ITIMER_REAL, _GRACE)  # In case native code swallows this.
            raise KeyboardInterrupt(self._name)

    def _unraisable(self, lost: sys.UnraisableHookArgs) -> None:
        """Interrupt again if it hit a finaliser or a native callback, which cannot pass it on."""
        if isinstance(lost.exc_value, KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, _SOON)
        elif not self._name:  # An interrupt leaves objects half made, and their finalisers fail.
            sys.__unraisablehook__(lost)


def _is_delicate(frame: FrameType | None) -> bool:
    """Whether a module is being imported, or a thread started.

    Native modules turn an interrupt into an ImportError, which a package may even swallow. And a
    thread that first runs while Python exits can crash it.
    """
    while frame:
        code = frame.f_code
        if code is _START_THREAD or code.co_filename.startswith("<frozen importlib"):
            return True
        frame = frame.f_back
    return False


signals = _Signals()
