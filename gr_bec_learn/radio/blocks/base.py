"""What the link's blocks share: ports, a thread of their own, and the life of a run."""

from __future__ import annotations

import atexit
import contextlib
import logging
import socket
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pmt
from gnuradio import gr

from gr_bec_learn.errors import InputError, RunError
from gr_bec_learn.formats.text import FilePath
from gr_bec_learn.radio.blocks.mailbox import WAKE, Mailbox
from gr_bec_learn.radio.blocks.pdus import from_pdu, to_dict
from gr_bec_learn.radio.blocks.ports import PDU_BACKLOG, Inbox, PduOutput, Relayed, StreamOutput
from gr_bec_learn.radio.blocks.streams import Inlet, Outlet
from gr_bec_learn.transport.loop import READABLE, clock, wait

log = logging.getLogger(__name__)

STATUS_INTERVAL = 0.1
_STOP_LIMIT = 0.5

kept: dict[Any, None] = {}
"""Every block, oldest first. A flowgraph crashes if the Python side of one is collected."""

watchers: list[Callable[[Exception | None], None]] = []
"""Each hears of every run that ends. While there is one, failures are left to it to tell."""


def link_blocks() -> list[Block]:
    return [block for block in list(kept) if isinstance(block, Block)]


@atexit.register
def close_all() -> None:
    for block in link_blocks():
        block.close()


class Block:
    """Stands for a GNU Radio block, as ``gr.basic_block`` itself does.

    A subclass does all its work in ``_step``, on one thread, which needs no locks and has a
    clock. Stopping the flowgraph pauses a run. The run is over when ``_step`` returns None or
    raises, or on ``close``, and the next start then begins a new one.
    """

    _relays = False
    """Whether a PDU that passes through keeps its metadata."""

    def __init__(
        self,
        name: str,
        outputs: Iterable[str] = (),
        input: str | None = None,
        output: str | None = None,
        credits: int = 0,
    ) -> None:
        self.error: str | None = None
        """Why the run failed."""
        self.malformed = 0
        """The messages and packets that were ignored for their form."""
        self.dropped = 0
        """The packets that came faster than the block could pass them on."""
        self.status: dict[str, Any] = {}
        """What the status port last said."""
        self.over = False
        """Whether the run has ended, well or badly."""
        self.path: FilePath | None = None
        """The file or address that the block itself reads or writes."""
        self._name, self._input = name, input
        self._mail: deque[Any] = deque()
        self._inbox = Inbox(self.ring)
        self._bell, self._button = socket.socketpair()
        self._bell.setblocking(False)
        self._rung = self._begun = self._paused = False
        self._aborted: Exception | None = None
        self._thread: threading.Thread | None = None
        self._status_due = 0.0
        outputs = [*outputs, "status"] + ["credit"] * (input == "pdu")
        self._mailbox = Mailbox(self, name, outputs + ["pdus"] * (output == "pdu"))
        self._inlet = None
        self._outlet = Outlet(self, name) if output == "tagged" else None
        self._output: PduOutput | StreamOutput
        self._pdu_output: PduOutput | None = None
        if input == "pdu":
            self._mailbox.listen("pdus", self._take_pdu)
        elif input in ("tagged", "bytes"):
            self._inlet = Inlet(self, name, self._inbox, tagged=input == "tagged")
        if output == "pdu":
            self._output = self._pdu_output = PduOutput(self._mailbox, credits, self.ring)
        elif self._outlet is not None:
            self._output = StreamOutput(self._outlet, self._mailbox)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._block, name)

    def close(self) -> None:
        """End the run: finish the record, and remove a file that is not whole."""
        self._halt(None)
        if not self.over:
            self._finish(self._interrupt if self._begun else None)

    def release(self) -> None:
        """Close the block and let it be collected, once its flowgraph will not run again."""
        self.close()
        self._bell.close()
        self._button.close()
        self._rung = True  # So that nothing rings the closed bell.
        kept.pop(self, None)

    # What a subclass gives.

    def _open(self) -> None:
        """Take what a run needs. The first time, that is as the block is made."""

    def _resume(self, now: float) -> None:
        """The flowgraph has started, for a new run or after a pause."""

    def _step(self, now: float) -> float | None:
        """Work without blocking. Return when to be called next, or None if the run is over."""
        raise NotImplementedError

    def _waitables(self) -> list[tuple[Any, int]]:
        return []

    def _status(self, now: float) -> dict[str, Any]:
        return {}

    def _pause(self) -> None:
        """The flowgraph is stopping."""

    def _interrupt(self) -> None:
        """The run is being cut short. Raise RunError if that is a failure."""

    def _shut(self) -> None:
        """Give back what ``_open`` took."""

    def _farewell(self) -> None:
        """The run is over, and any failure has been told."""

    def _abandons_run(self) -> bool:
        """Whether to begin anew, as the flowgraph starts after a pause."""
        return False

    # What a subclass uses.

    def _assemble(self, inputs: dict[str, Callable[[Any], Any]]) -> None:
        """End the constructor. What each input's reader makes of a message goes to ``_mail``."""
        for port, read in inputs.items():
            self._mailbox.listen(port, lambda message, read=read: self._post(read(message)))  # type: ignore[misc]
        self._block = self._mailbox
        if self._inlet is not None or self._outlet is not None:
            self._block = self._enclose([*self._mailbox.inputs])
        self._open()
        kept[self] = None

    def _post(self, item: Any) -> None:
        self._mail.append(item)
        self.ring()

    def _take_mail(self) -> list[Any]:
        return [self._mail.popleft() for _ in range(len(self._mail))]

    def _take_packets(self, most: int) -> list[bytes]:
        packets = self._inbox.take(most)
        self._give_credit(len(packets))
        return packets

    def _drop(self, count: int) -> None:
        if count and not self.dropped:
            log.warning("%s: dropping packets, as they come faster than they can leave", self._name)
        self.dropped += count

    def _overflows(self) -> bool:
        """Whether to drop a PDU, now that too many wait."""
        self._drop(1)
        return True

    @contextlib.contextmanager
    def _setting(self) -> Iterator[None]:
        """A bad value at run time is logged, since an exception would end a Qt application."""
        try:
            yield
        except (InputError, RunError) as error:
            log.error("%s: %s; keeping the old setting", self._name, error)
        self.ring()

    # What the parts call.

    def ring(self) -> None:
        """Have ``_step`` called soon."""
        if not self._rung:
            self._rung = True
            self._button.send(b".")

    def reject(self, what: str, why: object) -> None:
        self.malformed += 1
        if self.malformed.bit_count() == 1:  # At 1, 2, 4, 8..., so that the log stays short.
            log.warning("%s: ignoring %s: %s (%d so far)", self._name, what, why, self.malformed)

    def abort(self, error: Exception) -> None:
        self._aborted = error
        self.ring()

    def neighbour_ended(self) -> None:
        if self._input in ("pdu", None):
            self._inbox.end()

    def starting(self) -> None:
        self._halt(None)
        if self._begun and not self.over and self._abandons_run():
            self._inbox.take(len(self._inbox))
            self._finish(None, quietly=True)
        if self.over:
            self._mailbox.forget()
            self._mail.clear()
            self._inbox.ended = self._inbox.shut = False
            self.error = self._aborted = None

    def started(self) -> None:
        self._paused = False
        self._thread = threading.Thread(target=self._run, name=self._name, daemon=True)
        self._thread.start()

    def stopping(self) -> None:
        self._halt(_STOP_LIMIT)

    # The rest.

    def _enclose(self, inputs: Iterable[str]) -> Any:
        counts = [int(part is not None) for part in (self._inlet, self._outlet)]
        whole = gr.hier_block2(self._name, *(gr.io_signature(n, n, n) for n in counts))
        for port in inputs:
            whole.message_port_register_hier_in(port)
            whole.msg_connect(whole, port, self._mailbox, port)
        for port in self._mailbox.outputs:
            whole.message_port_register_hier_out(port)
            whole.msg_connect(self._mailbox, port, whole, port)
        inlet, outlet = self._inlet, self._outlet
        for part, stream in ((inlet, (whole, inlet)), (outlet, (outlet, whole))):
            if part is not None:
                whole.connect(*stream)
                # This also keeps a mailbox with no other connection in the flowgraph.
                whole.msg_connect(self._mailbox, WAKE, part, WAKE)
        return whole

    def _take_pdu(self, message: Any) -> None:
        try:
            packet = from_pdu(message)
        except InputError:
            self._give_credit(1)
            raise
        if self._inbox.shut or (self._inbox.weight > PDU_BACKLOG and self._overflows()):
            self._give_credit(1)
            return
        if self._relays:
            packet = Relayed(packet)
            packet.pdu = message
        self._inbox.put([packet])

    def _give_credit(self, count: int) -> None:
        if count and self._input == "pdu":
            self._mailbox.publish("credit", pmt.from_long(count))

    def _halt(self, limit: float | None) -> None:
        self._paused = True
        if self._thread is not None and self._thread.is_alive():
            self.ring()
            self._thread.join(limit)

    def _run(self) -> None:
        try:
            if self.over:
                self.over = self._begun = False
                self._open()
            self._begun = True
            if self._pdu_output:
                self._pdu_output.find_readers((b._mailbox, b._inbox) for b in link_blocks())
            self._resume(clock())
            while not self._paused:
                if not self._turn():
                    return self._finish(None)
            self._pause()
        except Exception as error:
            self._finish(None, error)

    def _turn(self) -> bool:
        with contextlib.suppress(BlockingIOError):
            self._bell.recv(64)
        self._rung = False
        if self._aborted:
            raise self._aborted
        until = self._step(now := clock())
        if until is None or now >= self._status_due:
            self._report(now)
        if until is not None and not (self._rung or self._paused):
            waitables = [(self._bell.fileno(), READABLE), *self._waitables()]
            wait(waitables, min(until, self._status_due))
        return until is not None

    def _report(self, now: float) -> None:
        self._status_due = now + STATUS_INTERVAL
        self.status = self._status(now) | {"malformed": self.malformed, "dropped": self.dropped}
        if self._mailbox.connected("status"):
            self._mailbox.publish("status", to_dict(self.status))

    def _finish(
        self, last: Callable[[], None] | None, error: Exception | None = None, quietly: bool = False
    ) -> None:
        if error:
            self._note(error)
        for action in filter(None, (last, self._shut)):
            try:
                action()
            except Exception as later:
                if not error:
                    self._note(error := later)
        self.over = self._inbox.shut = True
        self._inbox.take(len(self._inbox))
        if self._pdu_output:
            self._pdu_output.close()
        if quietly:
            return
        for watcher in watchers:
            watcher(error)
        self._farewell()
        self._mailbox.end()

    def _note(self, error: Exception) -> None:
        self.error = str(error)
        if not isinstance(error, (InputError, RunError)):
            log.error("%s: internal error", self._name, exc_info=error)
        elif not watchers:
            log.error("%s: %s", self._name, error)
