"""The erasure encoder block."""

from __future__ import annotations

import logging
import math
from collections import deque
from dataclasses import replace
from typing import Any

from gr_bec_learn.codes import prepare
from gr_bec_learn.errors import InputError, RunError
from gr_bec_learn.formats.text import FilePath
from gr_bec_learn.link.file_sender import STARVED, FileSender
from gr_bec_learn.link.frame import frame_size
from gr_bec_learn.link.limits import MAX_FRAME, MAX_PACKET
from gr_bec_learn.link.messages import Query
from gr_bec_learn.link.sender import Sender
from gr_bec_learn.link.stream_sender import StreamSender
from gr_bec_learn.radio.blocks import notes
from gr_bec_learn.radio.blocks.base import Block
from gr_bec_learn.radio.blocks.choices import Rate, key_from, rate_from
from gr_bec_learn.radio.blocks.feeds import ByteFeed, PacketFeed
from gr_bec_learn.radio.blocks.helm import Helm
from gr_bec_learn.radio.blocks.pdus import rate_in
from gr_bec_learn.radio.blocks.ports import BATCH, PORTS, StreamOutput, check_port
from gr_bec_learn.settings import LINK_CODES, Settings
from gr_bec_learn.transport.emulation import ShapedOutput
from gr_bec_learn.transport.loop import POLL_INTERVAL, READABLE
from gr_bec_learn.transport.options import RunOptions
from gr_bec_learn.transport.sources import PacketSource, open_source

log = logging.getLogger(__name__)

_CONTROLLER_LIMIT = 10.0
"""Seconds that a rate controller has to make itself known."""

_PACE = 0.005
"""Seconds between batches at a set frame rate. Frames sent singly would cost far more."""

_GRACE = 1.0
"""Seconds that a file waits for the receiver's reason, once its frames have no reader."""


class ErasureEncoder(Block):
    """Turns packets into frames. Alone it keeps ``rate``; a rate controller sets it otherwise.

    ``input`` is "pdu", "tagged", "bytes", or "path" to read ``path`` itself. ``output`` is "pdu"
    or "tagged". A ``reliable`` run is a file: all of it arrives, in order, or the run fails.
    Any other is a live stream. By default, bytes and files are reliable.
    """

    def __init__(
        self,
        input: str = "pdu",
        output: str = "pdu",
        *,
        path: FilePath | None = None,
        reliable: bool | None = None,
        rate: Rate = "8/12",
        code: str = "rs",
        symbol_size: int = Settings.symbol_size,
        flush: float = Settings.flush,
        frame_rate: float = 0.0,
        credits: int = 0,
        key: FilePath | None = None,
        settle: float | None = None,
        backend: str = "auto",
    ) -> None:
        check_port("input", input, (*PORTS, "bytes", "path"))
        check_port("output", output)
        check_port("code", code, LINK_CODES)
        if (input == "path") != bool(path):
            raise InputError("the encoder takes a path when its input is 'path', and only then")
        super().__init__("erasure encoder", ["query"], input, output, credits)
        self._coding = {"code": code, "symbol_size": symbol_size, "flush": flush}
        self._coding["backend"] = backend
        self._settings = Settings(rate=rate_from(rate), **self._coding)  # type: ignore[arg-type]
        self.path, self._reliable = path, reliable
        self._key = key_from(key)
        self._settle = RunOptions(settle=settle).settle
        self._shaped = self._shape(frame_rate)
        self._overflowed = False
        prepare(backend)
        self._assemble({"rate": _read_rate})

    def set_rate(self, rate: Rate) -> None:
        """Fix the rate, as a message does. A rate controller changes to the fixed rule."""
        with self._setting():
            self._post(notes.FixRate(rate_from(rate)))

    def set_frame_rate(self, frame_rate: float) -> None:
        with self._setting():
            self._shaped = self._shape(frame_rate)

    def _shape(self, frame_rate: float) -> ShapedOutput:
        if not 0 <= frame_rate < math.inf:
            raise InputError(f"the frame rate must be 0 or more, not {frame_rate!r}")
        self._paced = bool(frame_rate)
        return ShapedOutput(self._output, frame_rate or None)

    def _open(self) -> None:
        self._source: PacketSource | PacketFeed = PacketFeed(self._inbox, self._take_packets)
        self._helm: Helm | None = None
        self._sender: Sender | None = None
        self._asks: bool | None = None
        self._began: float | None = None
        self._queries: deque[tuple[int, Query]] = deque()
        self._cut_off = math.inf
        self._bytes = self._packets = 0
        self._told_last = self._hungry = False
        settings, datagrams = self._settings, False
        if self.path:
            self._source = open_source(self.path, settings.symbol_size)
            datagrams = self._source.live
        if datagrams and self._reliable:
            self._source.close()
            raise InputError(f"{self.path} has no end, so it cannot be sent reliably")
        self._datagrams = datagrams
        self._live = not self._reliable
        if self._reliable is None:
            self._live = datagrams or self._input in PORTS
        if isinstance(self._output, StreamOutput):
            if datagrams:
                self._output.shorten(MAX_FRAME, depth=32)
            elif not self._live:  # A file stands still while a receiver allows for that delay.
                cut = frame_size(settings.symbol_size, keyed=True)
                self._output.shorten(MAX_FRAME if self._input in PORTS else cut)
        if self._input == "bytes":
            patience = settings.flush / 2 if self._live else STARVED / 2
            self._source = ByteFeed(self._inbox, settings.symbol_size, patience)

    def _resume(self, now: float) -> None:
        first, self._began = self._began is None, now
        if first:
            begin = notes.Begin(self._live, self._source.size, self._coding)
            if self._mailbox.connected("query"):
                self._tell(begin, now)
            else:
                self._helm = Helm(begin, self._settings, now)

    def _abandons_run(self) -> bool:
        # After stop() or lock(), a stream has lost bytes, which would leave a hole in the file.
        if self._live or self._inlet is None or self._inbox.ended:
            return False
        log.warning("%s: the flowgraph has restarted, so a new file begins", self._name)
        return True

    def _step(self, now: float) -> float | None:
        for note in self._take_mail() + (self._helm.step(now) if self._helm else []):
            if isinstance(note, notes.Over):
                self.error = note.failure  # The controller has told of it.
                if not note.failure:
                    self._interrupt()
                return None
            self._heed(note, now)
        if self._sender is not None:
            return self._send(self._sender, now)
        if self._asks is None and now > (self._began or now) + _CONTROLLER_LIMIT:
            raise InputError("the encoder's query port is connected, but not to a rate controller")
        return math.inf

    def _heed(self, note: Any, now: float) -> None:
        options: dict[str, Any] = {"key": self._key, "settle": self._settle}
        if isinstance(note, notes.FixRate):
            self._settings = replace(self._settings, rate=note.rate)
            self._tell(note, now)
        elif isinstance(note, notes.Ready):
            self._asks = note.asks
            if not self._live:
                self._sender = FileSender(self._settings, asks=note.asks, **options)
        elif self._sender is not None:
            self._sender.obey(note)
        elif self._asks is not None:
            self._sender = StreamSender(self._settings, note, asks=self._asks, **options)

    def _tell(self, note: Any, now: float) -> None:
        if self._helm is None:
            self._mailbox.publish("query", notes.write(note))
        elif isinstance(note, notes.FixRate):
            self._helm.retune(self._settings)
        else:
            self._helm.hear(note, now)

    def _send(self, sender: Sender, now: float) -> float:
        output = self._shaped
        room = output.room()
        frames = sender.frames(now, room)
        busy = self._read(sender, now, room - len(frames))
        frames += sender.frames(now, room - len(frames))
        output.send(frames)
        # A query waits for its frames to leave, or a slow modem would pass for a silent receiver.
        self._queries += [(sender.frames_sent, query) for query in sender.queries()]
        left = sender.frames_sent - self._output.backlog
        while self._queries and self._queries[0][0] <= left:
            self._tell(self._tally(sender, last=False), now)
            self._tell(self._queries.popleft()[1], now)
            busy = True
        if sender.done and left == sender.frames_sent and not self._told_last:
            self._told_last = busy = True
            self._tell(self._tally(sender, last=True), now)
        if self._paced and len(frames) == room < BATCH // 2:
            return now + _PACE
        if busy or frames:
            return now
        if self._live and isinstance(self._source, ByteFeed) and self._source.holding and room:
            return now + POLL_INTERVAL
        return (room and sender.deadline()) or math.inf

    def _read(self, sender: Sender, now: float, free: int) -> bool:
        """Give the sender more packets. ``free`` is the room that its frames have left over."""
        if sender.finished:
            return False
        if self._output.closed and not self._live:
            self._cut_off = min(self._cut_off, now + _GRACE)
            if now > self._cut_off:
                raise RunError("the blocks after the encoder ended before the file was delivered")
            return False
        room = sender.room(now)
        if self._datagrams:  # They cannot wait, and a late one is of no use.
            packets = self._source.read(room)
            self._drop(max(0, len(packets) - room))
            del packets[room:]
        else:
            room = min(room, free) if self._live else room
            packets = self._source.read(room) if room else []
        self._hungry = bool(room)
        if packets and max(map(len, packets)) > MAX_PACKET:
            for _ in (packet for packet in packets if len(packet) > MAX_PACKET):
                self.reject("a packet", f"it has more than {MAX_PACKET:,} bytes")
            packets = [packet for packet in packets if len(packet) <= MAX_PACKET]
            self.ring()
        self._packets += len(packets)
        self._bytes += sum(map(len, packets))
        sender.push(packets, now)
        if self._source.ended or self._output.closed:
            sender.finish(now)
        return bool(packets) or sender.finished

    def _overflows(self) -> bool:
        if self._live:
            return super()._overflows()
        if not self._overflowed:
            log.warning("%s: PDUs are piling up; use credits or a stream input", self._name)
        self._overflowed = True
        return False

    def _tally(self, sender: Sender, last: bool) -> notes.Tally:
        if isinstance(sender, FileSender):
            return notes.Tally(self._bytes, {"sha256": sender.digest.hexdigest()}, last)
        return notes.Tally(self._bytes, {"dropped": self.dropped}, last)

    def _waitables(self) -> list[tuple[Any, int]]:
        if isinstance(self._source, PacketFeed) or not self._sender or self._sender.finished:
            return []
        reading = self._datagrams or (self._hungry and not self._output.closed)
        return [(self._source.fileno(), READABLE)] * reading

    def _status(self, now: float) -> dict[str, Any]:
        frames = self._sender.frames_sent if self._sender else 0
        return {"frames": frames, "packets": self._packets, "bytes": self._bytes}

    def _interrupt(self) -> None:
        if not (self._live or (self._sender and self._sender.done)):
            raise RunError("interrupted before the file was delivered")

    def _shut(self) -> None:
        self._source.close()


def _read_rate(message: Any) -> Any:
    try:
        return notes.read(message, notes.ControllerNote)
    except InputError:
        return notes.FixRate(rate_in(message))
