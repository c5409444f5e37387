"""An encoder's packets, when they come through one of its ports."""

from __future__ import annotations

import time
from collections.abc import Callable

from gr_bec_learn.radio.blocks.ports import Inbox


class PacketFeed:
    """PDUs, or the packets of a tagged stream."""

    size = None

    def __init__(self, inbox: Inbox, take: Callable[[int], list[bytes]]) -> None:
        self._inbox = inbox
        self._take = take

    @property
    def ended(self) -> bool:
        return self._inbox.ended and not self._inbox

    def read(self, count: int) -> list[bytes]:
        return self._take(count)

    def close(self) -> None:
        pass


class ByteFeed(PacketFeed):
    """Cuts a plain stream into symbols. A part of one leaves after ``patience`` seconds."""

    def __init__(self, inbox: Inbox, symbol_size: int, patience: float) -> None:
        super().__init__(inbox, inbox.take)
        self._symbol_size = symbol_size
        self._patience = patience
        self._rest = bytearray()
        self._since = 0.0

    @property
    def ended(self) -> bool:
        return super().ended and not self._rest

    @property
    def holding(self) -> bool:
        return bool(self._rest)

    def read(self, count: int) -> list[bytes]:
        size, rest, now = self._symbol_size, self._rest, time.monotonic()
        while len(rest) < count * size and self._inbox:
            if len(rest) % size == 0:
                self._since = now
            rest += self._take(1)[0]
        dry = super().ended or (not self._inbox and now > self._since + self._patience)
        end = min(count * size, len(rest) if dry else len(rest) - len(rest) % size)
        data = bytes(rest[:end])
        del rest[:end]
        if end:
            self._since = now
        return [data[start : start + size] for start in range(0, end, size)]
