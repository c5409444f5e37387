"""Keeping Python blocks alive, and running a flowgraph on behalf of other code."""

from __future__ import annotations

import atexit
import threading
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from gr_bec_learn.errors import RunError

START_LIMIT = 10.0
STOP_LIMIT = 0.8

_kept: set[object] = set()


class HierBlock(gr.hier_block2):
    """A block with at most one input and one output, given as item sizes.

    A flowgraph holds no reference to the Python side of its blocks, and crashes if one is
    collected. So these stay alive until ``release``, and keep their Python parts as attributes.
    """

    def __init__(self, name: str, in_size: int, out_size: int) -> None:
        ports = [gr.io_signature(min(size, 1), min(size, 1), size) for size in (in_size, out_size)]
        super().__init__(name, *ports)
        self._released = False
        _kept.add(self)

    def release(self) -> None:
        """Let the block be collected, as its flowgraph will not start again."""
        self._released = True
        _kept.discard(self)


class Graph:
    """A chain of blocks that runs from now until ``close``."""

    def __init__(self, name: str, *chain: Any) -> None:
        self._chain = chain
        self._top = gr.top_block(name)
        self._top.connect(*chain)
        self._started = threading.Event()
        atexit.register(self.close)  # First, as Ctrl-C may come while it starts.
        # If a block fails as it starts, GNU Radio logs that and waits for it for ever.
        if not _finishes(self._start, START_LIMIT):
            raise RunError(
                f"{name} did not start within {START_LIMIT:g} s: "
                "check that no other program has the device open"
            )

    def close(self) -> None:
        atexit.unregister(self.close)
        for block in self._chain:
            if isinstance(block, HierBlock):
                block.release()
        # gr-soapy's source does not stop while its device times out.
        if self._top is not None and _finishes(self._stop, STOP_LIMIT):
            self._top, self._chain = None, ()

    def _start(self) -> None:
        self._top.start()
        self._started.set()

    def _stop(self) -> None:
        self._started.wait()
        self._top.stop()
        self._top.wait()


def quieten(block: Any, level: str) -> None:
    """Keep a block's log to ``level`` and above, in the releases that allow it."""
    if hasattr(block, "set_log_level"):
        block.set_log_level(level)


def _finishes(action: Callable[[], None], limit: float) -> bool:
    """Run ``action`` for up to ``limit`` seconds. One that hangs is left to a daemon thread."""
    failures = []

    def run() -> None:
        try:
            action()
        except (RuntimeError, ValueError, MemoryError) as error:
            failures.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    thread.join(limit)
    if failures:
        raise RunError(f"GNU Radio failed: {failures[0]}")
    return not thread.is_alive()
