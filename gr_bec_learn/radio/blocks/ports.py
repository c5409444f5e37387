"""A block's packets in and out, whichever kind of port carries them."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pmt

from gr_bec_learn.errors import InputError
from gr_bec_learn.link.limits import MAX_FRAME, SYMBOL_UPKEEP
from gr_bec_learn.radio.blocks.mailbox import Mailbox
from gr_bec_learn.radio.blocks.pdus import to_pdu
from gr_bec_learn.radio.blocks.streams import Outlet

PORTS = ("pdu", "tagged")

BATCH = 1024
"""Packets that may wait at an output, and the most that a block sends in one step."""

STREAM_BACKLOG = 2**21
"""Bytes at an input, above which a stream has to wait."""

PDU_BACKLOG = 2**26
"""Bytes at an input, above which PDUs, which cannot be made to wait, are too many."""


def check_port(name: str, kind: str, kinds: Sequence[str] = PORTS) -> None:
    if kind not in kinds:
        raise InputError(f"unknown {name} {kind!r}; choose from {', '.join(kinds)}")


class Relayed(bytes):
    """A packet that leaves in the PDU that brought it, metadata and all."""

    pdu: Any


class Inbox:
    """Packets on their way from the scheduler's thread to a block's own."""

    def __init__(self, ring: Callable[[], None]) -> None:
        self.ended = False
        """No more will be put in."""
        self.shut = False
        """No more will be taken out."""
        self.feeders: set[Callable[[], None]] = set()
        """Each is called when space has come free."""
        self._ring = ring
        self._packets: deque[bytes] = deque()
        self._put = self._taken = 0  # Each is written by one thread.
        self._space = threading.Event()

    def __len__(self) -> int:
        return len(self._packets)

    @property
    def weight(self) -> int:
        return self._put - self._taken

    def put(self, packets: Sequence[bytes]) -> None:
        self._put += _weight(packets)
        self._packets += packets
        self._ring()

    def end(self) -> None:
        self.ended = True
        self._ring()

    def wait_for_space(self, timeout: float) -> bool:
        self._space.clear()
        return self.weight < STREAM_BACKLOG or self._space.wait(timeout)

    def take(self, most: int) -> list[bytes]:
        packets = [self._packets.popleft() for _ in range(min(most, len(self._packets)))]
        self._taken += _weight(packets)
        if packets and self.weight < STREAM_BACKLOG:
            self._space.set()
            for ring in tuple(self.feeders):
                ring()
        return packets


def _weight(packets: Sequence[bytes]) -> int:
    return sum(map(len, packets)) + SYMBOL_UPKEEP * len(packets)


class StreamOutput:
    """A ``FrameOutput`` to a tagged stream. Once that has no reader, it takes everything."""

    max_frame = MAX_FRAME

    def __init__(self, outlet: Outlet, mailbox: Mailbox) -> None:
        self._outlet = outlet
        self._mailbox = mailbox
        self._depth = BATCH

    def shorten(self, longest: int, depth: int = BATCH) -> None:
        """Trade some speed for less delay before a slow reader, given the longest packet."""
        self._depth = depth
        self._outlet.set_min_output_buffer(0, 2 * longest)  # Stock blocks need so much.

    @property
    def closed(self) -> bool:
        return self._outlet.closed

    @property
    def backlog(self) -> int:
        return self._outlet.backlog

    def room(self) -> int:
        backlog = self.backlog
        return self._depth - backlog if backlog <= self._depth // 2 else 0

    def send(self, frames: Sequence[bytes]) -> None:
        packets = list(filter(None, frames))  # A tag cannot describe an empty packet.
        for start in range(0, 0 if self.closed else len(packets), BATCH // 2):
            if self._outlet.put(packets[start : start + BATCH // 2]):
                self._mailbox.wake_streams()

    def idle(self) -> bool:
        return not self.backlog

    def close(self) -> None:
        pass


class PduOutput:
    """A ``FrameOutput`` to a message port. With ``credits``, at most so many are unanswered.

    It needs no credits to wait for another block of the link, whose backlog it can see.
    """

    max_frame = MAX_FRAME
    closed = False

    def __init__(self, mailbox: Mailbox, credits: int, ring: Callable[[], None]) -> None:
        if not isinstance(credits, int) or credits < 0:
            raise InputError(f"credits must be a whole number, 0 or more, not {credits!r}")
        self._mailbox = mailbox
        self._credits = credits
        self._ring = ring
        self._waiting: deque[bytes] = deque()
        self._sent = self._answered = 0
        self._readers: list[tuple[Mailbox, Inbox]] = []
        mailbox.listen("credit", self._take_credit)

    def find_readers(self, candidates: Iterable[tuple[Mailbox, Inbox]]) -> None:
        self._readers = [reader for reader in candidates if self._mailbox.feeds(reader[0])]
        for _, inbox in self._readers:
            inbox.feeders.add(self._ring)

    @property
    def backlog(self) -> int:
        return len(self._waiting)

    def room(self) -> int:
        self.send(())
        return 0 if self._waiting else min(BATCH, self._allowed())

    def send(self, frames: Sequence[bytes]) -> None:
        self._waiting += frames
        for _ in range(min(len(self._waiting), self._allowed())):
            frame = self._waiting.popleft()
            self._sent += 1
            self._mailbox.publish("pdus", frame.pdu if type(frame) is Relayed else to_pdu(frame))

    def idle(self) -> bool:
        self.send(())
        return not self._waiting

    def close(self) -> None:
        self._waiting.clear()
        self._answered = self._sent

    def _allowed(self) -> int:
        if any(
            not inbox.shut and (inbox.weight > STREAM_BACKLOG or mailbox.unread() > BATCH)
            for mailbox, inbox in self._readers
        ):
            return 0
        return self._credits - (self._sent - self._answered) if self._credits else 2**62

    def _take_credit(self, message: Any) -> None:
        count = pmt.to_long(message) if pmt.is_integer(message) else 1
        if count < 0:
            raise InputError("a credit cannot be negative")
        self._answered = min(self._sent, self._answered + count)
        self._ring()
