"""The erasure decoder block."""

from __future__ import annotations

import contextlib
import math
from collections import deque
from typing import Any

from gr_bec_learn.codes import prepare
from gr_bec_learn.errors import InputError, RunError
from gr_bec_learn.formats.records import RecordWriter
from gr_bec_learn.formats.text import FilePath
from gr_bec_learn.link import messages
from gr_bec_learn.link.limits import MAX_PENDING_QUERIES
from gr_bec_learn.link.receiver import Delivery
from gr_bec_learn.radio.blocks.base import STATUS_INTERVAL, Block
from gr_bec_learn.radio.blocks.choices import Recording, key_from
from gr_bec_learn.radio.blocks.ports import PORTS, check_port
from gr_bec_learn.radio.blocks.responder import Letter, read_letter, write_letter
from gr_bec_learn.settings import DEFAULT_MAX_WAIT, DEFAULT_TIMEOUT
from gr_bec_learn.transport.loop import clock
from gr_bec_learn.transport.options import RunOptions
from gr_bec_learn.transport.receiving import ReceivingEnd, new_receiver
from gr_bec_learn.transport.sinks import PacketSink, continues, open_sink

_GOODPUT_SECONDS = 1.0


class ErasureDecoder(Block):
    """Turns frames back into packets. It needs none of the encoder's settings but the key.

    ``input`` is "pdu" or "tagged". ``output`` is one of those, or "path" to write ``path``
    itself. It ends when a file is whole and the sender knows it, or when its input ends.
    """

    def __init__(
        self,
        input: str = "pdu",
        output: str = "pdu",
        *,
        path: FilePath | None = None,
        force: bool = False,
        in_order: bool = False,
        max_wait: float = DEFAULT_MAX_WAIT,
        credits: int = 0,
        key: FilePath | None = None,
        timeout: float = DEFAULT_TIMEOUT,
        record: FilePath | None = None,
        label: str | None = None,
        backend: str = "auto",
    ) -> None:
        check_port("input", input)
        check_port("output", output, (*PORTS, "path"))
        if (output == "path") != bool(path):
            raise InputError("the decoder takes a path when its output is 'path', and only then")
        super().__init__("erasure decoder", ["reply"], input, output, credits)
        self.result: dict[str, Any] | None = None
        """Once the run is over, what ``bec-learn receive --json`` would print."""
        self.path = path
        self._force, self._backend = force, backend
        self._options = RunOptions(
            key=key_from(key), timeout=timeout, max_wait=max_wait if in_order else None
        )
        self._recording = Recording(record, label, force)
        self._recording.refuse(path, key)
        prepare(backend)
        self._assemble({"query": read_letter})

    def _open(self) -> None:
        self._end: ReceivingEnd | None = None
        self._record: RecordWriter | None = None
        self._sink: PacketSink | None = None
        self._delivered: deque[tuple[float, int]] = deque(
            maxlen=round(_GOODPUT_SECONDS / STATUS_INTERVAL) + 1
        )
        self._ports = _Ports(self)
        self._sink = open_sink(self.path, self._force) if self.path else self._ports

    def _resume(self, now: float) -> None:
        if self._end is None:
            assert self._sink is not None
            options = self._options
            options.stop.clear()
            self._record = self._recording.open("receiver", {})
            receiver = new_receiver(self._backend, options, self._record)
            self._end = ReceivingEnd(receiver, self._ports, self._sink, self._ports, options)
        self._excuse_silence(now)

    def _excuse_silence(self, now: float) -> None:
        if self._end and (session := self._end.receiver.session):
            session.last_heard = now

    def _step(self, now: float) -> float | None:
        end = self._end
        assert end is not None
        input_ended = self._inbox.ended
        self._ports.letters += self._take_mail()
        if not self.path and not self._output.room():
            self._ports.ask_for_patience()
            self._excuse_silence(now)
            return math.inf
        until = end.step(now)
        if not end.done and (input_ended or (not self.path and self._output.closed)):
            self._cut_short(end, now, "the frames ended" if input_ended else "the output closed")
        if not end.done:
            return until
        if not self.path and not self._output.idle() and not self._output.closed:
            return math.inf
        self._conclude(end)
        return None

    def _cut_short(self, end: ReceivingEnd, now: float, cause: str) -> None:
        receiver = end.receiver
        if receiver.session is None and self.path:
            raise RunError(f"{cause} before any sender was heard")
        if receiver.session and receiver.session.file and not (receiver.whole or receiver.error):
            raise RunError(f"{cause} before the file was whole")
        self._options.stop.set()
        end.step(now)

    def _conclude(self, end: ReceivingEnd) -> None:
        self.result = end.result()
        if self._record:
            self._record.summary(self.result)

    def _interrupt(self) -> None:
        if self._end:
            self._cut_short(self._end, clock(), "interrupted")
            self._conclude(self._end)

    def _status(self, now: float) -> dict[str, Any]:
        assert self._end is not None
        status = self._end.status()
        self._delivered.append((now, status["bytes"]))
        then, before = self._delivered[0]
        goodput = 8 * (status["bytes"] - before) / (now - then) if now > then else 0.0
        return status | {"goodput": goodput, "whole": self._end.receiver.whole}

    def _shut(self) -> None:
        with contextlib.ExitStack() as stack:
            for opened in (self._sink, self._record, self._end and self._end.receiver):
                if opened:
                    stack.callback(opened.close)


class _Ports:
    """The block's ports as the link, the feedback and the sink of a ``ReceivingEnd``."""

    def __init__(self, block: ErasureDecoder) -> None:
        self.letters: deque[Letter] = deque(maxlen=MAX_PENDING_QUERIES)
        self._block = block
        self._held: deque[Letter] = deque(maxlen=MAX_PENDING_QUERIES)
        self._last: Delivery | None = None

    def receive(self) -> list[bytes]:
        return self._block._take_packets(len(self._block._inbox))

    def fileno(self) -> int:
        return self._block._bell.fileno()

    def take(self) -> list[Letter]:
        letters = [*self._held, *self.letters]
        self._held.clear()
        self.letters.clear()
        return letters

    def ask_for_patience(self) -> None:
        """Hold the queries while the output is full, since frames wait unread meanwhile."""
        while self.letters:
            self._held.append(letter := self.letters.popleft())
            with contextlib.suppress(messages.MessageError):
                wait = messages.Wait(session=messages.decode(letter[1]).session)
                self.send(letter[0], messages.encode(wait))

    def send(self, address: Any, message: bytes) -> None:
        self._block._mailbox.publish("reply", write_letter(address, message))

    def waitables(self) -> list[tuple[Any, int]]:
        return []

    def write(self, delivery: Delivery) -> None:
        if not continues(self._last, delivery):
            raise RunError("a new sender took over after part of the data had left the decoder")
        self._last = delivery._replace(packets=[])
        self._block._output.send(delivery.packets)

    def close(self) -> None:
        pass
