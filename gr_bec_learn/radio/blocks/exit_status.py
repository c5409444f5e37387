"""Gives a flowgraph's script the manners of a command."""

from __future__ import annotations

import atexit
import contextlib
import os
import sys
import threading
from types import TracebackType
from typing import Any

from gr_bec_learn.errors import InputError, RunError
from gr_bec_learn.radio.blocks import base
from gr_bec_learn.radio.blocks.decoder import ErasureDecoder


class ExitStatus:
    """Ends the program with one line and a status of 1 or 2 if any of the link's blocks fails.

    GNU Radio has no way for a block to fail its flowgraph. Make this before the blocks, once
    in a program. It also stops ``top`` once a file is stored, since sources such as a socket
    never end by themselves.
    """

    def __init__(self, top: Any) -> None:
        self._top = top
        self._code = 0
        self._lock = threading.Lock()
        self._exiting = False
        self._excepthook, sys.excepthook = sys.excepthook, self._uncaught
        base.watchers.append(self._ended)
        atexit.register(self._exit)

    def _ended(self, error: Exception | None) -> None:
        if error:
            self._fail(error)
        blocks = base.link_blocks()
        decoders = [each for each in blocks if isinstance(each, ErasureDecoder)]
        stored = decoders and all(each.path for each in decoders)
        if not self._exiting and (error or (stored and all(each.over for each in blocks))):
            self._top.stop()

    def _fail(self, error: BaseException) -> None:
        with self._lock:
            if not self._code:  # Any later failure follows from the first.
                self._code = 2 if isinstance(error, InputError) else 1
                message = " ".join(str(error).splitlines()) or type(error).__name__
                print(f"{os.path.basename(sys.argv[0])}: {message}", file=sys.stderr)

    def _uncaught(
        self, kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        if isinstance(error, (InputError, RunError)):
            self._fail(error)
        elif isinstance(error, KeyboardInterrupt):
            self._fail(RunError("interrupted"))
        else:
            self._excepthook(kind, error, trace)

    def _exit(self) -> None:
        self._exiting = True
        base.close_all()
        if self._code:
            for stream in (sys.stdout, sys.stderr):
                with contextlib.suppress(OSError, ValueError):
                    stream.flush()
            os._exit(self._code)  # At exit, nothing else can still change the status.
