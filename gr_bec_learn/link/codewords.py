"""One codeword at either end: packets become symbols, and symbols become packets again."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gr_bec_learn.codes import RandomLinear, ReedSolomon
from gr_bec_learn.link import limits
from gr_bec_learn.link.frame import (
    CODE_BITS,
    LAST,
    LENGTH_SIZE,
    RANDOM_8,
    RS_8,
    RS_16,
    Frame,
    FrameError,
    followers,
)

Symbols = NDArray[np.uint8]

_INDICES = {RS_8: 256, RS_16: 65_536, RANDOM_8: 65_536}
_REPAIR_BATCH_BYTES = 16 * 2**20

# Top-up starts over at index 0 when an outage has used every index. A receiver that falls short
# holds fewer than k of them, so few of the resent symbols are useless while k is a small share.
_TOP_UP_HEADROOM = 8


def pick_code(name: str, k: int, n: int, top_up: bool) -> int:
    """The frame's code field for a codeword that may or may not need top-up."""
    if name == "rlnc":
        return RANDOM_8
    needed = max(n, k * _TOP_UP_HEADROOM) if top_up else n
    return RS_8 if needed <= _INDICES[RS_8] else RS_16


def largest_k(name: str, packet_size: int) -> int:
    """The most packets of this size that a receiver accepts in one codeword."""
    by_size = limits.MAX_CODEWORD_BYTES // (packet_size + LENGTH_SIZE + 1)
    return min(by_size, limits.MAX_RANDOM_LINEAR_K if name == "rlnc" else 65_535)


def _reed_solomon(code: int, k: int, backend: str) -> ReedSolomon:
    return ReedSolomon(k, field=_INDICES[code], backend=backend)


def _random_linear(number: int, k: int, backend: str) -> RandomLinear:
    return RandomLinear(k, seed=number % 2**32, backend=backend)


def _matrix(packets: Collection[bytes], size: int, repair: Collection[bytes] = ()) -> Symbols:
    """A row for each packet, with its length and padding, then one for each repair symbol."""
    full = size - LENGTH_SIZE
    parts = [full.to_bytes(LENGTH_SIZE, "big")] * (2 * len(packets))
    parts[1::2] = packets
    for row, packet in enumerate(packets):
        if len(packet) != full:
            parts[2 * row] = len(packet).to_bytes(LENGTH_SIZE, "big")
            parts[2 * row + 1] = packet.ljust(full, b"\0")
    parts += repair
    return np.frombuffer(b"".join(parts), np.uint8).reshape(-1, size)


def _rows(matrix: Symbols) -> list[bytes]:
    rows: list[bytes] = np.ascontiguousarray(matrix).view(f"V{matrix.shape[1]}")[:, 0].tolist()
    return rows


def _packets(matrix: Symbols) -> list[bytes]:
    """Undo ``_matrix``, or raise FrameError if it cannot have made these rows."""
    full = matrix.shape[1] - LENGTH_SIZE
    lengths = matrix[:, 0].astype(int) << 8 | matrix[:, 1]
    packets = _rows(matrix[:, LENGTH_SIZE:]) if full else [b""] * len(matrix)
    for row in np.flatnonzero(lengths != full):
        if lengths[row] > full or packets[row][lengths[row] :].strip(b"\0"):
            raise FrameError("impossible")
        packets[row] = packets[row][: lengths[row]]
    return packets


class OutgoingCodeword:
    """A closed codeword, which gives out its symbols in the order of their indices."""

    def __init__(
        self, number: int, packets: list[bytes], flags: int, backend: str, sent: int = 0
    ) -> None:
        self.number = number
        self.k = len(packets)
        self.flags = flags
        self._source: list[bytes] | Symbols = packets
        """The packets until the first repair symbol is needed, and then their matrix."""
        self._backend = backend
        self._sent = sent
        self._size = LENGTH_SIZE + max(map(len, packets))
        if flags & CODE_BITS == RS_16:
            self._size += self._size % 2
        self._ahead: list[bytes] = []
        # A pass over a long codeword costs the same for a few more symbols, which a top-up can use.
        self._spare = self.k // 16 if flags & CODE_BITS == RS_16 and not sent else 0
        self.weight = self.k * (self._size + limits.SYMBOL_UPKEEP)

    def take(self, count: int, wanted: int) -> tuple[int, list[bytes]]:
        """The next index, and from 1 to ``count`` symbols of the ``wanted`` that will be sent."""
        indices = _INDICES[self.flags & CODE_BITS]
        start = self._sent % indices
        if start < self.k:
            part = self._source[start : start + count]
            symbols = part if isinstance(part, list) else _packets(part)
        else:
            if not self._ahead:
                batch = min(wanted + self._spare, _REPAIR_BATCH_BYTES // self._size)
                self._ahead = self._repair(range(start, min(start + batch, indices)))
            symbols = self._ahead[:count]
            del self._ahead[:count]
        self._sent += len(symbols)
        return start, symbols

    def _repair(self, indices: range) -> list[bytes]:
        field = self.flags & CODE_BITS
        code = (
            _random_linear(self.number, self.k, self._backend)
            if field == RANDOM_8
            else _reed_solomon(field, self.k, self._backend)
        )
        if isinstance(self._source, list):
            self._source = _matrix(self._source, self._size)
        return _rows(code.encode(self._source, indices))


class IncomingCodeword:
    """Collects the symbols of a codeword, and recovers the erased packets once it can."""

    __slots__ = (
        "_backend",
        "_decoder",
        "_flags",
        "_longest",
        "_repair",
        "_size",
        "k",
        "number",
        "packets",
        "weight",
        "whole",
    )

    def __init__(self, number: int, backend: str) -> None:
        self.number = number
        self.k = 0
        self.packets: dict[int, bytes] = {}
        self.weight = 0
        """Bytes held, upkeep included."""
        self.whole = False
        self._backend = backend
        self._flags = 0
        self._size = 0
        self._longest = 0
        self._repair: dict[int, bytes] = {}
        self._decoder: Any = None

    @property
    def last(self) -> bool:
        """Whether it ends a file."""
        return bool(self._flags & LAST)

    def shortfall(self, k: int) -> int:
        """How many more symbols it needs at the least, if it has ``k`` source symbols."""
        if self.whole:
            return 0
        if self._decoder is not None:
            return min(k, int(self._decoder.shortfall))
        return max(0, k - len(self.packets) - len(self._repair))

    def add(self, frame: Frame) -> list[tuple[int, bytes]]:
        """Take a frame's symbol, and return the (index, packet) pairs that are new."""
        flags, k, _, _, _, index, symbol, _ = frame
        if k and (k != self.k or flags != self._flags):
            self._describe(k, flags)
        if self.whole or index in self.packets or index in self._repair:
            return []
        if k and index >= k:
            self._add_repair(index, symbol)
            fresh = []
        else:
            if len(symbol) > self._longest:
                self._widen(len(symbol))
            if index >= self.k > 0:
                raise FrameError("impossible")
            self.packets[index] = symbol
            fresh = [(index, symbol)]
        self.weight += len(symbol) + limits.SYMBOL_UPKEEP
        if len(self.packets) + len(self._repair) >= self.k > 0:
            fresh += self._recover(index)
        return fresh

    def add_followers(self, leader: Frame, frames: Sequence[bytes]) -> NDArray[np.int64]:
        """Take in bulk the frames like ``frames[0]``, which ``add`` has just taken as ``leader``.

        It stops short of the symbol that would start decoding. Returns their ``steps``.
        """
        source = leader.position < self.k
        store = self.packets if source else self._repair
        room = self.k - len(self.packets) - len(self._repair)
        end = self.k if source else _INDICES[self._flags & CODE_BITS]
        if room > 1 and store.get(leader.position) is leader.symbol:
            steps, indices, symbols = followers(frames[:room], end)
            if steps.size and steps[-1] <= limits.MAX_WINDOW and store.keys().isdisjoint(indices):
                store.update(zip(indices, symbols, strict=True))
                self.weight += len(symbols) * (len(leader.symbol) + limits.SYMBOL_UPKEEP)
                return steps
        return np.empty(0, np.int64)

    def release(self) -> None:
        """Free the symbols of a whole codeword."""
        self.packets = {}
        self.weight = 0

    def _describe(self, k: int, flags: int) -> None:
        code = flags & CODE_BITS
        most = limits.MAX_RANDOM_LINEAR_K if code == RANDOM_8 else _INDICES[code]
        if self.k or k > most or any(index >= k for index in self.packets):
            raise FrameError("impossible")
        self.k, self._flags = k, flags

    def _widen(self, length: int) -> None:
        if self._size and length > self._size - LENGTH_SIZE:
            raise FrameError("impossible")
        self._longest = length

    def _add_repair(self, index: int, symbol: bytes) -> None:
        size, code = len(symbol), self._flags & CODE_BITS
        if index >= _INDICES[code]:
            raise FrameError("impossible")
        if size != self._size or not size:
            if (
                self._size
                or size < self._longest + LENGTH_SIZE
                or size > limits.MAX_PACKET + LENGTH_SIZE
                or self.k * size > limits.MAX_CODEWORD_BYTES
                or (code == RS_16 and size % 2)
            ):
                raise FrameError("impossible")
            self._size = size
        self._repair[index] = symbol

    def _recover(self, newest: int) -> list[tuple[int, bytes]]:
        recovered = []
        if len(self.packets) < self.k:
            source = self._solve(newest)
            if source is None:
                return []
            erased = [index for index in range(self.k) if index not in self.packets]
            try:
                recovered = list(zip(erased, _packets(source[erased]), strict=True))
            except FrameError:
                self._drop_repair()
                raise
            self.packets.update(recovered)
        self.whole = True
        self._drop_repair()
        return recovered

    def _drop_repair(self) -> None:
        self._repair, self._decoder = {}, None
        self.weight = sum(map(len, self.packets.values()))
        self.weight += len(self.packets) * limits.SYMBOL_UPKEEP

    def _solve(self, newest: int) -> Symbols | None:
        field = self._flags & CODE_BITS
        if field != RANDOM_8:
            code = _reed_solomon(field, self.k, self._backend)
            return code.decode(*self._held(self.packets, self._repair))
        if self._decoder is None:
            self._decoder = _random_linear(self.number, self.k, self._backend).decoder(self._size)
            self.weight += self.k * (self.k + self._size)
            self._decoder.add(*self._held(self.packets, self._repair))
        elif newest in self.packets:
            self._decoder.add(*self._held({newest: self.packets[newest]}, {}))
        else:
            self._decoder.add(*self._held({}, {newest: self._repair[newest]}))
        return None if self._decoder.shortfall else self._decoder.source()

    def _held(
        self, packets: dict[int, bytes], repair: dict[int, bytes]
    ) -> tuple[list[int], Symbols]:
        return [*packets, *repair], _matrix(packets.values(), self._size, repair.values())
