"""What the senders of files and of streams share: framing, and the account of each window."""

from __future__ import annotations

import secrets
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable

from gr_bec_learn.errors import InputError
from gr_bec_learn.link import frame
from gr_bec_learn.link.codewords import largest_k
from gr_bec_learn.link.counters import MASK
from gr_bec_learn.link.key import Key
from gr_bec_learn.link.limits import MAX_PACKET, MAX_PENDING_QUERIES
from gr_bec_learn.link.messages import Query, Sent
from gr_bec_learn.link.orders import Order
from gr_bec_learn.settings import LINK_CODES, Settings

# Longer codewords gain little, and these leave most of the indices free for top-up.
_LONGEST = {"rs": 16_384, "rlnc": 1024}


class Sender(ABC):
    """Packets and orders go in; frames and queries come out.

    Call ``push`` while ``room`` allows, send what ``frames`` gives, then hand what ``queries``
    gives to the steering, and its orders to ``obey``. ``now`` is in seconds since 1970.
    """

    def __init__(
        self,
        settings: Settings,
        *,
        file: bool,
        key: Key | None = None,
        asks: bool = True,
        settle: float | None = None,
        first_frame: int = 0,
        session: int | None = None,
    ) -> None:
        if settings.code not in LINK_CODES:
            raise InputError(f"a link needs a real code, rs or rlnc, not {settings.code}")
        self.settings = settings
        self.session = secrets.randbits(32) if session is None else session
        self.frames_sent = 0
        self.source_symbols = 0
        self.finished = False
        """No more packets will be pushed."""
        flags = (frame.FILE if file else 0) | (frame.ASKS if asks else 0)
        self._framer = frame.Framer(self.session, flags, key, first_frame)
        self._file = file
        self._settle = settle
        self._first_frame = first_frame
        self._longest = min(_LONGEST[settings.code], largest_k(settings.code, settings.symbol_size))
        self._window = 0
        self._sent: list[Sent] = []
        self._window_symbols = 0
        self._top_up = 0
        self._queries: deque[tuple[int, Query]] = deque(maxlen=MAX_PENDING_QUERIES)
        self._end_window(0.0, None, ended=False)

    @abstractmethod
    def room(self, now: float) -> int:
        """How many packets it wants now."""

    @abstractmethod
    def push(self, packets: Iterable[bytes], now: float) -> None:
        """Take packets. One longer than MAX_PACKET raises InputError."""

    @abstractmethod
    def finish(self, now: float) -> None:
        """Note that the input has ended."""

    @abstractmethod
    def obey(self, order: Order) -> None:
        """Take the steering's next order."""

    @abstractmethod
    def frames(self, now: float, limit: int) -> list[bytes]:
        """Up to ``limit`` frames to send. Call it also when idle: it runs the timers."""

    @abstractmethod
    def deadline(self) -> float | None:
        """When ``frames`` next has work to do without new input."""

    @property
    @abstractmethod
    def done(self) -> bool:
        """Whether it will send no more frames."""

    def queries(self) -> list[Query]:
        """The queries of the windows whose frames have all been given out."""
        ready = []
        while self._queries and self._queries[0][0] <= self.frames_sent:
            ready.append(self._queries.popleft()[1])
        return ready

    def _note(self, codeword: int, k: int, frames: int, *, new: bool) -> None:
        self._sent.append(Sent(codeword & MASK, k, frames))
        if new:
            self._window_symbols += k
            self.source_symbols += k
        else:
            self._top_up += frames

    def _end_window(self, rate: float, estimate: float | None, *, ended: bool) -> None:
        query = Query(
            session=self.session,
            window=self._window,
            file=self._file,
            sent=self._framer.number & MASK,
            codewords=tuple(self._sent),
            ended=ended,
            settle=self._settle,
            rate=rate,
            estimate=estimate,
            source_symbols=self._window_symbols,
            top_up=self._top_up,
            longest=self._longest,
        )
        self._queries.append((self._framer.number - self._first_frame, query))
        self._window += 1
        self._sent, self._window_symbols, self._top_up = [], 0, 0


def checked_packets(packets: Iterable[bytes]) -> list[bytes]:
    checked = list(packets)
    if (longest := max(map(len, checked), default=0)) > MAX_PACKET:
        raise InputError(f"a packet has {longest} bytes, and the limit is {MAX_PACKET}")
    return checked
