"""The parts that GNU Radio schedules. They only move data to and from a block's own thread.

The scheduler ends a block as soon as its input stream ends, while an encoder still has top-up to
send. So a block's stream ports are parts of their own, which end by themselves.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pmt
from gnuradio import gr

from gr_bec_learn.link.limits import MAX_FRAME
from gr_bec_learn.radio.modem.tagged import PacketBlock
from gr_bec_learn.radio.modem.waveform import LENGTH_TAG

if TYPE_CHECKING:
    from gr_bec_learn.radio.blocks.ports import Inbox

WAKE = pmt.intern("wake")
_SYSTEM = pmt.intern("system")
_CONTROL = pmt.intern("control")
_DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))
_BEGIN, _END = pmt.intern("begin"), pmt.intern("end")

_BUFFER = 2**17
"""Bytes in an output stream's buffer: twice the longest frame, as stock blocks need."""


def discard_messages(part: Any, port: Any) -> None:
    while part.nmsgs(port):
        part.delete_head_nowait(port)


class Mailbox(gr.basic_block):
    """A block's message ports, and its share in starting and stopping."""

    def __init__(self, owner: Any, name: str, outputs: Iterable[str]) -> None:
        super().__init__(name, None, None)
        self._owner = owner
        self.inputs: dict[str, Any] = {}
        self.outputs = {port: pmt.intern(port) for port in outputs}
        for port in (*self.outputs.values(), WAKE):
            self.message_port_register_out(port)
        self.message_port_register_in(_CONTROL)
        self.set_msg_handler(_CONTROL, self._on_control)
        self.set_msg_handler(_SYSTEM, self._on_system)

    def listen(self, port: str, handler: Callable[[Any], None]) -> None:
        """Add an input. A handler refuses a malformed message with a ValueError."""

        def guarded(message: Any) -> None:
            try:
                handler(message)
            except ValueError as error:
                self._owner.reject(f"a message on {port}", error)
            except Exception as error:
                self._owner.abort(error)

        guarded.__name__ = f"_on_port_{port}"  # GNU Radio finds a handler by its name.
        setattr(self, guarded.__name__, guarded)
        self.inputs[port] = pmt.intern(port)
        self.message_port_register_in(self.inputs[port])
        self.set_msg_handler(self.inputs[port], guarded)

    def publish(self, port: str, message: Any) -> None:
        self.message_port_pub(self.outputs[port], message)

    def connected(self, port: str) -> bool:
        return not pmt.is_null(self.message_subscribers(self.outputs[port]))

    def wake_streams(self) -> None:
        self.message_port_pub(WAKE, pmt.PMT_NIL)

    def end(self) -> None:
        """End this part, and with it every block that listens to it."""
        self.to_basic_block()._post(_CONTROL, _END)

    def forget(self) -> None:
        """Drop what an earlier run has left behind, but for the user's PDUs."""
        for port in (_SYSTEM, *(port for name, port in self.inputs.items() if name != "pdus")):
            discard_messages(self, port)

    def start(self) -> bool:
        discard_messages(self, _CONTROL)
        self._owner.starting()
        # Messages are handled only once every block has started, and so can be written to.
        self.to_basic_block()._post(_CONTROL, _BEGIN)
        return True

    def stop(self) -> bool:
        self._handle_waiting(port for port in self.inputs if port != "pdus")
        self._owner.stopping()
        return True

    def _handle_waiting(self, ports: Iterable[str]) -> None:
        for port in ports:
            for _ in range(self.nmsgs(self.inputs[port])):
                getattr(self, f"_on_port_{port}")(self.delete_head_nowait(self.inputs[port]))

    def _on_control(self, message: Any) -> None:
        if pmt.eq(message, _BEGIN):
            self._owner.started()
        else:
            self.system_handler(_DONE)

    def _on_system(self, message: Any) -> None:
        if pmt.equal(message, _DONE):
            self._handle_waiting(self.inputs)  # They were sent first, but ports have no order.
            self._owner.neighbour_ended()


class _StreamPart(PacketBlock):
    def __init__(self, owner: Any, name: str, in_type: Any, out_type: Any) -> None:
        super().__init__(name, in_type, out_type, MAX_FRAME)
        self._owner = owner
        self.message_port_register_in(WAKE)
        self.set_msg_handler(WAKE, self._woken)

    def start(self) -> bool:
        discard_messages(self, _SYSTEM)
        return super().start()

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        try:
            return self._work(input_items, output_items)
        except Exception as error:
            self._owner.abort(error)
            return int(gr.WORK_DONE)

    def _work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        return super().general_work(input_items, output_items)

    def _woken(self, message: Any) -> None:
        pass


class Inlet(_StreamPart):
    """Reads a stream into an inbox, as tagged packets or as it comes, while there is space."""

    def __init__(self, owner: Any, name: str, inbox: Inbox, tagged: bool) -> None:
        super().__init__(owner, f"{name} input", np.uint8, None)
        self._inbox = inbox
        self._tagged = tagged
        # With one item of history the scheduler consults forecast even when nothing has come,
        # so this part can end behind a source that is silent and never ends.
        self.set_history(2)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1 if self._inbox.shut else 2]

    def stop(self) -> bool:
        if self.detail().done():  # Otherwise the flowgraph was stopped, and more may come.
            if self._missing and not self._inbox.shut:
                self._owner.reject("a packet", "the stream ends within it")
            self._inbox.end()
        return True

    def ready(self, timeout: float) -> bool:
        return self._inbox.wait_for_space(timeout)

    def handle(self, packet: np.ndarray) -> None:
        self._inbox.put(packet.tobytes())

    def handle_loose(self, items: np.ndarray) -> None:
        self._owner.reject(f"{len(items):,} bytes", f"they have no {LENGTH_TAG} tag")

    def handle_long(self, length: int) -> None:
        self._owner.reject("a packet", f"it has {length:,} bytes, and the limit is {MAX_FRAME:,}")

    def _work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if self._inbox.shut:
            return int(gr.WORK_DONE)
        items = input_items[0][1:]
        if self._tagged:
            super()._work([items], output_items)
        elif self.ready(0.05):
            self.handle(items)
            self.consume(0, len(items))
        self._owner.ring()
        return 0


class Outlet(_StreamPart):
    """Writes packets to a tagged stream. It ends after its mailbox, once all are written."""

    def __init__(self, owner: Any, name: str) -> None:
        super().__init__(owner, f"{name} output", None, np.uint8)
        self.set_min_output_buffer(0, _BUFFER)
        self.closed = threading.Event()
        """What reads the stream has ended."""

    @property
    def backlog(self) -> int:
        return len(self._outbox)

    def start(self) -> bool:
        self.closed.clear()
        return super().start()

    def stop(self) -> bool:
        # GNU Radio notes the buffer's size as a maximum, and then ignores the minimum on a restart.
        self.set_max_output_buffer(0, -1)
        if self.detail().done():
            self.closed.set()
            self._outbox.clear()
            self._owner.ring()
        return True

    def _work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        written = super()._work(input_items, output_items)
        if written:
            self._owner.ring()
        return written
